import control
import numpy as np
import pytest
from loop_models import INVERSE, LAG

from symloop.experiments import Pulse, Step, simulate
from symloop.symbolic import InputError, Model

SPRING = Model(
    "spring",
    parameters={"zeta": 0.3},
    states={"x": 0, "v": 0},
    inputs={"u": 1},
    dynamics={"x": "v", "v": "u - x - 2*zeta*v"},
    outputs={"y": "x"},
)


@pytest.mark.parametrize("size", [2, -2])
def test_overshoot_and_settling_of_a_second_order_step(size):
    step = Pulse(amplitude=size, start=5, width=40)
    run = simulate(SPRING, until=50, values={"u": 0}, signals={"u": step, "y_ref": step})
    expected = control.step_info(control.tf(1, [1, 0.6, 1]), np.linspace(0, 40, 4001))
    metrics = run.metrics()
    assert metrics.overshoot["y"] == pytest.approx(np.exp(-np.pi * 0.3 / np.sqrt(0.91)), rel=1e-3)
    assert metrics.settling_time["y"] == pytest.approx(expected["SettlingTime"], abs=0.03)


def test_an_oscillation_that_goes_on_has_not_settled():
    run = simulate(SPRING, until=50, values={"zeta": 0, "y_ref": 1}, signals={"u": Step(by=0)})
    assert run.metrics().settling_time["y"] is None
    assert "not settled" in str(run.metrics())


def test_integrals_of_a_first_order_loop_from_the_steps_and_from_the_points():
    run = simulate(LAG, until=20, controller=INVERSE)  # y = 1 - exp(-t), u = 1 + exp(-t)
    for metrics in (run.metrics(), run.metrics(start=0)):
        assert metrics.iae["y"] == pytest.approx(1, rel=1e-4)
        assert metrics.variance["y"] == pytest.approx(1 / 40 - 1 / 400, rel=1e-4)
        assert metrics.travel["u"] == pytest.approx(1, rel=1e-4)
        assert metrics.max_error["y"] == 1
        assert metrics.overshoot["y"] == pytest.approx(0, abs=1e-6)
    later = run.metrics(start=2, band=0.05)
    assert later.iae["y"] == pytest.approx(np.exp(-2), rel=1e-4)
    assert later.settling_time["y"] == pytest.approx(np.log(20), rel=1e-4)
    with pytest.raises(InputError, match="start earlier"):
        run.metrics(start=20)


def test_settling_counts_from_switching_on():
    run = simulate(LAG, until=20, controller=INVERSE, switch_on=5, values={"u": 0})
    assert run.metrics().settling_time["y"] == pytest.approx(np.log(50), rel=1e-3)


def test_a_disturbance_has_no_overshoot_and_settles_against_its_largest_error():
    upset = {"u": Pulse(amplitude=1, width=1)}
    metrics = simulate(LAG, until=20, values={"x": 1, "y_ref": 1}, signals=upset).metrics()
    assert metrics.overshoot["y"] is None
    assert metrics.settling_time["y"] == pytest.approx(1 + 2 * np.log(50), rel=1e-3)
