import math

import numpy as np
import pytest
import sympy as sp
from sympy.codegen.cfunctions import expm1, hypot, log1p
from sympy.physics import mechanics as me

from symloop.symbolic import (
    Builder,
    Equation,
    Model,
    ModelError,
    Variable,
    evaluate,
    from_mechanics,
    from_sympy,
    from_toml,
)

x, y, k, t = sp.symbols("x y k t")
h = sp.Function("h")
q, v = me.dynamicsymbols("q v")
x_rate = sp.Derivative(x, t)


def test_the_builder_gives_what_the_file_gives():
    tank = Builder("tank")
    gain = tank.parameter("k", 0.1, doc="valve")
    level = tank.state("h", 4, min=0, unit="m")
    outflow = tank.define("q", gain * sp.sqrt(level))
    tank.dynamics(level, tank.input("u", 1) - outflow)
    tank.output("y", level + sp.sin(tank.time))
    assert tank.build() == from_toml("""
        name = "tank"
        parameters.k = { value = 0.1, doc = "valve" }
        states.h = { value = 4, min = 0, unit = "m" }
        inputs.u = 1
        definitions.q = "k*sqrt(h)"
        dynamics.h = "u - q"
        outputs.y = "h + sin(t)"
    """)
    assert tank.build().definitions["q"].expr == gain * sp.sqrt(level)
    with pytest.raises(ModelError, match="declared twice"):
        tank.state("h", 1)


@pytest.mark.parametrize(
    "expression",
    [
        sp.Piecewise((x**2, (x < 0) & (y > 0)), (y / 3, sp.Eq(x, 0) | (y < 0)), (sp.E, True)),
        sp.Max(0, x, y) - sp.Min(x, 0.25) * sp.Abs(x - y),
        sp.Heaviside(x) + 3 * sp.Heaviside(x, 1) + sp.sign(x),
        sp.Abs(sp.exp(x)) + sp.cot(y) + sp.sec(x) + sp.asinh(x) + sp.atanh(y / 3) + sp.sinc(x),
        sp.log(y, 10) + sp.atan2(x, y) + 7 * y ** sp.Rational(-3, 2) / 1250 + y**x + y**-0.5,
        sp.log(y, 10, evaluate=False) + sp.log(y, 3, evaluate=False) + sp.erf(x) + sp.acosh(y + 1),
        sp.re(x) * sp.conjugate(y) + sp.im(x * y) + sp.Abs(sp.sqrt(y) - 1),
        sp.Integer(10) ** 30 * x + 0.1 * y + sp.pi,
    ],
)
@pytest.mark.parametrize("point", [(-1.5, 2), (0, 0.5), (0.75, 1)])
def test_values_agree_with_sympy_there_and_back(expression, point):
    model = from_sympy(inputs=dict(zip((x, y), point, strict=True)), outputs=[expression])
    expected = float(expression.subs(dict(zip((x, y), point, strict=True))))
    assert evaluate(model).outputs["y1"] == pytest.approx(expected, rel=1e-13)
    back = Equation(model.linked["y1"]).expr
    values = {symbol: model.values[symbol.name] for symbol in back.free_symbols}
    assert float(back.subs(values)) == pytest.approx(expected, rel=1e-13)


def test_awkward_powers_and_tables_reach_sympy():
    expression = Equation("(12*x)^0.123456789 + interp(x, [0, 2], [1, 5])").expr
    value = expression.evalf(subs={sp.Symbol("x", real=True): 1.0})
    assert float(value) == pytest.approx(12**0.123456789 + 3)


def test_matrices_and_functions_of_time():
    torque = me.dynamicsymbols("tau")
    model = from_sympy(
        states={q: 0.5, q.diff(): Variable(2, unit="rad/s")},
        inputs=[torque],
        parameters={k: 3},
        dynamics=sp.Matrix([[0, 1], [-k, 0]]) * sp.Matrix([q, q.diff()]) + sp.Matrix([0, t]),
        outputs={"rate": sp.Derivative(q**2, t) + torque},
    )
    result = evaluate(model, time=10)
    assert result.dynamics == {"q": 2, "q_dot": 8.5}
    assert result.outputs == {"rate": 2}


def test_time_may_have_another_name():
    clock = sp.Symbol("s")
    level = sp.Function("h")(clock)
    model = from_sympy(states={level: 2}, dynamics=[level * clock])
    assert evaluate(model, time=3).dynamics == {"h": 6}


def test_the_argument_of_an_output_is_not_time():
    model = from_sympy(
        states={x: 3}, dynamics=[t - h(x, k)], parameters={k: 2}, outputs={h(x, k): k * x**2}
    )
    assert evaluate(model, time=1).dynamics == {"x": -17}
    model = from_sympy(states={x: 3}, dynamics=[-x], outputs={h(x): x**2})
    assert (evaluate(model).dynamics, evaluate(model).outputs) == ({"x": -3}, {"h": 9})
    with pytest.raises(ModelError, match="function of time alone"):
        from_sympy(states=[x], inputs=[h(x)], dynamics=[h(x) - x])
    with pytest.raises(ModelError, match="unknown name 'k'"):
        from_sympy(states=[x], dynamics=[-x], outputs={h(k): k * x})
    with pytest.raises(ModelError, match="not a derivative by time"):
        from_sympy(states=[x], dynamics=[h(x).diff(x)], outputs={h(x): x**2, "h_dot": x})


def test_small_arguments_keep_their_accuracy():
    terms = [expm1(x), log1p(x), sp.asinh(x), sp.atanh(x), hypot(x, x) / sp.sqrt(2)]
    outputs = evaluate(from_sympy(inputs={x: 1e-200}, outputs=terms)).outputs
    assert list(outputs.values()) == pytest.approx([1e-200] * 5, rel=1e-15, abs=0)


@pytest.mark.parametrize(
    "dynamics",
    [
        [sp.Eq(q.diff(), v), sp.Eq(v.diff(), -q)],
        [sp.Eq(0, 2 * v.diff() + 2 * q), sp.Eq(v, q.diff())],
        {q: v, v: sp.Eq(v.diff() + q + q.diff(), v)},
        [sp.Eq(q.diff() + v.diff(), v - q), sp.Eq(q * q.diff() - v.diff(), q * v + q)],
        sp.Eq(sp.Matrix([q, v]).diff(t), sp.Matrix([v, -q])),
        [sp.Eq(sp.Symbol("qdot"), v), sp.Eq(sp.Symbol("v_dot"), -q)],
    ],
)
def test_an_equation_is_solved_for_the_rate(dynamics):
    model = from_sympy(states={q: 2, v: 5}, dynamics=dynamics)
    assert evaluate(model).dynamics == pytest.approx({"q": 5, "v": -2})


def test_equations_of_second_order_of_a_builder_and_in_discrete_time():
    spring = sp.Eq(4 * q.diff(t, 2) + q.diff() + q, 0)
    model = from_sympy(states={q: 2, q.diff(): 6}, dynamics=[q.diff(), spring])
    assert evaluate(model).dynamics == {"q": 6, "q_dot": -2}
    model = from_sympy(states={x: 3}, dynamics=sp.Eq(2 * sp.Symbol("x_next"), x), sample_time=1)
    assert evaluate(model).dynamics == {"x": 1.5}
    tank = Builder()
    level = tank.state("h", 4)
    tank.dynamics(level, sp.Eq(2 * sp.Derivative(level, tank.time), -level), unit="m/s")
    assert tank.build().dynamics["h"] == Equation("-h/2", "m/s")
    with pytest.raises(ModelError, match="give the rate itself"):
        Model(states={"x": 0}, dynamics={"x": sp.Eq(x_rate, -x)})


def test_a_deeply_shared_expression_gets_names_and_saves():
    expression, expected = x, 0.3
    for _ in range(12):
        expression = sp.sin(expression) + sp.cos(expression)
        expected = math.sin(expected) + math.cos(expected)
    text = from_sympy(inputs={x: 0.3}, outputs=[expression]).to_toml()
    assert len(text) < 2000
    assert evaluate(from_toml(text)).outputs["y1"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("dynamics", "words"),
    [
        ([sp.Symbol("x", positive=True)], "two different symbols are both called 'x'"),
        ([y], "unknown name 'y'"),
        ([sp.Function("f")(2 * x)], "undefined function"),
        ([sp.besselj(0, x)], "besselj is not supported"),
        ([sp.I * x], "not a finite real number"),
        ([sp.Abs(sp.sqrt(x - 1))], r"Abs is taken of sqrt\(x - 1\), which is complex"),
        ([sp.im(sp.asin(x))], "may be complex"),
        ([sp.re(sp.sqrt(x), evaluate=False)], "may be complex"),
        ([sp.Abs(sp.Symbol("z", imaginary=True), evaluate=False)], "not real"),
        ([sp.Eq(x, 1)], r"does not hold Derivative\(x, t\)"),
        ([sp.Eq(x_rate**2, x)], "not linear in x'"),
        ([sp.Eq(x_rate + sp.sign(x_rate), x)], "not linear in x'"),
        ([sp.Eq(x_rate, y)], "unknown name 'y'"),
        ([sp.Eq(sp.Derivative(2 * x, t), x)], "would be zero"),
        ([x_rate == -x], "not with =="),
        ([x, x], "1 states but 2 entries"),
    ],
)
def test_what_cannot_be_a_model_is_refused(dynamics, words):
    with pytest.raises(ModelError, match=words):
        from_sympy(states=[x], dynamics=dynamics)


def test_kanes_method_agrees_with_a_numeric_solve():
    from sympy.physics.mechanics.models import n_link_pendulum_on_cart

    kane = n_link_pendulum_on_cart(3)
    mass, forcing = kane.mass_matrix_full, kane.forcing_full
    random = np.random.default_rng(1)
    constants = sorted((mass.free_symbols | forcing.free_symbols) - {me.dynamicsymbols._t}, key=str)
    parameters, states, inputs = (
        {key: random.uniform(0.5, 2) for key in keys}
        for keys in (constants, [*kane.q, *kane.u], [me.dynamicsymbols("F")])
    )
    model = from_mechanics(kane, parameters=parameters, states=states, inputs=inputs)
    numbers = [np.array(m.xreplace(parameters | states | inputs), float) for m in (mass, forcing)]
    expected = np.linalg.solve(*numbers).ravel()
    assert list(evaluate(model).dynamics.values()) == pytest.approx(expected, rel=1e-10)
    assert len(model.to_toml()) < 10_000


def test_lagranges_method_with_a_constraint_gives_the_pendulum():
    across, down = me.dynamicsymbols("a b")
    lagrangian = (across.diff() ** 2 + down.diff() ** 2) / 2 + 9.81 * down
    method = me.LagrangesMethod(lagrangian, [across, down], hol_coneqs=[across**2 + down**2 - 1])
    with pytest.raises(ModelError, match="form_lagranges_equations"):
        from_mechanics(method)
    method.form_lagranges_equations()
    rates = evaluate(from_mechanics(method, states={across: 0.6, down: 0.8})).dynamics
    tangential = -9.81 * 0.6
    assert [rates["a_dot"], rates["b_dot"]] == pytest.approx([0.8 * tangential, -0.6 * tangential])
