import numpy as np
import pytest

from symloop.codegen.interpreter import interpret
from symloop.codegen.lowering import lower
from symloop.codegen.plan import optimise
from symloop.symbolic.evaluation import array_values
from symloop.symbolic.graph import expression as ex
from symloop.symbolic.graph.functions import FUNCTIONS
from symloop.symbolic.graph.interval_extension import enclose
from symloop.symbolic.graph.parser import parse

BOX = {ex.symbol(n): (ex.symbol(f"{n}_low"), ex.symbol(f"{n}_high")) for n in "ab"}
CALLS = [f"{name}({', '.join('ab'[: f.arity])})" for name, f in FUNCTIONS.items()]
CALLS[CALLS.index("mod(a, b)")] = "mod(a, k)"  # no grid reaches the ends of so many teeth
# Each symbol stands once, so that nothing excuses a loose bound.
TIGHT = [
    *CALLS,
    *("a + b", "a - b", "-a", "a*b", "a*a", "k*a", "-3*a", "a/b", "k/a", "a/k", "clip(a, -1, b)"),
    *("a^2", "a^3", "a^6", "a^-1", "a^-2", "a^1.5", "a^-0.3", "a^k", "a^(k + 5)", "a^(k/4 + 1)"),
    *("2^a", "abs(a)^b", "where(a > 1, b, 2)", "where(k > 1, a, b)"),
    *("interp(a, [-2, 0, 1, 2, 4], [1, 3, 3, -1, 0])", "interp(a, [-2, 0, 1], [1, k, 2])"),
]
LOOSE = [
    *(
        "mod(a, b)",
        "a^b",
        "a*sin(a*b) - a/(1 + b^2)",
        "interp(a, [-1, 0, 1], [b, 2, -b])",
        "tanh(a*(1/b))",
    ),
    *("where(a > 0, sqrt(a), -sqrt(-a))", "where(a != a, b, a)", "sin(a)*log(abs(b))"),
]
CONDITIONS = [
    *("a < b", "a <= b", "a > b", "a >= b", "a == b", "a != b"),
    *("not a < 1", "a < 1 and b > 0", "a < 1 or b > 0"),
]


def sampled(text, count=300):
    """Bounds on seeded boxes, some with whole ends or no width, and values on a grid in each."""
    random = np.random.default_rng(0)
    low = random.uniform(-4, 4, (2, count)) * 10 ** random.uniform(-1, 0.3, (2, count))
    width = 10 ** random.uniform(-2, 1, (2, count))
    low[:, ::3], width[:, ::3] = np.round(low[:, ::3]), np.round(width[:, ::3])
    high = low + width
    node = parse(text)
    ends = {"a_low": low[0], "b_low": low[1], "a_high": high[0], "b_high": high[1], "k": -3}
    (enclosure,) = enclose([node], BOX)
    sizes = (41, 41) if "b" in ex.names_in([node]) else (801, 1)
    a, b = (
        np.vstack([np.linspace(low[i], high[i], sizes[i]), np.clip(0, low[i], high[i])])
        for i in (0, 1)
    )
    (values,) = array_values([node], {"a": a[:, None], "b": b[None], "k": -3})
    return enclosure, ends, values.reshape(-1, count)


@pytest.mark.parametrize("text", [*TIGHT, *LOOSE])
def test_bounds_enclose_sampled_values(text):
    enclosure, ends, values = sampled(text)
    lower, upper = array_values(enclosure, ends)
    least, most = np.fmin.reduce(values), np.fmax.reduce(values)
    with np.errstate(invalid="ignore"):
        assert not (lower - least > 1e-14 * abs(least)).any()
        assert not (most - upper > 1e-14 * abs(most)).any()
    bounded = np.isfinite(lower) & np.isfinite(upper)
    assert bounded.mean() > 0.1
    if text in TIGHT:
        whole = bounded & np.isfinite(values).all(axis=0)
        whole &= (lower != -np.pi) & (upper != np.pi)  # no grid reaches both sides of atan2's jump
        spread = most[whole] - least[whole]
        assert (upper[whole] - lower[whole] <= 1.1 * spread + 1e-12).all()


@pytest.mark.parametrize("text", CONDITIONS)
def test_a_condition_may_be_what_it_is_seen_to_be(text):
    enclosure, ends, values = sampled(text)
    true, false = array_values([enclosure.may_be_true, enclosure.may_be_false], ends)
    assert (true >= values.any(axis=0)).all()
    assert (false >= ~values.all(axis=0)).all()
    if "=" not in text:
        assert (true == values.any(axis=0)).all()
        assert (false == ~values.all(axis=0)).all()


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [("1/a", -1, 2), ("a^-2", -1, 2), ("a^k", -1, 2), ("tan(a)", 1.5, 1.6), ("tan(a)", 0, 6.3)],
)
def test_bounds_are_infinite_over_a_pole(text, low, high):
    ends = {"a_low": low, "a_high": high, "k": -3}
    assert array_values(enclose([parse(text)], BOX)[0], ends) == [-np.inf, np.inf]


def test_nothing_is_known_outside_a_domain():
    root, test = enclose([parse("sqrt(a)"), parse("sqrt(a) > 1")], BOX)
    ends = {"a_low": -2, "a_high": -1}
    assert np.isnan(array_values(root, ends)).all()
    assert all(array_values([test.may_be_true, test.may_be_false], ends))


def test_what_does_not_vary_is_its_own_bounds():
    node = parse("sin(k)/where(k > 0, k, 2)")
    assert enclose([node], BOX) == [(node, node)]


def test_bounds_survive_the_passes_of_the_compiler():
    _, ends, _ = sampled("a")
    nodes = [end for pair in enclose(map(parse, [*TIGHT, *LOOSE]), BOX) for end in pair]
    program = lower(dict(enumerate(nodes)), {"k"})
    whole = optimise(program, {"bounds": list(program.results)}).whole
    computed = interpret(whole, ends)
    for position, wanted in zip(whole.results.values(), array_values(nodes, ends), strict=True):
        np.testing.assert_allclose(computed[position], wanted, rtol=1e-12, atol=1e-14)
