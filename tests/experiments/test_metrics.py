import control
import numpy as np
import pytest
from loop_models import INVERSE, LAG

from symloop.experiments import Pulse, Step, simulate
from symloop.symbolic import InputError, Model, SymloopWarning

SPRING = Model(
    "spring",
    parameters={"zeta": 0.3},
    states={"x": 0, "v": 0},
    inputs={"u": 1},
    dynamics={"x": "v", "v": "u - x - 2*zeta*v"},
    outputs={"y": "x"},
)
SPRING_OVERSHOOT = np.exp(-np.pi * 0.3 / np.sqrt(0.91))

# (b2 s^2 + b1 s + 1) / (s^2 + 0.6 s + 1)
ZEROS = Model(
    "zeros",
    parameters={"b2": 0, "b1": 0},
    states={"x": 0, "v": 0},
    inputs={"u": 0},
    dynamics={"x": "v", "v": "u - x - 0.6*v"},
    outputs={"y": "x + b1*v + b2*(u - x - 0.6*v)"},
)


@pytest.mark.parametrize("size", [2, -2])
def test_overshoot_and_settling_of_a_second_order_step(size):
    step = Pulse(amplitude=size, start=5, width=40)
    run = simulate(SPRING, until=50, values={"u": 0}, signals={"u": step, "y_ref": step})
    expected = control.step_info(control.tf(1, [1, 0.6, 1]), np.linspace(0, 40, 4001))
    metrics = run.metrics()
    assert metrics.overshoot["y"] == pytest.approx(SPRING_OVERSHOOT, rel=1e-3)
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


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("has_reference", [False, True])
@pytest.mark.parametrize(("b2", "b1"), [(0, 0), (0.5, 1), (0, -1.5), (-0.4, 0), (1.5, 0.6)])
def test_a_step_response_agrees_with_python_control(b2, b1, has_reference, start):
    step = Step(by=-3, start=start)
    signals = {"u": step, "y_ref": step} if has_reference else {"u": step}
    values = {"b2": b2, "b1": b1}
    metrics = simulate(ZEROS, until=50, values=values, signals=signals, times=5001).metrics()
    expected = control.step_info(control.tf([b2, b1, 1], [1, 0.6, 1]), np.linspace(0, 49, 9801))
    assert metrics.overshoot["y"] == pytest.approx(expected["Overshoot"] / 100, abs=1e-4)
    assert metrics.undershoot["y"] == pytest.approx(expected["Undershoot"] / 100, abs=1e-4)
    assert metrics.rise_time["y"] == pytest.approx(expected["RiseTime"], abs=0.01)
    assert metrics.settling_time["y"] == pytest.approx(expected["SettlingTime"], abs=0.01)
    assert metrics.warnings == {}


def test_the_rise_time_of_a_lag_is_its_time_constant_times_ln_9():
    metrics = simulate(LAG, until=40).metrics()
    assert metrics.rise_time["y"] == pytest.approx(2 * np.log(9), rel=1e-4)
    assert metrics.undershoot["y"] == 0
    assert "rise time" in str(metrics)


@pytest.mark.parametrize("has_reference", [False, True])
def test_measuring_from_within_a_response_invents_no_step(has_reference):
    step = Step(by=1, start=5)
    signals = {"u": step, "y_ref": step} if has_reference else {"u": step}
    early, on_time, late = (
        simulate(ZEROS, until=60, signals=signals, measure_from=begin).metrics()
        for begin in (2, 5, 6.6)
    )
    for metrics in (early, on_time):
        assert metrics.overshoot["y"] == pytest.approx(SPRING_OVERSHOOT, rel=1e-3)
    assert late.overshoot["y"] is late.undershoot["y"] is late.rise_time["y"] is None


def test_a_pulse_from_time_zero_is_measured_by_its_rise():
    pulse = Pulse(amplitude=1, width=45)
    metrics = simulate(ZEROS, until=50, signals={"u": pulse, "y_ref": pulse}).metrics()
    assert metrics.overshoot["y"] == pytest.approx(SPRING_OVERSHOOT, rel=1e-3)


def test_a_reference_that_never_rests_and_an_output_that_never_settles_have_no_overshoot():
    tracking = simulate(LAG, until=22, controller=INVERSE, signals={"y_ref": "sin(t)"})
    unfinished = simulate(LAG, until=1)
    assert tracking.metrics().overshoot["y"] is unfinished.metrics().rise_time["y"] is None


@pytest.mark.parametrize(
    ("times", "start", "doubted"),
    [(26, None, "overshoot"), (101, None, "rise_time"), (6, 0, "variance")],
)
def test_too_few_points_give_a_warning(times, start, doubted):
    run = simulate(ZEROS, until=50, signals={"u": Step(by=1)}, times=times)
    with pytest.warns(SymloopWarning, match=f"too coarse.*{doubted}.*`times=`"):
        assert doubted in run.metrics(start=start).warnings["y"]


def test_a_response_that_fits_between_two_points_gives_a_warning():
    run = simulate(LAG, until=2e5, values={"u": 0}, signals={"u": Step(by=1, start=150)})
    with pytest.warns(SymloopWarning, match="rise_time, settling_time of y"):
        run.metrics()


def test_a_discrete_plant_holds_its_samples():
    plant = Model(
        sample_time=0.5, states={"x": 0}, inputs={"u": 1}, dynamics={"x": "1.3*u - 0.3*x"}
    )
    metrics = simulate(plant, until=20, method="cvodes").metrics()  # x = 1 - (-0.3)^k
    assert metrics.overshoot["x"] == pytest.approx(0.3)
    assert (metrics.rise_time["x"], metrics.settling_time["x"]) == (0, 2)
    assert metrics.iae["x"] == pytest.approx(0.5 / (1 - 0.3))
    assert metrics.warnings == {}
