"""Constraints, declared and found, from trim to simulation. Expected values are closed forms."""

import math

import casadi
import numpy as np
import pytest
import sympy as sp
from sympy.physics import mechanics as me

import symloop as sl
from symloop.studies import plant
from symloop.symbolic import AnalysisError, InputError, Model, ModelError, from_mechanics

HOVER = Model(
    "hover",
    states={"z": 0, "w": 0, "a": 1, "b": 0, "rate": 0},
    inputs={"rotor": 15, "torque": 0},
    dynamics={
        "z": "w",
        "w": "9.8*(2*a^2 - 1) - 9.8*(rotor/16)^2",
        "a": "-b*rate/2",
        "b": "a*rate/2",
        "rate": "torque",
    },
)
CIRCLE = Model(
    "circle",
    parameters={"r": 1, "loss": 0},
    states={"a": 1, "b": 0},
    inputs={"w": 10},
    dynamics={"a": "-b*w - loss*a", "b": "a*w"},
    invariants={"radius": "a^2 + b^2 - r^2"},
)
DRONE = plant("quadrotor")
START = (math.sin(0.1), -math.cos(0.1))


def lagrange_rod():
    x, y = me.dynamicsymbols("x y")
    energy = (x.diff() ** 2 + y.diff() ** 2) / 2 - sp.Rational("9.81") * y
    method = me.LagrangesMethod(energy, [x, y], hol_coneqs=[x**2 + y**2 - 1])
    method.form_lagranges_equations()
    return from_mechanics(method, states=dict(zip((x, y), START, strict=True)))


def kane_rod():
    x, y, u, v = me.dynamicsymbols("x y u v")
    frame, bob = me.ReferenceFrame("N"), me.Point("P")
    bob.set_vel(frame, u * frame.x + v * frame.y)
    method = me.KanesMethod(
        frame,
        [x],
        [u],
        [x.diff() - u, y.diff() - v],
        q_dependent=[y],
        configuration_constraints=[x**2 + y**2 - 1],
        u_dependent=[v],
        velocity_constraints=[x * u + y * v],
    )
    method.kanes_equations([me.Particle("bob", bob, 1)], [(bob, -sp.Rational("9.81") * frame.y)])
    return from_mechanics(method, states=dict(zip((x, y), START, strict=True)))


@pytest.mark.parametrize("rod", [lagrange_rod, kane_rod])
def test_a_rod_hangs_at_its_length_and_has_a_pendulums_poles(rod):
    linear = sl.linearize(rod())
    assert (linear.point["x"], linear.point["y"]) == (0, -1)
    assert sorted(linear.poles.imag) == pytest.approx([-math.sqrt(9.81), math.sqrt(9.81)])
    assert linear.constraints == ("position_1", "velocity_1")
    assert linear.to_control().nstates == len(linear.to_model().states) == 2


def test_a_quaternion_is_found_and_keeps_its_length():
    linear = sl.linearize(HOVER, target={"z": -1})
    assert (linear.point["a"], linear.point["rotor"]) == (1, 16)
    assert linear.states == ("z", "w", "b", "rate")
    assert linear.stabilizable
    assert "a^2 + b^2 = 1" in str(linear.point)


def test_check_names_what_could_be_declared():
    assert [note.name for note in sl.check(HOVER).notes] == ["a^2 + b^2 = 1"]


def test_sympy_and_casadi_models_declare_invariants():
    a, b = sp.symbols("a b")
    x = casadi.SX.sym("x", 2)
    for model in (
        sl.from_sympy(states=[a, b], dynamics=[-b, a], invariants=[sp.Eq(a**2 + b**2, 4)]),
        sl.from_casadi([-x[1], x[0]], states=x, outputs={"y": x}, invariants=casadi.sumsqr(x) - 4),
    ):
        assert [error.name for error in sl.check(model).errors] == ["invariant1"]
        assert sl.check(model.with_values(dict(zip(model.states, (1.2, 1.6), strict=True)))).ok


def test_a_constraint_on_positions_is_found_through_its_rate():
    linear = sl.linearize(lagrange_rod().replace(invariants={}))
    assert linear.constraints == ("x*x_dot + y*y_dot = 0", "x^2 + y^2 = 1")
    assert max(linear.poles.imag) == pytest.approx(math.sqrt(9.81))


def test_a_drone_with_too_much_thrust_does_not_stretch_its_quaternion():
    with pytest.raises(AnalysisError, match=r"that keeps a\^2 \+ b\^2 = 1"):
        sl.trim(HOVER.with_values(rotor=17))


def test_the_tangent_is_that_of_the_circle():
    linear = sl.linearize(CIRCLE.with_values(a=0.6, b=0.8, w=0))
    assert linear.states == ("a",)
    assert linear.tangent.ravel() == pytest.approx([1, -0.75])
    assert sl.evaluate(linear.to_model().with_values(a=0.7)).definitions["b"] == pytest.approx(
        0.725
    )


def test_energies_and_totals_leave_the_poles_alone():
    spring = Model(states={"x": 1, "v": 0, "c": 2}, dynamics={"x": "v", "v": "-x", "c": "0"})
    assert sl.trim(spring).states == {"x": 0, "v": 0, "c": 2}
    assert len(sl.linearize(spring).poles) == 3


def test_lqr_moves_liquid_between_closed_tanks():
    tanks = Model(
        states={"h1": 3, "h2": 1},
        inputs={"q": 0},
        dynamics={"h1": "(q - h1 + h2)/1.37", "h2": "(h1 - h2 - q)/(2*pi)"},
        outputs={"y": "h1"},
    )
    linear = sl.linearize(tanks)
    assert linear.point["h1"] == pytest.approx((3 * 1.37 + math.tau) / (1.37 + math.tau))
    assert linear.A.shape == (2, 2)
    assert sl.lqr(tanks, bandwidth=1).findings.stable


@pytest.mark.parametrize("method", [sl.trim, sl.relative_degree, lambda m: sl.simulate(m, until=1)])
def test_an_invariant_that_is_not_kept_is_refused(method):
    leaking = CIRCLE.with_values(loss=1e-5).select(outputs=["a"])
    with pytest.raises((ModelError, InputError), match="radius: the dynamics do not keep it"):
        method(leaking)
    assert [finding.name for finding in sl.check(leaking).errors] == ["radius"]


def test_a_start_off_an_invariant_is_named():
    with pytest.raises(InputError, match=r"radius: it is 3 at the start.* a = 1\."):
        sl.simulate(CIRCLE.with_values(a=2), until=1)
    assert "off the invariant 'radius'" in str(sl.linearize(CIRCLE.with_values(a=2), trim=False))
    simulator = sl.Simulator(CIRCLE, until=1)
    assert simulator.batch({"r": [1, 2, 2], "a": [1, 1, 2]}).failed.tolist() == [False, True, False]
    with pytest.raises(InputError, match="do not keep it"):
        simulator.batch({"loss": [0, 1]})


def test_a_long_run_does_not_drift():
    def drift(model):
        run = sl.simulate(model, until=2000, tolerance=1e-5)
        return abs(run["a"] ** 2 + run["b"] ** 2 - 1).max()

    assert drift(CIRCLE) < 1e-4 < 1e-3 < drift(CIRCLE.replace(invariants={}))


def test_a_discretized_model_returns_to_its_invariants():
    run = sl.simulate(sl.discretize(CIRCLE, 0.02, "rk4"), until=100)
    assert abs(run["a"] ** 2 + run["b"] ** 2 - 1).max() < 1e-4


def test_structure_counts_the_states_on_the_invariants():
    hover = HOVER.with_values(rotor=16).select(outputs=["z", "b"])
    declared = hover.replace(invariants={"length": "a^2 + b^2 - 1"})
    assert sl.relative_degree(declared).internal_states == 0
    still = CIRCLE.with_values(a=0.6, b=0.8, w=0).select(outputs=["a"])
    assert sl.observability(still, at_point=True, constant_inputs=True).observable


def test_a_quaternion_drone_gets_a_regulator_and_a_filter():
    findings = sl.lqr(DRONE, bandwidth=1.5).findings
    assert findings.stable
    assert len(findings.spectrum.values) == 12 + 4
    assert sl.extended_kalman(DRONE, bandwidth=8).findings.spectrum.is_stable


def test_estimates_of_a_quaternion_converge_under_feedback():
    hover = HOVER.with_values(rotor=16).select(outputs=["z", "b"])
    law = sl.output_feedback(sl.lqr(hover, bandwidth=1), sl.extended_kalman(hover, bandwidth=5))
    assert law.findings.stable
    assert sl.margins(hover, sl.lqr(hover, bandwidth=1), sample_time=0.01).stable
    values = {"z_ref": -1, "b_ref": 0.28, "a_hat": 1.2}
    final = sl.simulate(hover, controller=law, values=values, until=40).final
    found = [final[name] for name in ("z", "a", "a_hat")]
    np.testing.assert_allclose(found, [-1, 0.96, 0.96], rtol=1e-4)


def test_a_spinning_guess_does_not_shrink_a_quaternion_to_zero():
    body = Model(
        "body",
        parameters={"J": [[2, 0.1, 0], [0.1, 3, 0.2], [0, 0.2, 4]]},
        states={"q": [0.8, 0.6, 0, 0], "w": [0.1, 0, 0]},
        inputs={"torque": [0, 0, 0]},
        dynamics={
            "q[0]": "-dot(q[1:4], w)/2",
            "q[1:4]": "(q[0]*w + cross(q[1:4], w))/2",
            "w": "solve(J, torque - cross(w, J @ w))",
        },
        outputs={"e": "q[1:4]"},
    )
    point = sl.trim(body, target={"e": 0})
    assert point.states["q"] == pytest.approx([1, 0, 0, 0])
    assert point.states["w"] == pytest.approx([0, 0, 0])
    by_array = sl.lqr(body, Q={"e": 1, "w": [1, 2, 3]}, R={"torque": 1}, target={"e": 0})
    by_entry = sl.lqr(body, Q=[0, 1, 1, 1, 1, 2, 3], R=1, target={"e": 0})
    assert by_array.values == pytest.approx(by_entry.values)


def test_a_total_that_an_event_changes_is_no_invariant():
    tanks = Model(
        "tanks",
        states={"a": 1, "b": 1},
        inputs={"flow": 0},
        dynamics={"a": "flow", "b": "-flow"},
        outputs={"level": "a"},
        events={"dump": sl.Event("b > 3", {"b": "0"})},
    )
    with pytest.raises(sl.symbolic.DesignError, match="not stabilisable"):
        sl.lqr(tanks, bandwidth=1)
