import pytest

from symloop.symbolic.graph import expression as ex
from symloop.symbolic.graph.parser import parse
from symloop.symbolic.hybrid.guards import Guards
from symloop.symbolic.hybrid.proportional import proportional_states
from symloop.symbolic.hybrid.schedule import linear_switches, make_schedule
from symloop.symbolic.hybrid.system import Hybrid


def system(x_rate, y_rate="1"):
    rates = parse(x_rate), parse(y_rate)
    return Hybrid(
        parameters=("a",),
        states=(ex.symbol("x"), ex.symbol("y")),
        bounds=(),
        start=(),
        rates=rates,
        switches=linear_switches(rates, {"a"}),
    )


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("a*x*y - x^3 + sin(a)", []),
        ("where(t > a, x, 0) + abs(t - 2)", []),
        ("sign(x - y) + where(y > x, 1, 0) + abs(y - x)", ["JUMP x - y"]),
        ("1/(a*x*(1 - y)^2)", ["POLE x", "POLE 1 - y"]),
        ("sqrt(y*max(x, 0))", ["CORNER x", "SMOOTH y"]),
        ("1/(1 + exp(-a*x))", ["SMOOTH -a*x"]),
        ("tan(x)", ["SMOOTH x", "POLE cos(x)"]),
    ],
)
def test_only_what_can_hide_a_feature_has_a_guard(rate, expected):
    listed = Guards(system(rate)).listed
    assert sorted(f"{guard.kind.name} {guard.node}" for guard in listed) == sorted(expected)


@pytest.mark.parametrize(
    ("text", "variable"),
    [("sin(a*t) - 1", "t"), ("exp(-(x - a)^2)", "x"), ("x - x^2", "None"), ("x - y", "None")],
)
def test_intervals_are_used_where_they_are_exact(text, variable):
    assert str(Guards(system("1")).sole_variable(parse(text))) == variable


@pytest.mark.parametrize(
    ("rates", "expected"),
    [(("-sign(x)", "1"), True), (("y", "-sign(x)"), True), (("sign(y)", "1"), False)],
)
def test_a_jump_feeds_back_if_it_reaches_its_own_guard(rates, expected):
    assert Guards(system(*rates)).feeds_back() == [expected]


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("(y - a)*x", True),
        ("x*y/(1 + x) - where(t > 1, x^2, 0) - abs(x)", True),
        ("x*log(x)", True),
        ("y*tanh(a*x) - sin(x)", True),
        ("cos(x) + sign(x)", False),
        ("sign(x)", False),
        ("a - x", False),
        ("-sqrt(x)", False),
        ("-x/abs(x)", False),
    ],
)
def test_a_state_is_proportional_if_it_is_a_factor_of_its_rate(rate, expected):
    assert proportional_states(system(rate)) == [expected, False]


def test_switches_that_are_linear_in_time_are_scheduled():
    node = parse("where(2*t > a and x > t and sin(t) > 0, abs(t - 2), max(t, -1))")
    stops = make_schedule([], linear_switches([node], {"a"}), {"a": 3}, 10, 0).stops
    assert stops.tolist() == [0, 1.5, 2, float("inf")]
