"""The table of functions. An entry here is all that it takes to add one.

The parser, the derivatives, exact and interval evaluation, the conversions and every target read
it. Operators, `where`, `clip` and `interp` are the graph's notation, and have no entry.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from . import expression as ex
from .expression import PI, ZERO, Node
from .function_entry import Derivative, Function
from .intervals import angle, decreasing, even, increasing, magnitude, sawtooth, tangent, wave
from .primitives import as_choice, zero_at


def _slope(slope: Callable[[Node, Node], Node]) -> Derivative:
    """For a function of one argument, from its slope at the argument x and the value y."""
    return lambda y, args, rates: slope(args[0], y) * rates[0]


def _angle_rate(_: Node, args: Sequence[Node], rates: Sequence[Node]) -> Node:
    y, x = args
    return (x * rates[0] - y * rates[1]) / (y**2 + x**2)


def _length_rate(length: Node, args: Sequence[Node], rates: Sequence[Node]) -> Node:
    return zero_at(length, ex.dot((arg / length for arg in args), rates))


def _extremum(name: str, c: str, beats: str, loses: str) -> Function:
    """The least or the greatest of two values. Unlike C's fmin and fmax, it passes NaN on."""

    def derivative(_: Node, args: Sequence[Node], rates: Sequence[Node]) -> Node:
        condition, limit, signal = as_choice(ex.apply(name, *args))
        return ex.where(condition, rates[args.index(limit)], rates[args.index(signal)])

    return Function(
        name=name,
        arity=2,
        chains=True,
        derivative=derivative,
        bounds=increasing,
        degree=1,
        boundaries=lambda a, b: [(a, b)],
        piece=lambda sign, a, b: a if (sign > 0) == (name == "max") else b,
        sympy=name.capitalize(),
        casadi=f"f{name}",
        numpy=c,
        python=f"{{1}} if {{0}} {loses} {{1}} or {{1}} != {{1}} else {{0}}",
        c=c,
        c_body=f"isnan(b) ? b : b {beats} a ? b : a",
        vectorised=True,
    )


def _staircase(
    name: str, stair: Callable[..., Node], piece: Callable[..., Node], **fields: Any
) -> Function:
    """A function that jumps wherever `stair` is whole, which is where a sine of it changes sign."""
    defaults: dict[str, Any] = {"derivative": _slope(lambda x, y: ZERO), "bounds": increasing}
    return Function(
        name=name,
        format=2,
        stair=stair,
        piece=piece,
        boundaries=lambda *args: [(ex.sin(PI * stair(*args)), ZERO)],
        identity=lambda *args: piece(ex.apply("floor", stair(*args)), *args),
        **defaults | fields,
    )


def _ball_floor(x: Any) -> Any:
    """A ball around one whole number counts as that number, as in any comparison of balls."""
    whole = x.unique_fmpz()
    return x.floor() if whole is None else type(x)(whole)


def _ball_round(x: Any) -> Any:
    above = _ball_floor(x + 0.5)
    return 2 * _ball_floor(above / 2) if (x + 0.5).overlaps(above) else above


def _remainder_rate(_: Node, args: Sequence[Node], rates: Sequence[Node]) -> Node:
    return rates[0] - ex.apply("floor", args[0] / args[1]) * rates[1]


_TABLE = (
    Function(
        name="sin",
        derivative=_slope(lambda x, y: ex.cos(x)),
        bounds=lambda f, x: wave(f, ex.cos, x),
        vectorised=True,
    ),
    Function(
        name="cos",
        derivative=_slope(lambda x, y: -ex.sin(x)),
        bounds=lambda f, x: wave(f, lambda end: -ex.sin(end), x),
        vectorised=True,
    ),
    Function(
        name="tan",
        derivative=_slope(lambda x, y: 1 + y**2),
        bounds=tangent,
        identity=lambda x: ex.sin(x) / ex.cos(x),
        vectorised=True,
    ),
    Function(
        name="asin",
        derivative=_slope(lambda x, y: zero_at(1 - x**2, 1 / ex.sqrt(1 - x**2))),
        bounds=increasing,
        domain=(-1, 1),
        cusps=((-1,), (1,)),
        numpy="arcsin",
    ),
    Function(
        name="acos",
        derivative=_slope(lambda x, y: -zero_at(1 - x**2, 1 / ex.sqrt(1 - x**2))),
        bounds=decreasing,
        domain=(-1, 1),
        cusps=((-1,), (1,)),
        identity=lambda x: PI / 2 - ex.asin(x),
        numpy="arccos",
    ),
    Function(
        name="atan",
        derivative=_slope(lambda x, y: 1 / (1 + x**2)),
        bounds=increasing,
        numpy="arctan",
        vectorised=True,
    ),
    Function(
        name="atan2",
        arity=2,
        derivative=_angle_rate,
        bounds=angle,
        degree=0,
        boundaries=lambda y, x: [(y, ZERO)],
        numpy="arctan2",
    ),
    Function(
        name="sinh",
        derivative=_slope(lambda x, y: ex.cosh(x)),
        bounds=increasing,
        identity=lambda x: (ex.exp(x) - 1 / ex.exp(x)) / 2,
    ),
    Function(
        name="cosh",
        derivative=_slope(lambda x, y: ex.sinh(x)),
        bounds=even,
        identity=lambda x: (ex.exp(x) + 1 / ex.exp(x)) / 2,
    ),
    Function(
        name="tanh",
        derivative=_slope(lambda x, y: 1 - y**2),
        bounds=increasing,
        # In this form the slope never cancels, however flat it gets.
        identity=lambda x: 1 - 2 / (ex.exp(x) ** 2 + 1),
        vectorised=True,
    ),
    Function(name="exp", derivative=_slope(lambda x, y: y), bounds=increasing, vectorised=True),
    Function(
        name="log",
        derivative=_slope(lambda x, y: 1 / x),
        bounds=increasing,
        domain=(0, math.inf),
        vectorised=True,
    ),
    Function(
        name="log10",
        derivative=_slope(lambda x, y: 1 / (x * ex.log(10))),
        bounds=increasing,
        domain=(0, math.inf),
        identity=lambda x: ex.log(x) / ex.log(10),
        ball=lambda x: x.log_base(10),
        sympy=None,
        vectorised=True,
    ),
    Function(
        name="sqrt",
        derivative=_slope(lambda x, y: zero_at(x, 0.5 / y)),
        bounds=increasing,
        domain=(0, math.inf),
        cusps=((0,),),
        degree=Fraction(1, 2),
        identity=lambda x: x**0.5,
        vectorised=True,
        latex=(r"\sqrt{", "}"),
        mathml=("<msqrt><mrow>", "</mrow></msqrt>"),
    ),
    Function(
        name="abs",
        derivative=_slope(lambda x, y: ex.sign(x)),
        bounds=lambda f, x: magnitude(x),
        degree=1,
        boundaries=lambda x: [(x, ZERO)],
        piece=lambda sign, x: sign * x,
        ball=abs,
        sympy="Abs",
        casadi="fabs",
        python="{0} if {0} > 0.0 else 0.0 - {0}",  # 0.0 - x is never -0.0
        c="fabs",
        vectorised=True,
        latex=(r"\left|", r"\right|"),
        mathml=("<mrow><mo>|</mo>", "<mo>|</mo></mrow>"),
    ),
    Function(
        name="sign",
        derivative=_slope(lambda x, y: ZERO),
        bounds=increasing,
        degree=0,
        boundaries=lambda x: [(x, ZERO)],
        piece=lambda sign, x: ex.constant(sign),
        ball=lambda x: x.sgn(),
        python="1.0 if {0} > 0.0 else -1.0 if {0} < 0.0 else {0}",
        c="signum",
        c_body="a > 0.0{f} ? 1.0{f} : a < 0.0{f} ? -1.0{f} : a",
        vectorised=True,
    ),
    _extremum("min", "minimum", "<", ">"),
    _extremum("max", "maximum", ">", "<"),
    Function(
        name="asinh",
        format=2,
        derivative=_slope(lambda x, y: 1 / ex.apply("hypot", 1, x)),
        bounds=increasing,
        numpy="arcsinh",
    ),
    Function(
        name="acosh",
        format=2,
        derivative=_slope(lambda x, y: zero_at(x - 1, 1 / (ex.sqrt(x - 1) * ex.sqrt(x + 1)))),
        bounds=increasing,
        domain=(1, math.inf),
        cusps=((1,),),
        numpy="arccosh",
    ),
    Function(
        name="atanh",
        format=2,
        derivative=_slope(lambda x, y: 1 / ((1 - x) * (1 + x))),
        bounds=increasing,
        domain=(-1, 1),
        numpy="arctanh",
    ),
    Function(
        name="expm1",
        format=2,
        derivative=_slope(lambda x, y: ex.exp(x)),
        bounds=increasing,
        identity=lambda x: ex.exp(x) - 1,
        sympy="codegen.cfunctions.expm1",
    ),
    Function(
        name="log1p",
        format=2,
        derivative=_slope(lambda x, y: 1 / (1 + x)),
        bounds=increasing,
        domain=(-1, math.inf),
        identity=lambda x: ex.log(1 + x),
        sympy="codegen.cfunctions.log1p",
    ),
    Function(
        name="hypot",
        format=2,
        arity=2,
        derivative=_length_rate,
        bounds=even,
        cusps=((0, 0),),
        degree=1,
        identity=lambda x, y: ex.sqrt(x**2 + y**2),
        ball=lambda x, y: (x * x + y * y).nonnegative_part().sqrt(),
        sympy="codegen.cfunctions.hypot",
    ),
    Function(
        name="erf",
        format=2,
        derivative=_slope(lambda x, y: 2 / ex.sqrt(PI) * ex.exp(-(x**2))),
        bounds=increasing,
        numpy=None,
    ),
    _staircase(
        "floor",
        stair=lambda x: x,
        piece=lambda n, x: n,
        ball=_ball_floor,
        python="{0} // 1.0",  # math.floor gives an int, and fails on NaN
        latex=(r"\left\lfloor ", r"\right\rfloor "),
    ),
    _staircase(
        "ceil",
        stair=lambda x: -x,
        piece=lambda n, x: -n,
        ball=lambda x: -_ball_floor(-x),
        sympy="ceiling",
        python="0.0 - -{0} // 1.0",
        latex=(r"\left\lceil ", r"\right\rceil "),
    ),
    _staircase(
        "round",  # a half goes to the even neighbour, as in IEEE 754
        stair=lambda x: x + 0.5,
        piece=lambda n, x: ex.where(ex.equal(x + 0.5, n), 2 * ex.apply("floor", n / 2), n),
        ball=_ball_round,
        sympy=None,
        casadi=None,
        numpy="rint",
        python="round({0}, 0)",
        c="rint",
    ),
    _staircase(
        "mod",
        arity=2,
        stair=lambda a, b: a / b,
        piece=lambda n, a, b: a - b * n,
        derivative=_remainder_rate,
        bounds=sawtooth,
        degree=1,
        ball=lambda a, b: a - b * _ball_floor(a / b),
        sympy="Mod",
        casadi=None,
        python="{0} % {1}",
        c="modulo",
        c_body="fmod{f}(a, b) + (fmod{f}(a, b) * copysign{f}(1.0{f}, b) < 0.0{f} ? b : 0.0{f})",
    ),
)
FUNCTIONS = {function.name: function for function in _TABLE}

NOTATION = ("where", "clip", "interp")
"""What is written as a call without being in the table."""
RESERVED_CALLS = (*(f.name for f in _TABLE if f.format == 1), *NOTATION)
SWITCHES = (*(f.name for f in _TABLE if f.piece), *NOTATION)
"""The operations that choose among smooth pieces."""
JUMPING = ("sign", *(f.name for f in _TABLE if f.stair))
"""The functions whose derivative does not show all that their value does."""


def has_limited_domain(node: Node) -> bool:
    """Whether this one operation would be complex for some real arguments, and so is NaN there."""
    if node.op == "pow":
        return not ex.is_integer(node.args[1])
    return node.op in FUNCTIONS and bool(FUNCTIONS[node.op].ends)
