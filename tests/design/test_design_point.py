"""Every law and observer rests at its design point, whatever the plant's states were guessed as."""

from functools import partial

import pytest

from symloop import design
from symloop.symbolic import Model, Variable, evaluate

TANKS = Model(
    "tanks",
    states={"upper": Variable(0.7, min=0), "lower": Variable(2.5, min=0)},
    inputs={"valve": Variable(0.3, 0, 1)},
    disturbances={"leak": 0.1},
    definitions={"inflow": "4*valve^2"},
    dynamics={"upper": "inflow - sqrt(upper)", "lower": "(sqrt(upper) - leak - sqrt(lower))/5"},
    outputs={"level": "lower"},
)
# With the level at 0.81, the flow between the tanks is 0.9 + 0.1.
AT_REST = {"upper": 1, "lower": 0.81, "level": 0.81, "valve": 0.5, "inflow": 1}
TARGET = {"target": {"level": 0.81}}


def joined(observer, plant, **options):
    return design.output_feedback(design.lqr(plant, **options), observer(plant, **options))


METHODS = {
    "pid": partial(design.pid, proportional_weight=0.5),
    "imc": design.imc,
    "pidf": partial(design.imc, form="pidf"),
    "lqr": design.lqr,
    "hinf": design.hinf,
    "cascade": design.cascade,
    "adaptive_pi": partial(design.adaptive_pi, static_gain="valve^3"),
    "band": partial(design.band_control, band=(0.5, 1), adapt="mean_error"),
    "band_inflow": partial(design.band_control, form="inflow", integral_time=100),
    "fbl": partial(design.feedback_linearization, integral=True),
    "smc": partial(design.sliding_mode, output_filter=(1e-4, 0.02, 1)),
    "adaptive": design.adaptive_linearization,
    "virtual": partial(design.virtual_input, inner_bandwidth=3),
    "feedforward": design.feedforward,
    "luenberger": design.luenberger,
    "kalman": partial(design.kalman, linear=False),
    "ekf": partial(design.extended_kalman, estimate="leak"),
    "high_gain": design.high_gain,
    "lqg": partial(joined, design.kalman),
}


def assert_at_rest(law):
    signals = {name: value for name, value in AT_REST.items() if name in law.inputs}
    found = evaluate(law.with_values(signals))
    still = {name: entry.value * law.is_discrete for name, entry in law.states.items()}
    assert found.dynamics == pytest.approx(still, abs=1e-6)  # the steady error of hinf
    expected = AT_REST | {f"{name}_hat": value for name, value in AT_REST.items()}
    shown = {name: value for name, value in found.outputs.items() if name in expected}
    assert shown
    assert shown == pytest.approx({name: expected[name] for name in shown})


@pytest.mark.parametrize("sample_time", [None, 0.2])
@pytest.mark.parametrize("name", METHODS)
def test_a_law_rests_at_its_design_point(name, sample_time):
    if name == "hinf":
        pytest.importorskip("slycot")
    assert_at_rest(METHODS[name](TANKS, bandwidth=0.2, sample_time=sample_time, **TARGET))


@pytest.mark.parametrize(
    "options", [{}, {"blend": True}, {"method": "hinf"}, {"method": "pid", "sample_time": 0.2}]
)
def test_a_schedule_rests_between_its_points(options):
    if options.get("method") == "hinf":
        pytest.importorskip("slycot")
    plant = TANKS.with_values(valve=0.5)
    assert_at_rest(design.scheduled(plant, bandwidth=0.2, at={"level": [0.6, 1.5]}, **options))
