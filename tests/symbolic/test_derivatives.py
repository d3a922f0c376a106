import casadi
import mpmath
import numpy as np
import pytest

from symloop.symbolic import Model, to_casadi
from symloop.symbolic.derivation import Derivation
from symloop.symbolic.evaluation import float_values
from symloop.symbolic.graph import expression as ex
from symloop.symbolic.graph.derivatives import jacobian
from symloop.symbolic.graph.parser import parse
from symloop.symbolic.interop.numeric import NumericFunction

SMOOTH = {
    **{f"{f}(x)": getattr(mpmath, f) for f in ("tan", "asin", "tanh", "log", "sqrt")},
    "abs(-x)*sign(x)*x": lambda x: x * x,
    "x^x": lambda x: x**x,
    "2^x/x^3": lambda x: 2**x / x**3,
    "x^(-0.32) + x^1.5": lambda x: x ** mpmath.mpf("-0.32") + x**1.5,
    "atan2(x^2, 1 - 5*x)": lambda x: mpmath.atan2(x**2, 1 - 5 * x),
    "min(x^2, x)*max(0, x)*clip(5, 0, x)": lambda x: x**4,
    "interp(x^2, [-1, 0, 1], [0, 1, x])": lambda x: 1 + (x - 1) * x**2,
}
CLOSED = [
    "sqrt(max(x, 0))",
    "max(0, x)^0.3",
    "max(x, 0)^(0.3 + 0*t)*sqrt(max(x, 0))",
    "where(x > 0, log(x)*x, 0)",
    "where(x > 0, sqrt(x)*x + x^1.7, 0) + where(x > 1, sqrt(x), 0)",
    "where(x <= 0, 0, x/(x + 1) + 1/x)",
    "asin(clip(x - 1.5, -1, 1)) + pi/2",
]


def own_derivatives(text, x):
    nodes = [parse(text)]
    for _ in range(3):
        nodes += jacobian(nodes[-1:], ["x"])[0]
    return float_values(nodes, {"x": x})


def casadi_derivatives(text, x, reverse):
    symbol = casadi.SX.sym("x")
    terms = [to_casadi(Model(inputs={"x": 0}, outputs={"y": text}))([], symbol, [], 0)[1]]
    for _ in range(3):
        terms.append(casadi.jtimes(terms[-1], symbol, casadi.SX(1), reverse))
    return casadi.Function("f", [symbol], [casadi.vertcat(*terms)])(x).full().ravel().tolist()


@pytest.mark.parametrize("text", SMOOTH)
def test_three_derivatives_agree_with_high_precision_differences(text):
    with mpmath.workdps(40):
        expected = [float(mpmath.diff(SMOOTH[text], mpmath.mpf("0.4"), n)) for n in range(4)]
    assert own_derivatives(text, 0.4) == pytest.approx(expected, rel=1e-12, abs=1e-12)
    assert casadi_derivatives(text, 0.4, True) == pytest.approx(expected, rel=1e-12, abs=1e-12)


@pytest.mark.parametrize("text", CLOSED)
@pytest.mark.parametrize("x", [-1.0, 0.0])
def test_a_closed_branch_is_flat_to_the_third_order(text, x):
    assert own_derivatives(text, x) == [0] * 4
    assert casadi_derivatives(text, x, reverse=False) == [0] * 4
    assert casadi_derivatives(text, x, reverse=True) == [0] * 4


@pytest.mark.parametrize("text", ["where(x < 0, sqrt(x), 0)", "max(1, log(x))", "min(log(x), 1)"])
def test_an_open_branch_outside_its_domain_stays_undefined(text):
    assert np.isnan(casadi_derivatives(text, -1, True)[0])
    assert np.isnan(NumericFunction([parse(text)], ["x"], {})([-1])[0])


def test_a_variable_exponent_of_one_keeps_its_slope_at_zero():
    function = NumericFunction([parse("x^n")], ["x"], {"n": 1})
    assert function.jacobian([0]) == 1
    function.hold({"n": 0.5})
    assert function.jacobian([0]) == 0


def test_a_signal_on_its_limit_keeps_its_slope():
    assert own_derivatives("clip(x, 0, 1) + max(1, x) + min(x, 1)", 1.0)[1] == 3


def test_named_derivatives_agree_with_casadi_and_stay_short(case):
    riser = case("riser_field")
    sheet, node = Derivation(riser), ex.symbol("P_in")
    x = casadi.SX.sym("x", 4)
    rates, outputs = to_casadi(riser)(x, 0.04, [0.36, 8.64], 0)
    expected = outputs[0]
    for _ in range(4):
        node = sheet.along(node, {name: e.node for name, e in riser.dynamics.items()}, "Lf")
        expected = casadi.jtimes(expected, x, rates)
    point = [state.value for state in riser.states.values()]
    reference = float(casadi.Function("f", [x], [expected])(point))
    assert float_values(sheet.link([node]), riser.values) == [pytest.approx(reference, rel=1e-8)]
    assert str(node) == "Lf4_p_line"
    assert sum(len(str(formula)) for formula in sheet.needed([node]).values()) < 50_000
