"""Words that a model's names must avoid in each target."""

import keyword
import re
import sys
from collections.abc import Iterable

_C_KEYWORDS = """
auto break case char const continue default do double else enum extern float for goto if inline int
long register restrict return short signed sizeof static struct switch typedef union unsigned void
volatile while asm typeof typeof_unqual alignas alignof and and_eq bitand bitor bool catch char8_t
char16_t char32_t class compl concept consteval constexpr constinit const_cast co_await co_return
co_yield decltype delete dynamic_cast explicit export false friend mutable namespace new noexcept
not not_eq nullptr operator or or_eq private protected public reinterpret_cast requires
static_assert static_cast template this thread_local throw true try typeid typename using virtual
wchar_t xor xor_eq
"""
# Of compilers, and of the standard and platform headers that users include beside ours.
_C_MACROS = """
I NULL EOF NAN INFINITY HUGE HUGE_VAL HUGE_VALF HUGE_VALL MAXFLOAT DOMAIN SING OVERFLOW UNDERFLOW
TLOSS PLOSS M_E M_PI M_PI_2 M_PI_4 M_1_PI M_2_PI M_2_SQRTPI M_LN2 M_LN10 M_LOG2E M_LOG10E M_SQRT2
M_SQRT1_2 M_SQRT3 M_TWOPI MATH_ERRNO MATH_ERREXCEPT math_errhandling errno EDOM ERANGE EILSEQ EINVAL
EIO assert NDEBUG complex imaginary noreturn offsetof stdin stdout stderr BUFSIZ L_tmpnam P_tmpdir
TMP_MAX RAND_MAX CHAR_BIT linux unix i386 sun near far pascal interface small TRUE FALSE IN OUT
ERROR DELETE SNAN SNANF SNANL float_t double_t size_t signgam
"""
_C_MATH = """
acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh drem erf erfc exp exp2 exp10
expm1 fabs fdim finite floor fma fmax fmin fmod fpclassify frexp gamma hypot ilogb isfinite
isgreater isgreaterequal isinf isless islessequal islessgreater isnan isnormal isunordered j0 j1 jn
ldexp lgamma llrint llround log log10 log1p log2 logb lrint lround modf nan nearbyint nextafter
nexttoward pow remainder remquo rint round scalb scalbln scalbn signbit significand sin sincos sinh
sqrt tan tanh tgamma trunc y0 y1 yn
"""
# The standard headers, and those that they include on Linux, macOS or Windows.
_C_HEADERS = """
assert complex ctype endian errno features fenv float inttypes iso646 limits locale math memory
setjmp signal stdarg stdbool stddef stdint stdio stdlib string strings tgmath time wchar wctype
stdalign stdatomic stdbit stdckdint stdnoreturn threads uchar
alloca availability corecrt crtdefs sal vcruntime
"""
# Windows takes these for devices, whatever the extension.
_DEVICES = ("con", "prn", "aux", "nul", r"com\d", r"lpt\d")


def _file_names(names: Iterable[str]) -> re.Pattern[str]:
    """These and the devices in any letter case, which macOS and Windows do not tell apart."""
    return re.compile("|".join([*_DEVICES, *sorted(names)]), re.IGNORECASE)


C_WORDS = frozenset(
    [
        *_C_KEYWORDS.split(),
        *_C_MACROS.split(),
        *(name + end for name in _C_MATH.split() for end in ("", "f", "l")),
    ]
)
C_MACRO_FAMILIES = re.compile(
    r"(FP|FLT|DBL|LDBL|SEEK|EXIT)_[A-Z0-9_]*[A-Z0-9]|(U?(INT|LONG|CHAR|SHRT)\d*|SIZE)_M(IN|AX)"
)
C_FILES = _file_names(_C_HEADERS.split())

PYTHON_WORDS = frozenset(keyword.kwlist)
PYTHON_FILES = _file_names({*sys.stdlib_module_names, "numpy", "symloop"})
