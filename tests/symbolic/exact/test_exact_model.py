import pytest
import sympy

from symloop.symbolic import InputError, Model, Variable
from symloop.symbolic.exact import ExactModel, Undecided, Undefined
from symloop.symbolic.exact.arithmetic import Residues
from symloop.symbolic.exact.rational import solve_linear, tidy
from symloop.symbolic.graph.parser import parse

PLANE = Model(parameters={"k": 0.1}, inputs={"a": 0.3, "b": 0.7})

IDENTITIES = [
    "0.1*a + 0.2*a - 0.3*a",
    "10*k - 1",
    "sin(a)^2 + cos(a)^2 - 1",
    "sin(2*a) - 2*sin(a)*cos(a)",
    "tan(a)*cos(a) - sin(a)",
    "sqrt(a)^2 - a",
    "sqrt(a^2) - a",
    "a^1.5 - a*sqrt(a)",
    "a^(-7/3)*a^(1/3) - 1/a^2",
    "exp(a)*exp(b) - exp(a + b)",
    "a^b - exp(b*log(a))",
    "log10(a)*log(10) - log(a)",
    "cosh(a)^2 - sinh(a)^2 - 1",
    "tanh(a)*cosh(a) - sinh(a)",
    "acos(a) + asin(a) - pi/2",
    "atan2(b, a) - atan(b/a)",
    "atan2(b, -a) + atan(b/a) - pi",
    "atan2(-b, -a) - atan(b/a) + pi",
    "cos(pi/2)",
    "sqrt(max(a - 5, 0))",
    "sqrt(sqrt(a)^2 - a)",
    "where(a > 1 and log(a - 1) > 0, 1/(a - a), 0)",
    "where(a > 1 or not b > 1, 0, 1)",
    "abs(a - b) + sign(a - b)*(b - a)",
    "clip(a, 0.5, 1) + clip(b, 0, 0.5) + clip(a, 0, 1) - 1 - a",
    "interp(a, [0, 0.2, 1, 2], [5, 0, 8, 0]) - 10*(a - 0.2)",
    "interp(a, [1, 2], [5, 6]) + interp(a, [-2, -1], [3, -5])",
]


@pytest.mark.parametrize("text", IDENTITIES)
def test_an_identity_is_zero_and_the_slightest_change_is_not(text):
    nodes = [parse(f"{text}{rest}") for rest in ("", " + 1e-60", " + 1e-300*a", " + exp(-3000*a)")]
    assert ExactModel(PLANE).zeros(nodes) == [True, False, False, False]


def test_a_constant_equal_to_the_modulus_is_not_zero():
    assert not ExactModel(PLANE).is_zero(parse(f"{Residues().prime}*a"))


def test_zero_at_the_point_differs_from_zero_around_it():
    node, exact = parse("exp(a + b) - exp(1)"), ExactModel(PLANE)
    assert exact.is_zero(node, at_point=True)
    assert not exact.is_zero(node)
    assert exact.sign(parse("sqrt(a)^2 - a - 1e-200"), at_point=True) == -1


def test_parameters_keep_their_values_unless_varied():
    assert not ExactModel(PLANE, vary=["k"]).is_zero(parse("10*k - 1"))


def test_ranks_ignore_scale():
    rows = [["a", "1e-40*b"], ["exp(2*log(a))", "1e-40*a*b"], ["1e30", "b - 0.7 + 1e-10*b/a"]]
    matrix = [list(map(parse, row)) for row in rows]
    assert ExactModel(PLANE).independent_rows(matrix) == [0, 2]
    assert ExactModel(PLANE).rank(matrix, at_point=True) == 1


def test_a_narrow_regime_is_kept_and_named():
    model = PLANE.replace(outputs={"y": "where(abs(a - 0.3) < 1e-30, a, 0)"})
    exact = ExactModel(model)
    assert exact.is_zero(parse("y - a"))
    assert "abs(a - 0.3) < 1e-30" in exact.regime.conditions


def test_points_respect_min_and_max():
    model = Model(
        inputs={"a": Variable(1, max=1), "b": Variable(0, min=0)}, outputs={"y": "min(a, 1)"}
    )
    assert all(j.is_zero(parse("y - a + abs(b) - b")) for j in ExactModel.around(model))


def test_both_sides_of_an_edge_are_found():
    regimes = list(ExactModel.around(PLANE.replace(outputs={"y": "max(a, 0.3)"})))
    assert [exact.regime.boundary for exact in regimes] == [("a > 0.3",), ("a < 0.3",)]


def test_a_mode_flag_stays_in_its_mode():
    model = Model(inputs={"a": 1, "mode": 2}, outputs={"y": "where(mode == 2, a, 0)"})
    assert ExactModel(model).is_zero(parse("y - a"))


def test_points_stay_in_the_domain_when_levels_are_equal():
    names = [f"h{i}" for i in range(8)]
    flows = {f"q{i}": f"sqrt(h{i} - h{i + 1})" for i in range(7)}
    assert not ExactModel(Model(inputs=dict.fromkeys(names, 1), outputs=flows)).is_zero(parse("q3"))


def test_a_long_chain_of_switches_does_not_recurse():
    chain = {f"d{i}": f"max(d{i - 1}, 0)" for i in range(1, 1500)}
    model = PLANE.replace(definitions={"d0": "a", **chain}, outputs={"y": "d1499"})
    assert ExactModel(model).is_zero(parse("y - a"))


def test_what_has_no_answer_says_so():
    exact = ExactModel(PLANE)
    with pytest.raises(Undefined, match=r"log\(a - 5\)"):
        exact.is_zero(parse("log(a - 5)"))
    with pytest.raises(Undefined):
        exact.is_zero(parse("1/(a - 0.3)"), at_point=True)
    with pytest.raises(Undecided):
        exact.is_zero(parse("sqrt(a)^2 - a + exp(-1e7*a)"))
    with pytest.raises(InputError, match="nothing named 'c'"):
        exact.is_zero(parse("c"))


def test_tidy_cancels_and_keeps_the_value():
    assert tidy(parse("(a^2 - b^2)/(a - b) - b*(sin(a)^2 + cos(a)^2)")) is parse("a")
    assert sympy.sympify(str(solve_linear(parse("k/a - b"), "a"))) == sympy.sympify("k/b")
    assert solve_linear(parse("a + sin(a) - b"), "a") is None
