"""Algebraic unknowns: solving, differentiating, refusing and converting them."""

import math
import pickle

import casadi
import numpy as np
import pytest
import sympy
from scipy.optimize import brentq

import symloop as sl
from symloop.symbolic import AnalysisError, Model, ModelError, Variable, from_toml


def vapour_pressures(T):
    return math.exp(9.2806 - 2788.51 / (T - 52.36)), math.exp(9.3935 - 3096.52 / (T - 53.67))


def bubble_point(x, P=1.0):
    return brentq(lambda T: np.dot([x, 1 - x], vapour_pressures(T)) - P, 300, 500, xtol=1e-13)


def scalar(equation, z=1.0, x=1.0):
    return Model(
        states={"x": x},
        algebraic={"z": z},
        inputs={"u": 0},
        equations={"g": equation},
        dynamics={"x": "u - z"},
        outputs={"y": "z"},
    )


def ring(size):
    """Unknowns that can only be solved together, with a zero diagonal in the Jacobian."""
    return Model(
        states={"a": 0.3, "b": 0.2},
        algebraic={f"z{i}": 0 for i in range(size)},
        inputs={"u": 0.1},
        equations={
            f"g{i}": f"z{i}^3 + 3*z{(i + 1) % size} - z{(i + 2) % size} - a*{i + 1}"
            for i in range(size)
        },
        dynamics={"a": "b - z0", "b": "u - b"},
        outputs={"y": "z1"},
    )


@pytest.mark.parametrize("guess", [350, 0, 1, 52.5, 100, 5000, -300])
def test_a_poor_guess_finds_the_bubble_point(case, guess):
    found = sl.evaluate(case("flash").with_values(T=guess)).algebraic
    assert found == {"T": pytest.approx(bubble_point(0.4), rel=1e-13)}


@pytest.mark.parametrize(
    ("equation", "z", "x", "expected"),
    [
        ("z^2 - x", Variable(0, max=0), 4, -2),
        ("z^2 - x", Variable(0, min=0), 4, 2),
        ("atan(z) - x", 30, 0, 0),
        ("z*abs(z) - x", 1, 0, 0),
        ("z - x", Variable(1, min=0), 0, 0),
        ("sqrt(z) - x", Variable(100, min=0), 0.01, 1e-4),
        ("z^2 - 1e-24*x", 1, 1, 1e-12),
        ("log(1 + z) - x", 1, 1e-13, 1e-13),
        ("1e-20*(z^3 + z - 2*x)", 40, 1, 1),
        ("z^3 - 2*z + 2*x", 0, 1, -1.7692923542386314),  # plain Newton cycles between 0 and 1
    ],
)
def test_hard_equations_are_solved_within_min_and_max(equation, z, x, expected):
    found = sl.evaluate(scalar(equation, z, x)).algebraic["z"]
    assert found == pytest.approx(expected, rel=1e-12, abs=3e-16)


@pytest.mark.parametrize(
    ("equation", "z"),
    [
        ("z^2 + x", 1),
        ("sqrt(z) + x", 1),
        ("exp(z) + x", 1),
        ("1/z", 1),
        ("z + sign(z) - x/2", 1),
        ("z - 3*x", Variable(1, max=2)),
    ],
)
def test_no_solution_is_an_error_that_names_the_equation(equation, z):
    with pytest.raises(AnalysisError, match=r"no solution of \[equations\] g was found for z"):
        sl.evaluate(scalar(equation, z))
    assert [finding.name for finding in sl.check(scalar(equation, z)).warnings][:1] == ["z"]


def test_a_higher_index_is_refused_with_its_equations():
    with pytest.raises(ModelError, match=r"\[equations\] g holds no algebraic unknown.*index"):
        scalar("x^2 - 1")
    unknowns = dict.fromkeys("abc", 1)
    with pytest.raises(ModelError, match=r"\[equations\] e, f hold only a, so nothing determines"):
        Model(algebraic=unknowns, equations={"e": "a - 1", "f": "a^2 - t", "g": "b + c"})
    with pytest.raises(ModelError, match=r"\[equations\] e, g: the Jacobian .* singular at every"):
        Model(algebraic=unknowns, equations={"e": "a + b*c", "f": "a - b - c", "g": "(a + b*c)^2"})


def test_a_singular_solution_has_no_linearization():
    with pytest.raises(AnalysisError, match="no linearization"):
        sl.linearize(scalar("z^3 - x", x=0), trim=False)


def test_trim_and_poles_of_the_drum_follow_from_the_balances(case):
    def rate(x):
        return (0.5 - x - 0.5 * (x * vapour_pressures(bubble_point(x))[0] - x)) / 10

    rest = brentq(rate, 0.1, 0.9, xtol=1e-14)
    linear = sl.linearize(case("flash_drum"))
    assert linear.point["x"] == pytest.approx(rest, rel=1e-10)
    assert linear.to_dict()["point"]["T"] == pytest.approx(bubble_point(rest), rel=1e-10)
    slope = (rate(rest + 1e-5) - rate(rest - 1e-5)) / 2e-5
    assert sorted(linear.poles.real) == pytest.approx([slope, -0.05], rel=1e-7)
    aimed = sl.trim(case("flash_drum"), target={"T": 367}, free=["heat"])
    assert bubble_point(aimed["x"]) == pytest.approx(367, rel=1e-10)


@pytest.mark.parametrize(("x", "boiling"), [(1, 353.25), (0, 383.75)])
def test_the_pure_liquids_boil_where_handbooks_say(case, x, boiling):
    pure = case("flash_drum").with_values(x=x, P=1.01325)
    assert sl.evaluate(pure).algebraic["T"] == pytest.approx(boiling, abs=0.1)


@pytest.mark.parametrize("size", [3, 5])
def test_a_coupled_block_has_the_derivatives_that_casadi_gives(size):
    model = ring(size)
    x, z = casadi.MX.sym("x", 2), casadi.MX.sym("z", size)
    whole = sl.to_casadi(model)
    equations = casadi.Function("g", [z, x], [whole(x, 0.1, [], 0, z)[2]])
    roots = casadi.rootfinder("roots", "newton", equations)(np.zeros(size), x)
    results = casadi.vertcat(*whole(x, 0.1, [], 0, roots)[:2])
    expected = casadi.Function("slopes", [x], [casadi.jacobian(results, x)])([0.3, 0.2]).full()
    linear = sl.linearize(model, trim=False)
    assert np.vstack([linear.A, linear.C]) == pytest.approx(expected, rel=1e-9)
    assert sl.relative_degree(model).degrees == {"y": 2}
    assert sl.observability(model).rank == 2


def test_structure_is_exact(case):
    assert sl.relative_degree(case("flash").select(inputs=["V"])).degrees == {"temperature": 1}
    # The output is x only by virtue of the equation, so the w and u in it cancel.
    hidden = Model(
        states={"x": 1, "v": 1, "w": 0.5},
        algebraic={"z": 1},
        inputs={"u": 0.2},
        equations={"g": "exp(z) + z - x - w*u"},
        dynamics={"x": "v", "v": "u", "w": "-w"},
        outputs={"y": "exp(z) + z - w*u"},
    )
    assert sl.relative_degree(hidden).degrees == {"y": 2}
    assert sl.observability(hidden).unobservable == ("w",)


def test_a_switch_inside_the_equations_is_judged_in_its_regime():
    def degree(x):
        return sl.relative_degree(scalar("z^3 + z - x - u*max(z, 0)", x=x))

    assert (degree(1).degrees, degree(-1).degrees) == ({"y": 0}, {"y": 1})
    assert "z < 0" in degree(-1).regime.conditions


@pytest.mark.parametrize("size", [3, 5])
def test_a_law_holds_the_equations_and_places_the_poles(size):
    model = ring(size)
    law = sl.feedback_linearization(model, bandwidth=2)
    assert model.algebraic.keys() <= law.algebraic.keys()
    assert from_toml(law.to_toml()).linked_outputs == law.linked_outputs
    assert pickle.loads(pickle.dumps(law.linked_outputs)) == law.linked_outputs
    closed = sl.connect(model, law).with_values(a=0.5, b=-0.1).select(inputs=[])
    y = sl.analysis.lie_derivative  # the error obeys (s + 2)^2 away from the design point too
    nodes = [y(closed, "y", order=k).linked[0] for k in (1, 2)]
    values = sl.evaluate(closed.replace(outputs={**closed.outputs, "d1": nodes[0], "d2": nodes[1]}))
    error = values.outputs["y"] - closed.values["y_ref"]
    assert values.outputs["d2"] + 4 * values.outputs["d1"] + 4 * error == pytest.approx(
        0, abs=1e-11
    )


def test_units_of_the_equations_are_checked(case):
    wrong = case("flash_drum").replace(equations={"bubble": "P1 - T"})
    assert [(e.section, e.name) for e in sl.check(wrong).errors] == [("equations", "bubble")]


def test_sympy_and_the_builder_give_the_same_model():
    x, z, u = sympy.symbols("x z u")
    given = sl.from_sympy(
        states={x: 1},
        algebraic={z: 1},
        inputs=[u],
        equations={"g": sympy.Eq(z**3, x)},
        dynamics=[u - z],
        outputs={"y": z},
    )
    b = sl.Builder()
    x, z, u = b.state("x", 1), b.algebraic("z", 1), b.input("u")
    b.equation("g", z**3 - x)
    b.dynamics(x, u - z)
    b.output("y", z)
    assert given == b.build() == scalar("z^3 - x")


@pytest.mark.parametrize("kind", [casadi.SX, casadi.MX])
def test_casadi_gives_unknowns_in_four_ways(kind):
    x, z, u = (kind.sym(name) for name in "xzu")
    alg, values = z**3 + z - x, {"x": 10}
    function = casadi.Function("f", [x, z, u], [u - z, alg])
    finder = casadi.rootfinder("r", "newton", casadi.Function("g", [z, x], [alg, 3 * z]))
    models = [
        sl.from_casadi(u - z, states=x, inputs=u, algebraic=z, equations=alg, values=values),
        sl.from_casadi({"x": x, "z": z, "u": u, "ode": u - z, "alg": alg}, values=values),
        sl.from_casadi(function, states=values, algebraic=["z"], inputs=["u"]),
        sl.from_casadi(u - finder(x / 10, x)[1] / 3, states=x, inputs=u, values=values),
    ]
    for model in models:
        assert sl.evaluate(model).dynamics == {"x": pytest.approx(-2, rel=1e-14)}
        assert float(sl.to_casadi(model)(x=10, z=3)["alg"]) == 20
    with pytest.raises(ModelError, match="1 algebraic unknowns but 0 equations"):
        sl.from_casadi(u - z, states=x, inputs=u, algebraic=z)


def test_nested_root_finders_become_one_system():
    a, b, x = (casadi.SX.sym(name) for name in "abx")
    cube_root = casadi.rootfinder("inner", "newton", {"x": a, "p": b, "g": a**3 - b})
    outer = casadi.rootfinder("outer", "newton", {"x": b, "p": x, "g": b + cube_root(1, b) - x})
    model = sl.from_casadi(-outer(5, x), states=x, values={"x": 10})
    assert sorted(sl.evaluate(model).algebraic.values()) == pytest.approx([2, 8])


def test_a_linear_observer_keeps_nothing_of_the_equations(case):
    observer = sl.kalman(case("flash_drum"), bandwidth=1)
    assert not observer.algebraic
    assert sl.evaluate(observer).outputs["temperature_hat"] == pytest.approx(
        bubble_point(observer.values["x_hat"])
    )
