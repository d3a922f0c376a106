import numpy as np
import pytest

from symloop.codegen.kernels import prelude, print_kernels
from symloop.symbolic import InputError, Model
from symloop.symbolic.graph import expression as ex

UNARY = {
    name: getattr(np, name)
    for name in ["exp", "log", "log10", "sin", "cos", "tan", "tanh", "sqrt", "sign"]
}
UNARY |= {"atan": np.arctan, "asin": np.arcsin, "cosh": np.cosh}
SPECIAL = [
    0.0,
    -0.0,
    1,
    -1,
    2,
    -2,
    3,
    -3,
    0.5,
    -0.5,
    np.inf,
    -np.inf,
    np.nan,
    5e-324,
    1e-310,
    1.7e308,
]
BUILDS = [
    (2, "cc", "-O2"),
    (4, "cc", "-march=native"),
    (8, "cc", "-march=native"),
    (4, "clang", "-O2"),
]


@pytest.fixture(scope="module", params=BUILDS, ids=lambda build: "-".join(map(str, build)))
def vector(request, library):
    """Applies a function of the prelude to arrays."""
    lanes, compiler, flag = request.param
    calls = {name: f"sl_{name}(a[i])" for name in UNARY}
    calls |= {name: f"sl_{name}(a[i], b[i])" for name in ("pow", "quotient")}
    source = prelude(lanes) + "".join(
        f"void on_{name}(sl_real *a, sl_real *b, int n)"
        f"{{ for (int i = 0; i < n; ++i) a[i] = {call}; }}\n"
        for name, call in calls.items()
    )
    compiled = library(source, flag, compiler=compiler)

    def apply(name, a, b=None):
        result = a.copy()
        getattr(compiled, f"on_{name}")(
            result.ctypes, (a if b is None else b).ctypes, len(a) // lanes
        )
        return result

    return apply


def test_functions_match_the_c_library_over_all_doubles(vector):
    random = np.random.default_rng(0)
    sizes = [10.0 ** random.uniform(*decades, 4000) for decades in ((-320, 308), (-3, 3), (3, 8))]
    x = np.concatenate([SPECIAL, *sizes, -np.concatenate(sizes), np.arange(1, 801) * np.pi / 2])
    x = np.concatenate([x, np.linspace(-750, 712, 4000)])
    for name, reference in UNARY.items():
        with np.errstate(all="ignore"):
            np.testing.assert_allclose(vector(name, x), reference(x), 1e-15, 1e-323, err_msg=name)


def test_pow_matches_the_c_library(vector):
    random = np.random.default_rng(1)
    special = [a for a in SPECIAL if np.isnan(a) or abs(a) < 10]
    pairs = np.array([(a, b) for a in [*special, np.inf] for b in special] * 8).T
    a = np.concatenate([pairs[0], 10.0 ** random.uniform(-8, 8, 4000)])
    b = np.concatenate([pairs[1], random.uniform(-3, 3, 4000)])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(vector("pow", a, b), a**b, rtol=3e-13, atol=1e-322)


def test_a_quotient_is_within_a_rounding_and_exact_where_it_can_be(vector):
    random = np.random.default_rng(2)
    special = np.array([(a, b) for a in SPECIAL for b in SPECIAL]).T
    a, b = np.hstack([special, 10.0 ** random.uniform(-308, 308, (2, 40_000))])
    with np.errstate(all="ignore"):
        expected, result = a / b, vector("quotient", a, b)
        np.testing.assert_allclose(result, expected, rtol=2.3e-16)
    assert (np.signbit(result) == np.signbit(expected))[expected == 0].all()
    whole, divisor = random.integers(1, 2**26, (2, 4000)).astype(float)
    np.testing.assert_array_equal(vector("quotient", whole * divisor, divisor), whole)


def test_a_lane_does_not_depend_on_its_neighbours(vector):
    alone = np.full(8, 123.456)
    crowded = np.array([123.456, np.nan, 1e300, -np.inf, 0, -1, 1e7, 5e-324])
    for name in UNARY:
        np.testing.assert_array_equal(vector(name, alone)[0], vector(name, crowded)[0])


def test_kernels_hold_no_user_text_and_hoist_for_all_functions(hostile):
    functions = {"f": {"a": ex.symbol("y1")}, "g": {"b": ex.symbol("out") * ex.symbol("x")}}
    kernels = print_kernels(hostile, functions)
    assert "p[" in kernels.init
    assert not any("p[" in body or "/*" in body for body in kernels.bodies.values())
    assert kernels.operations["g"] == 1


def test_what_is_read_may_be_any_c_expression():
    kernels = print_kernels(Model(), {"f": {"y": 2 * ex.symbol("a")}}, varying={"a": "b + c"})
    assert kernels.bodies["f"].strip() == "y = 2.0*(b + c);"


def test_an_unknown_width_is_refused():
    with pytest.raises(InputError, match="lanes"):
        prelude(3)
