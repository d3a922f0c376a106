"""Laws, observers and metrics take an angle's error the short way round."""

import math

import pytest

import symloop as sl
from symloop.symbolic import Model, Variable

SHORT = math.tau - 6  # from 3 to -3
SHIP = Model(
    "ship",
    states={"psi": Variable(3, period=math.tau), "r": 0},
    inputs={"rudder": 0},
    dynamics={"psi": "r", "r": "rudder - r"},
    outputs={"psi": "psi"},
)
# The same, with a compass that jumps from pi to -pi.
COMPASS = SHIP.replace(states={"psi": 3, "r": 0}, outputs={"bearing": "atan2(sin(psi), cos(psi))"})
LAWS = {
    "fbl": lambda m: sl.feedback_linearization(m, bandwidth=1, integral=True),
    "lqr": lambda m: sl.lqr(m, bandwidth=1),
    "lqr without feedforward": lambda m: sl.lqr(m, bandwidth=1, feedforward=False),
    "imc": lambda m: sl.imc(m, bandwidth=1),
    "pid": lambda m: sl.pid(m, kp=2, ki=0.5, kd=1, proportional_weight=0.5),
}


@pytest.mark.parametrize("method", LAWS)
def test_a_law_does_the_same_for_references_a_turn_apart(method):
    simulator = sl.Simulator(SHIP, controller=LAWS[method](SHIP), until=60)
    far, near = (simulator.run({"psi_ref": reference}) for reference in (-3, 3 + SHORT))
    assert far.final["psi"] == pytest.approx(3 + SHORT, abs=1e-4)
    assert far["rudder"] == pytest.approx(near["rudder"], abs=1e-5)


def test_metrics_measure_the_short_step():
    turning = SHIP.replace(states={"psi": SHIP.states["psi"]}, dynamics={"psi": "rudder"})
    law = sl.feedback_linearization(turning, bandwidth=1)
    metrics = sl.simulate(turning, controller=law, values={"psi_ref": -3}, until=20).metrics()
    assert metrics.iae["psi"] == pytest.approx(SHORT, rel=1e-5)
    assert metrics.max_error["psi"] == pytest.approx(SHORT)
    assert metrics.rise_time["psi"] == pytest.approx(math.log(9), rel=1e-3)
    assert metrics.overshoot["psi"] == pytest.approx(0, abs=1e-6)


def test_an_atan2_output_is_an_angle_to_law_and_observer():
    law = sl.pid(COMPASS, kp=2, kd=1)
    observer = sl.kalman(COMPASS, bandwidth=5)
    run = sl.simulate(COMPASS, controller=[law, observer], values={"bearing_ref": -3}, until=30)
    assert run.final["psi"] == pytest.approx(3 + SHORT, abs=1e-4)
    assert run["psi_hat"] == pytest.approx(run["psi"], abs=1e-5)
    assert run.metrics().max_error["bearing"] == pytest.approx(SHORT)


def test_a_target_past_pi_is_the_same_direction():
    assert sl.trim(COMPASS, target={"bearing": 3.5})["bearing"] == pytest.approx(3.5 - math.tau)
