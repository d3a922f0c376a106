"""Models and results come back in the user's own symbols."""

import pickle

import numpy as np
import pytest
import sympy as sp
from sympy.physics import mechanics as me

import symloop as sl
from symloop.analysis import lie_bracket, lie_derivative
from symloop.symbolic import AnalysisError, InputError, ModelError, from_sympy, to_sympy
from symloop.symbolic.interop.sympy_solvers import antiderivative, within

x1, x2, x3, u = sp.symbols("x1 x2 x3 u")
m, k, c = sp.symbols("m k c", positive=True)
SPRING = from_sympy(
    states={x1: 1, x2: 0},
    inputs={u: 2},
    parameters={m: 2, k: 3, c: 0.5},
    dynamics=[x2, (u - c * x2 - k * x1**3) / m],
    outputs={"y": x1},
)


def is_zero(expression):
    return not any(sp.simplify(sp.Matrix([expression])))


def test_a_model_keeps_its_symbols_through_changes_and_connections():
    force = sp.Symbol("force", real=True)
    expected = (u - c * x2 - k * x1**3) / m
    assert to_sympy(SPRING.with_values(m=5).select(outputs=["x2"])).dynamics["x2"] == expected
    assert to_sympy(SPRING.renamed({"u": "force"})).dynamics["x2"] == expected.subs(u, force)
    closed = sl.connect(SPRING, sl.Model("law", inputs={"y": 0}, outputs={"u": "-y"}))
    assert to_sympy(closed).dynamics["x2"] == expected.subs(u, -x1)
    assert to_sympy(SPRING).values == {m: 2, k: 3, c: 0.5, x1: 1, x2: 0, u: 2}


def test_a_loaded_model_takes_the_symbols_that_it_is_given():
    for loaded in (sl.from_toml(SPRING.to_toml()), pickle.loads(pickle.dumps(SPRING))):
        assert loaded == SPRING
        assert to_sympy(loaded).outputs["y"] == sp.Symbol("x1", real=True)
        assert to_sympy(loaded, symbols=[x1, x2, u, m, k, c]) == to_sympy(SPRING)


def test_functions_of_time_and_their_rates_come_back_as_such():
    s = sp.Symbol("s")
    q = sp.Function("q")(s)
    rates = [q.diff(), sp.sin(s) - q.diff() - q]
    form = to_sympy(from_sympy(states=[q, q.diff()], dynamics=rates))
    assert form.dynamics == {"q": rates[0], "q_dot": rates[1]}
    assert r"\ddot{q} &=" in form.to_latex()


def test_definitions_that_would_blow_up_come_as_substitutions():
    steps = {f"a{i + 1}": f"a{i}*(1 - a{i})" for i in range(200)}
    model = sl.Model(inputs={"a0": 0.3}, definitions=steps, outputs={"y": "a200"})
    form = to_sympy(model)
    values = dict(form.values)
    for symbol, formula in reversed(form.substitutions):
        values[symbol] = formula.xreplace(values)
    expected = 0.3
    for _ in steps:
        expected *= 1 - expected
    assert values[form.outputs["y"]] == pytest.approx(expected)
    assert len(str(form)) + len(form.to_latex()) < 500


def test_unknowns_events_and_delays_are_parts_of_the_form():
    form = to_sympy(
        sl.from_toml("""
        states = { x = 1 }
        algebraic = { z = 0.5 }
        equations = { balance = "z + z^3 - 2*x" }
        dynamics = { x = "-z" }
        events = { refill = { when = "x < 0.1", set = { x = "1" } } }
        """)
    )
    x, z = form.symbols["x"], form.symbols["z"]
    assert (form.dynamics, form.equations) == ({"x": -z}, {"balance": z + z**3 - 2 * x})
    assert form.events == {"refill": {"when": x < sp.Rational(1, 10), "set": {"x": 1}}}
    late = to_sympy(sl.Model(states={"x": 1}, dynamics={"x": "-delay(x, 2)"}))
    assert str(late.dynamics["x"]) == "-delay(x, 2)"


def test_the_linear_model_and_its_equilibrium_keep_the_parameters():
    linear = to_sympy(sl.linearize(SPRING))
    assert sp.Matrix([[0, 1], [-3 * k * x1**2 / m, -c / m]]) == linear.A
    assert (linear.B.T.tolist(), linear.C.tolist(), linear.D[0]) == ([[0, 1 / m]], [[1, 0]], 0)
    assert tuple(sl.linearize(SPRING).symbolic()) == (linear.A, linear.B, linear.C, linear.D)
    held = to_sympy(sl.trim(SPRING, target={"y": 2}))
    level = held.symbols["y_ref"]
    assert held.point == {"u": k * level**3, "x1": level, "x2": 0}


def test_an_equilibrium_is_the_root_that_trim_found():
    model = from_sympy(states={x1: -3}, inputs={u: 8}, parameters={k: 2}, dynamics=[k * x1**2 - u])
    assert is_zero(to_sympy(sl.trim(model)).point["x1"] + sp.sqrt(u / k))
    with pytest.raises(AnalysisError, match="no closed form"):
        to_sympy(sl.trim(from_sympy(states=[x1], dynamics=[sp.cos(x1) - x1])))


def test_sympy_is_stopped_when_its_time_is_up():
    assert within(0.05, antiderivative, sp.sin(x1) ** 7 / (2 + sp.cos(x1) ** 5), x1) is None


def test_the_decoupling_matrix_and_where_it_is_singular():
    model = from_sympy(
        states={x1: 0, x2: 0.1},
        inputs=[u],
        parameters={k: 2},
        dynamics=[k * sp.sin(x2), u - x1**2],
        outputs={"y": x1},
    )
    form = to_sympy(sl.relative_degree(model))
    assert form.lie == {"y": [x1, k * sp.sin(x2)]}
    assert (form.decoupling[0], form.singular_where) == (k * sp.cos(x2), [sp.cos(x2)])
    assert form.drift["y"] == -k * x1**2 * sp.cos(x2)


def test_the_internal_coordinate_of_khalils_example_has_an_arctangent():
    gain = (2 + x3**2) / (1 + x3**2)
    rates = [-x1 + gain * u, x3, x1 * x3 + u]
    model = from_sympy(states=[x1, x2, x3], inputs=[u], dynamics=rates, outputs={"y": x2})
    result = sl.normal_form(model)
    form = to_sympy(result)
    assert result.driven == ()
    assert form.external == {"y": [x2, x3]}
    assert form.internal["eta"] == x1 - x3 - sp.atan(x3)
    assert form.zero_dynamics == {"eta": -form.symbols["eta"]}


def test_the_observability_map_has_the_inputs_derivatives():
    form = to_sympy(sl.observability(SPRING, unknown=["k", "c"]))
    acceleration = (u - c * x2 - k * x1**3) / m
    jerk = (form.symbols["u_d1"] - c * acceleration - 3 * k * x1**2 * x2) / m
    expected = sp.Matrix([x1, x2, acceleration, jerk])
    assert is_zero(form.map - expected)
    assert is_zero(form.jacobian - expected.jacobian([x1, x2, k, c]))


def test_lie_derivatives_and_brackets_of_plain_expressions():
    f, g, x = sp.Matrix([x2, -sp.sin(x1) - x2]), [0, x1], [x1, x2]
    assert lie_derivative(x1, f, x, order=2) == -sp.sin(x1) - x2
    assert lie_bracket(f, g, x) == sp.Matrix([-x1, x1 + x2])
    assert to_sympy(lie_bracket(SPRING, None, "u")).expr == sp.Matrix([-1 / m, c / m**2])
    assert lie_derivative(SPRING, "y").expr == x2
    with pytest.raises(InputError, match="2 states, but a field has 1"):
        lie_bracket(f, [x1], x)
    with pytest.raises(InputError, match="expected a model first"):
        lie_derivative("x1", f, x)


def test_what_has_no_formulas_is_refused():
    with pytest.raises(InputError, match="Evaluation has no formulas"):
        to_sympy(sl.evaluate(SPRING))
    with pytest.raises(AttributeError, match="outputs"):
        _ = to_sympy(SPRING).output


def coupled(matrix, **options):
    forcing = [x2, u - x1, -x3]
    given = {"states": [x1, x2, x3], "inputs": {u: 1}, "parameters": {m: 2}, "dynamics": forcing}
    return from_sympy(**(given | options), mass_matrix=matrix)


def test_a_mass_matrix_stays_known_through_a_file_and_a_renaming():
    mass = sp.Matrix([[m + 1, sp.cos(x1)], [sp.cos(x1), m**2]])
    model = coupled(sp.diag(1, mass))
    rates = sp.Matrix(list(to_sympy(model).dynamics.values()))
    assert is_zero(sp.diag(1, mass) * rates - sp.Matrix([x2, u - x1, -x3]))
    for twin in (model, sl.from_toml(model.to_toml()), model.renamed({"m": "mass", "u": "F"})):
        (system,) = twin.linear_systems
        assert str(system.matrix) == "((M_1_1, M_1_2), (M_1_2, M_2_2))"
        assert sl.from_toml(twin.to_toml()) == twin


def test_a_solve_in_a_file_stays_known_when_a_name_in_it_changes():
    model = sl.from_toml("""
        parameters = { e = 3 }
        states = { w = [1, 2] }
        dynamics = { w = "solve([[e, 1e-1], [1, 2]], -e*w)" }
    """).renamed({"e": "mass"})
    assert len(model.linear_systems) == 1
    assert sl.from_toml(model.to_toml()) == model


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        (sp.eye(2), "must be 3 by 3"),
        (sp.diag(1, 1, 0), "singular"),
        (sp.diag(1, sp.Matrix([[m, 2], [2, 2]])), "singular at the given values"),
        (sp.diag(1, 1, k), "unknown name 'k'"),
        (sp.diag(1, 1, sp.Symbol("m")), "two different symbols"),
    ],
)
def test_a_bad_mass_matrix_is_refused(matrix, words):
    with pytest.raises(ModelError, match=words):
        coupled(matrix)


def test_lagranges_equations_come_back_in_the_users_functions():
    q, tau = me.dynamicsymbols("q tau")
    method = me.LagrangesMethod(m * q.diff() ** 2 / 2 + k * sp.cos(q) + tau * q, [q])
    method.form_lagranges_equations()
    model = sl.from_mechanics(method, parameters={m: 1, k: 2}, inputs=[tau])
    assert is_zero(to_sympy(model).dynamics["q_dot"] - (tau - k * sp.sin(q)) / m)


def test_a_mass_matrix_beyond_the_limit_of_solve_is_eliminated():
    size = 35
    mass = (
        4 * np.eye(size, dtype=int) + np.eye(size, k=1, dtype=int) + np.eye(size, k=-1, dtype=int)
    )
    xs, start = sp.symbols(f"x:{size}"), np.linspace(1, 2, size)
    model = from_sympy(
        states=dict(zip(xs, start, strict=True)),
        dynamics=[-x for x in xs],
        mass_matrix=sp.Matrix(mass) + sp.diag(*xs),
    )
    rates = list(sl.evaluate(model).dynamics.values())
    assert rates == pytest.approx(np.linalg.solve(mass + np.diag(start), -start), rel=1e-12)


def test_the_slope_of_a_root_is_the_textbooks_unless_a_valve_can_close():
    def tanks(head):
        rates = [u - c * sp.sqrt(head), c * (sp.sqrt(head) - sp.sqrt(x2))]
        return from_sympy(
            states={x1: 1, x2: 1},
            inputs={u: 1},
            parameters={c: 1},
            dynamics=rates,
            outputs={"y": x2},
        )

    law = sl.linearizing_feedback(tanks(x1))
    form = to_sympy(law, ideal=True)
    by_hand = 2 * sp.sqrt(x1) * form.symbols["v_y"] / c + c * x1 / sp.sqrt(x2)
    assert sp.expand(form.outputs["u"]) == by_hand
    assert "== 0" not in str(law.explain())
    assert to_sympy(sl.relative_degree(tanks(x1))).decoupling[0] == c / (2 * sp.sqrt(x1))
    closing = to_sympy(sl.linearize(tanks(sp.Max(x1, 0)), trim=False))
    assert closing.A.subs(closing.substitutions)[0, 0].subs(x1, -1) == 0


def test_an_equilibrium_is_factored():
    growth = x2 / (k + x2)
    reactor = from_sympy(
        states={x1: 2, x2: 1},
        inputs={u: 0.5},
        parameters={k: 1, c: 3},
        dynamics=[(growth - u) * x1, u * (c - x2) - growth * x1],
        outputs={"y": x2},
    )
    rest = to_sympy(sl.trim(reactor, target={"y": 1}))
    assert rest.point["x1"] == c - rest.symbols["y_ref"]
