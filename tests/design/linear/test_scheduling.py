import numpy as np
import pytest
from design_plants import MOTOR, run

from symloop.design import (
    adaptive_pi,
    gain_schedule,
    imc,
    lqr,
    pid,
    pid_block,
    scheduled,
    with_manual,
)
from symloop.symbolic import DesignError, InputError, Model, Variable, evaluate

# The static gain is 2 u, so it varies tenfold between y = 0.04 and y = 4.
HEATER = Model(
    "heater",
    states={"x": 1},
    inputs={"u": Variable(1, 0, 4)},
    disturbances={"loss": 1},
    dynamics={"x": "u^2 - loss*x"},
    outputs={"y": "x"},
)


def proportional(*gains):
    return [pid_block("y", "u", kp=gain) for gain in gains]


@pytest.mark.parametrize(("reference", "gain"), [(25, 1), (24, 1), (23, 2), (21, 3)])
def test_each_range_has_its_law(reference, gain):
    law = gain_schedule(proportional(1, 2, 3), on="y_ref", edges=[24, 21.5], transfer_time=1)
    assert evaluate(law.with_values(y_ref=reference, y=reference - 1)).outputs["u"] == gain


def test_blending_interpolates():
    law = gain_schedule(proportional(1, 3), on="speed", points=[10, 20], values={"speed": 12.5})
    assert evaluate(law.with_values(y_ref=1)).outputs["u"] == pytest.approx(1.5)


def test_a_step_between_static_laws_fades_exponentially():
    law = gain_schedule(
        proportional(1, 3), on="mode", edges=[0.5], transfer_time=2, values={"mode": 0}
    )
    result = run(law, until=10, signals={"mode": lambda time: float(time > 4)}, y_ref=1)
    assert result["u"] == pytest.approx(
        3 - 2 * np.exp(-np.maximum(result["t"] - 4, 0) / 2), abs=1e-4
    )


@pytest.mark.parametrize("method", [pid, imc, lqr])
def test_switching_at_rest_makes_no_bump(method):
    laws = [method(HEATER, bandwidth=1, target={"y": level}) for level in (1, 4)]
    law = gain_schedule(laws, on="mode", edges=[0.5], transfer_time=1, values={"mode": 0})
    result = run(HEATER, law, until=80, signals={"mode": lambda time: float(time > 40)}, y_ref=2)
    assert result["u"][result["t"] > 35] == pytest.approx(np.sqrt(2), abs=1e-4)


@pytest.mark.parametrize("sample_time", [None, 0.05])
def test_manual_mode_is_bumpless_and_does_not_wind_up(sample_time):
    block = pid_block("y", "u", kp=2, ki=1, limits=(-9, 9), sample_time=sample_time)
    modes = {"automatic": lambda time: float(time > 30)}
    result = run(
        with_manual(block, transfer_time=1),
        until=32,
        signals=modes,
        y_ref=1,
        u_manual=3,
        points=3201,
    )
    before, after = (result["u"][np.searchsorted(result["t"], time)] for time in (29.9, 30.02))
    assert before == pytest.approx(3, abs=1e-4)
    assert after == pytest.approx(3, abs=0.07)
    assert result["u"][-1] > 4


@pytest.mark.parametrize("blend", [False, True])
def test_schedule_keeps_the_response_alike_over_the_range(blend):
    law = scheduled(HEATER, bandwidth=1, at={"y": [0.25, 1, 4]}, blend=blend)
    for level in (0.25, 4):
        step = {
            "y_ref": lambda time, level=level: (
                level * (1 + 0.001 * (time > 60) * np.sign(level - 1))
            )
        }
        result = run(HEATER, law, until=61, signals=step)
        assert abs(result["y"][-1] / level - 1) / 0.001 == pytest.approx(1 - np.exp(-1), abs=0.01)


def test_schedule_on_a_disturbance_reads_it():
    law = scheduled(HEATER, bandwidth=1, at={"loss": [1, 3]})
    result = run(HEATER, law, until=30, loss=3)
    assert (result["active"][-1], result["y"][-1]) == pytest.approx((2, 1))


def test_schedule_refuses_points_too_far_apart():
    lags = {"a": "u^2 - a", "b": "a - b", "x": "b - x"}
    slow_heater = HEATER.replace(states=dict.fromkeys(lags, 1), dynamics=lags)
    with pytest.raises(DesignError, match="halfway"):
        scheduled(slow_heater, bandwidth=0.5, at={"u": [0.1, 3]}, method=pid)


@pytest.mark.parametrize(
    "options",
    [
        {"edges": [1]},
        {"edges": [1, 1]},
        {"edges": [1, 2], "on": "z"},
        {},
        {"edges": [1, 2], "transfer_time": None},
    ],
)
def test_refuses_a_bad_schedule(options):
    with pytest.raises(InputError):
        gain_schedule(proportional(1, 2, 3), **{"on": "y_ref", "transfer_time": 1} | options)


@pytest.mark.parametrize("static_gain", [None, "2*u/loss"])
def test_adaptive_gain_is_the_inverse_of_the_static_gain(static_gain):
    law = adaptive_pi(HEATER, kp=0.5, ki=0.5, static_gain=static_gain)
    result = run(HEATER, law, until=60, y_ref=9)
    assert (result["y"][-1], result["gain_factor"][-1]) == pytest.approx((9, 1 / 3), rel=1e-5)


def test_adaptive_pi_refuses_an_integrating_plant():
    with pytest.raises(DesignError, match="no static gain"):
        adaptive_pi(MOTOR, bandwidth=0.2)
