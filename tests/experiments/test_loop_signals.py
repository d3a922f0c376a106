"""What a run supplies and reports by itself: derivatives, the noise time, time in a fallback."""

import math

import numpy as np
import pytest

from symloop.design import feedback_linearization
from symloop.experiments import Actuator, Ramp, Recording, Simulator, compare, simulate
from symloop.symbolic import InputError, Model, SymloopWarning

MASS = Model(
    states={"x": 0, "v": 0}, inputs={"u": 0}, dynamics={"x": "v", "v": "u"}, outputs={"y": "x"}
)
TRACKER = feedback_linearization(MASS, bandwidth=5, tracking=True)
LAG = Model(states={"y": 0}, inputs={"u": 0}, dynamics={"y": "u"})
P = Model("p", parameters={"k": 1}, inputs={"y": 0, "y_ref": 0}, outputs={"u": "k*(y_ref - y)"})

pytestmark = pytest.mark.filterwarnings("error::symloop.symbolic.SymloopWarning")


def run(plant, **options):
    return simulate(plant, method="cvodes", **options)


@pytest.mark.parametrize("signal", ["0.5*sin(3*t)", Ramp(to=4, duration=20)])
def test_a_tracking_law_gets_the_derivatives_of_its_reference(signal):
    result = run(MASS, controller=TRACKER, signals={"y_ref": signal}, until=10, measure_from=5)
    assert result.iae["y"] < 1e-5


def test_a_derivative_that_is_given_is_kept_and_differentiated():
    signals = {"y_ref": "t", "y_ref_d1": "t^2"}
    result = run(MASS, controller=TRACKER, signals=signals, until=3)
    assert [result.final["y_ref_d1"], result.final["y_ref_d2"]] == pytest.approx([9, 6])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"controller": [TRACKER, Model(outputs={"y_ref": "t"})]}, "comes from a law"),
        (
            {"controller": TRACKER, "signals": {"y_ref": Recording([0, 1, 2], [0, 1, 4])}},
            "by lines",
        ),
    ],
)
def test_a_derivative_that_cannot_be_had_is_pointed_out(options, words):
    with pytest.warns(SymloopWarning, match=f"reads y_ref_d.*{words}"):
        run(MASS, until=1, **options)


def test_a_longer_run_begins_as_a_shorter_one():
    options = {"controller": P, "noise": {"y": 0.3}, "actuators": {"u": Actuator(rate=2)}}
    short, long = (simulate(LAG, until=until, times=[0.5, 1], **options) for until in (1, 30))
    assert short["y"] == pytest.approx(long["y"], abs=1e-6)
    assert short.noise_time == long.noise_time == 0.01  # the pole is at -1
    assert "noise lasts 0.01" in str(short)


def test_candidates_of_different_speeds_see_the_same_noise():
    runs = compare(LAG, [P, P.with_values(k=0.1)], until=0.1, noise={"y": 1}, method="cvodes")
    fast, slow = (each["y_measured"] - each["y"] for each in runs.trajectories.values())
    assert fast == pytest.approx(slow)


@pytest.mark.parametrize(("sample_time", "expected"), [(None, math.log(2)), (0.25, 0.75)])
def test_the_time_in_a_fallback_is_reported(sample_time, expected):
    law = P.replace(definitions={"fallback_active": "y > 1"})
    with pytest.warns(SymloopWarning, match="p was in its fallback"):
        result = run(LAG, controller=law, sample_time=sample_time, values={"y": 2}, until=2)
    assert result.fallback_time == pytest.approx({"p": expected}, abs=1e-3)


def test_slips_with_times_are_plain_errors(monkeypatch):
    with pytest.raises(InputError, match="each run"):
        Simulator(LAG, until=1, times=5)

    def exhausted(*_, **__):
        raise MemoryError

    monkeypatch.setattr(np, "linspace", exhausted)
    with pytest.raises(InputError, match="not enough memory"):
        run(LAG, until=1, times=10**8)
