"""Pulses, switches and poles that are far narrower than a step would otherwise be."""

import math

import numpy as np
import pytest
from scipy.special import beta, i0e

from symloop.experiments import RunError, Simulator, simulate
from symloop.symbolic import Model, SymloopWarning

COMPILED = pytest.mark.parametrize("method", ["explicit", "rosenbrock"])

# Each has an area of one over u, in which it has a width of about one.
SHAPES = {
    "window": "where(u > 0 and u < 1, 1, 0)",
    "parabola": "0.75*max(1 - u^2, 0)",
    "cubic": "where(u^3 - u > 0 and u < 0.5, 1, 0)",
    "corners": "(abs(u + 1) - 2*abs(u) + abs(u - 1))/2",
    "table": "interp(u, [-1, 0, 1], [0, 1, 0])",
    "long_table": f"interp(u, {list(range(-10, 11))}, {[0] * 10 + [1] + [0] * 10})",
    "bell": "exp(-u^2)/sqrt(pi)",
    "logistic": "1/(1 + exp(-u)) - 1/(1 + exp(1 - u))",
    "steps": "(tanh(u) - tanh(u - 1))/2",
    "gompertz": "exp(-exp(-u)) - exp(-exp(1 - u))",
    "rational": "8*sin(pi/8)/(2*pi)/(1 + u^8)",
}


def pulses(position):
    """Each shape lies at its own place, so that the steps for one do not reveal another."""
    return Model(
        parameters={"width": 1e-3, "place": 50, "speed": 1},
        states={"p": 0, "q": 0} | dict.fromkeys(SHAPES, 0),
        definitions={f"u_{n}": f"({position} - place*{i})/width" for i, n in enumerate(SHAPES, 1)},
        dynamics={"p": "speed/3", "q": "-2*speed/3"}
        | {n: f"speed/width*({shape.replace('u', f'u_{n}')})" for n, shape in SHAPES.items()},
    )


@pytest.mark.parametrize("position", ["speed*t", "3*p", "p - q"])
def test_random_pulses_keep_their_area(position):
    random = np.random.default_rng(1)
    ranges = {"width": (1e-3, 1e-1), "place": (5, 50), "speed": (1, 10)}
    values = {n: np.exp(random.uniform(*np.log(ends), size=8)) for n, ends in ranges.items()}
    batch = Simulator(pulses(position), until=600).batch(values, statistics=False)
    for name in SHAPES:
        assert batch.final[name] == pytest.approx(1, rel=2e-5), name


PERIODIC = Model(
    parameters={"w": 20 * math.pi, "level": 0.8, "sharpness": 50},
    states=dict.fromkeys(["angle", "volume", "count", "dose", "power"], 0),
    dynamics={
        "angle": "w",
        "volume": "max(sin(angle) - level, 0)",
        "count": "where(sin(w*t + 2) > level, 1, 0)",
        "dose": "exp(sharpness*(cos(angle + 4) - 1))",
        "power": "abs(sin(angle + 1))^sharpness",
    },
)


@COMPILED
def test_random_periodic_pulses_have_their_mean(method):
    random = np.random.default_rng(2)
    level, sharpness = 1 - 10 ** random.uniform(-4, 0, 12), 10 ** random.uniform(1, 4, 12)
    level[0], sharpness[:2] = 0.8, (50, 1000)
    values = {"w": 2 * math.pi * random.integers(1, 10, 12), "level": level, "sharpness": sharpness}
    final = Simulator(PERIODIC, until=3, method=method).batch(values, statistics=False).final
    half = np.arccos(level)
    assert final["count"] / 3 == pytest.approx(half / math.pi, rel=1e-9)
    assert final["volume"] / 3 == pytest.approx((np.sin(half) - level * half) / math.pi, rel=1e-5)
    assert final["dose"] / 3 == pytest.approx(i0e(sharpness), rel=1e-5)
    assert final["power"] / 3 == pytest.approx(beta((sharpness + 1) / 2, 0.5) / math.pi, rel=1e-5)


def test_there_is_no_cap_on_the_changes_of_a_condition():
    model = Model(states={"x": 0}, dynamics={"x": "where(sin(2*pi*t) > 0.99, 1, 0)"})
    run = simulate(model, until=110_000, times=2)
    assert run.final["x"] == pytest.approx(110_000 * math.acos(0.99) / math.pi, rel=1e-7)


def test_a_smooth_pulse_is_seen_in_an_output_and_through_a_delay():
    model = Model(
        states={"x": 0},
        dynamics={"x": "delay(y, 300)"},
        outputs={"y": "100*exp(-(100*(t - 217))^2)/sqrt(pi)"},
    )
    run = simulate(model, until=1000, times=2)
    assert run.final["x"] == pytest.approx(1, rel=1e-5)
    assert [run.max["y"], run.mean["y"]] == pytest.approx([100 / math.sqrt(math.pi), 1e-3], 1e-4)


POLES = Model(
    parameters={"kind": 0, "residue": 1},
    states={"angle": 0, "x": 0},
    dynamics={
        "angle": "1",
        "x": "residue*where(kind == 0, tan(angle), where(kind == 1, (angle - 1)^-1, "
        "where(kind == 2, 1/(t - 2)^2, 1/(exp(angle) - 20))))",
    },
)


@COMPILED
@pytest.mark.parametrize("residue", [1, 1e-9])
def test_no_kind_of_pole_is_crossed(method, residue):
    simulator = Simulator(POLES, until=4, method=method, values={"residue": residue, "x": 1})
    batch = simulator.batch({"kind": [0, 1, 2, 3]})
    assert batch.failed.all()
    assert batch.end_time == pytest.approx([math.pi / 2, 1, 2, math.log(20)], abs=1e-6)


def test_cvodes_stops_at_a_pole_too():
    with pytest.raises(RunError, match=r"t = 1\.57"):
        simulate(POLES, until=2, method="cvodes")


def test_cvodes_finds_a_few_pulses_and_warns_of_too_many(monkeypatch):
    model = Model(states={"x": 0}, dynamics={"x": "exp(1000*(cos(2*pi*(t - 50)/100) - 1))"})
    dose = simulate(model, until=200, method="cvodes", times=2).final["x"]
    assert dose == pytest.approx(200 * i0e(1000), rel=1e-6)
    monkeypatch.setattr("symloop.runtime.uncompiled._MOST_SHORTENINGS", 3)
    with pytest.warns(SymloopWarning, match="CVODES may have stepped over"):
        simulate(model, until=200, method="cvodes", times=2)


def test_a_cancelled_pole_may_be_crossed_again_and_again():
    model = Model(
        states={"x": 0, "y": 0},
        dynamics={"x": "cos(t)", "y": "((exp(x - 0.5) - 1)/(x - 0.5) - 1)*cos(t)"},
    )
    assert simulate(model, until=400 * math.pi, times=2).final["y"] == pytest.approx(0, abs=1e-4)


def test_a_guard_that_is_only_rounding_does_not_slow_the_run():
    model = Model(
        states={"a": 1, "b": 1, "c": 0},
        dynamics={
            "a": "sin(t) - 0.3*a",
            "b": "sin(t) - 0.1*b - 0.2*b",
            "c": "abs(a - b) + where(sin(a)^2 + cos(a)^2 > 1, 1e-30, 0)",
        },
    )
    assert simulate(model, until=100).steps < 2000


def test_a_longer_run_begins_with_the_same_steps():
    short, long = (simulate(PERIODIC, until=until, times=[0.3, 0.7]) for until in (1, 7))
    assert all((short[name] == long[name]).all() for name in PERIODIC.states)


@pytest.mark.parametrize(
    ("rate", "until", "area"),
    [
        ("exp(1000*(cos(2*pi*(t - 50)/100) - 1))", 1000, 1000 * i0e(1000)),
        ("10/(1 + exp(-200*(t - 613))) - 10/(1 + exp(-200*(t - 613.1)))", 1000, 1),
        ("1/(1 + (t - 5030)^8)", 5500, math.pi / 4 / math.sin(math.pi / 8)),
    ],
)
def test_a_single_run_keeps_the_area_of_smooth_pulses_in_time(rate, until, area):
    run = simulate(Model(states={"x": 1}, dynamics={"x": rate}), until=until)
    assert run.final["x"] - 1 == pytest.approx(area, rel=1e-6)


def test_cvodes_crosses_a_tail_whose_slope_underflows():
    window = "erf(1e3*(x - 50)) - erf(1e3*(x - 50.01))"
    model = Model(states={"x": 0, "y": 0}, dynamics={"x": "1", "y": window})
    assert simulate(model, until=100, method="cvodes").final["y"] == pytest.approx(0.02)
