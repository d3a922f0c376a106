import sys

import control
import numpy as np
import pytest
from design_plants import MOTOR, PENDULUM, from_polynomials, run, state_space

from symloop.design import hinf, lqr
from symloop.symbolic import DesignError, InputError

s = control.tf("s")
LINEAR = state_space(MOTOR, ["volts"], ["position"])


def gains(law):
    return [law.values[f"K_volts_{name}"] for name in MOTOR.states]


@pytest.mark.parametrize("Q", [[4, 1], np.diag([4, 1]), {"position": 4, "speed": 1}])
def test_lqr_agrees_with_python_control(Q):
    law = lqr(MOTOR, Q=Q, R=0.3)
    assert gains(law) == pytest.approx(control.lqr(LINEAR, np.diag([4, 1]), 0.3)[0][0])
    assert not law.states


def test_lqr_with_integral_action_agrees_with_python_control():
    law = lqr(MOTOR, Q=[4, 1], R=0.3, integral_weight=2)
    expected = control.lqr(LINEAR, np.diag([4, 1, 2]), 0.3, integral_action=LINEAR.C)[0][0]
    assert [*gains(law), law.values["Ki_volts_position"]] == pytest.approx(expected)


def test_discrete_lqr_agrees_with_python_control():
    expected = control.dlqr(control.c2d(LINEAR, 0.25), np.diag([4, 1]), 0.3)[0][0]
    assert gains(lqr(MOTOR, Q=[4, 1], R=0.3, sample_time=0.25)) == pytest.approx(expected)


def test_lqr_of_a_double_integrator_has_butterworth_poles_at_the_bandwidth():
    plant = from_polynomials([7], [1, 0, 0])
    law = lqr(plant, bandwidth=3, integral=False)
    assert [law.values["K_u_x0"], law.values["K_u_x1"]] == pytest.approx([3 * np.sqrt(2), 9])
    assert run(plant, law, until=10, y_ref=2)["y"][-1] == pytest.approx(2)


def test_lqr_takes_a_fixed_integral_gain_and_checks_it():
    law = lqr(PENDULUM, Q={"theta": 50}, integral_gain=4, feedforward=False)
    assert run(PENDULUM, law, until=60, y_ref=1)["y"][-1] == pytest.approx(1)
    with pytest.raises(DesignError, match="change its sign"):
        lqr(PENDULUM, Q={"theta": 50}, integral_gain=-4)


@pytest.mark.parametrize(
    "weights",
    [
        {"Q": [1, 2, 3]},
        {"Q": [1, -1]},
        {"Q": {"sped": 1}},
        {"Q": 1, "R": 0},
        {"Q": [[1, 1], [0, 1]]},
        {"R": 1, "bandwidth": 1},
    ],
)
def test_lqr_refuses_bad_weights(weights):
    with pytest.raises(InputError):
        lqr(MOTOR, **weights)


def test_lqr_refuses_a_cost_that_misses_an_integrator():
    with pytest.raises(DesignError, match="Give weight"):
        lqr(MOTOR, Q={"speed": 1})


@pytest.mark.filterwarnings("ignore:connect")
def test_hinf_comes_within_a_tenth_of_python_controls_optimum():
    pytest.importorskip("slycot")
    plant, error, effort = 200 / (10 * s + 1) / (0.05 * s + 1) ** 2, (s / 1.5 + 10) / (s + 1e-3), 1
    optimum = control.mixsyn(plant, error, control.tf(effort, 1))[2][0]
    law = hinf(
        from_polynomials(plant.num[0][0], plant.den[0][0]),
        bandwidth=10,
        load=0,
        error_weight=([1 / 1.5, 10], [1, 1e-3]),
        input_weight=effort,
    )
    points = 1j * np.geomspace(1e-4, 1e4, 500)
    K = state_space(law, ["y_ref"], ["u"])(points)
    norm = (np.hypot(abs(error(points)), abs(effort * K)) / abs(1 + plant(points) * K)).max()
    assert 0.999 * optimum < norm < 1.11 * optimum


def test_hinf_says_plainly_that_slycot_is_missing(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "slycot", None)
    shown = cli("design", "hinf", "riser_lab", "--bandwidth", 1)
    assert shown.code == 2
    assert "pip install slycot" in shown.err


@pytest.mark.parametrize(
    "options", [{"error_weight": ([1], [1, 0])}, {"input_weight": ([1], [1, 1])}, {"load": 0}]
)
def test_hinf_refuses_an_ill_posed_problem(options):
    pytest.importorskip("slycot")
    with pytest.raises(InputError, match=next(iter(options))):
        hinf(MOTOR, bandwidth=1, **options)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("output_weight", [([1, 2], [0.1, 20]), 0])
def test_hinf_with_given_weights_needs_no_bandwidth(output_weight):
    pytest.importorskip("slycot")
    plant, error = ([200], [0.025, 1.0025, 10.1, 1]), ([1 / 1.5, 10], [1, 1e-3])
    law = hinf(
        from_polynomials(*plant), error_weight=error, input_weight=1, output_weight=output_weight
    )
    weights = control.tf(*error), control.tf(1, 1), output_weight and control.tf(*output_weight)
    least = control.mixsyn(control.tf(*plant), *(weight or None for weight in weights))[2][0]
    assert law.findings.weighted_norm == pytest.approx(1.1 * least, rel=0.01)


def test_hinf_says_what_stands_in_for_a_free_input():
    pytest.importorskip("slycot")
    law = hinf(MOTOR, error_weight=([0.5, 1], [1, 0.01]), input_weight=0, output_weight=0.5)
    assert law.findings.stable
    assert [c.kind for c in law.findings.caveats] == ["assumed_load", "assumed_input_weight"]
