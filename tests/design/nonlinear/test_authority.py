"""A law falls back near a singularity, and nowhere else."""

import numpy as np
import pytest

from symloop.design import feedback_linearization, high_gain
from symloop.symbolic import Model, evaluate

pytestmark = pytest.mark.filterwarnings("ignore:the loop is stable but fragile")


def output(law, name, **values):
    return evaluate(law.with_values(values)).outputs[name]


def falls_back(law, **values):
    return evaluate(law.with_values(values)).definitions["fallback_active"]


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_fallback_is_finite_and_independent_of_units(first_order, unit):
    plant = first_order(f"{unit} - {unit}*u*sqrt(max(x/{unit}, 0))", x=unit, u=1)
    law = feedback_linearization(plant, bandwidth=1)
    for x in (-1, 0, 1e-300, 0.04**2):
        assert output(law, "u", x=x * unit) == pytest.approx(1)
    assert output(law, "u", x=0.01 * unit) == pytest.approx((1 - 0.99) / 0.1)


@pytest.mark.parametrize(
    ("gain", "x", "value"),
    [("exp(-x)", 15, np.exp(-15)), ("1/x^2", 300, 300.0**-2), ("x", 0.01, 0.01), ("x", -3, -3)],
)
def test_fallback_leaves_a_smooth_gain_alone(first_order, gain, x, value):
    law = feedback_linearization(first_order(f"({gain})*u"), bandwidth=1)
    assert output(law, "u", x=x, y_ref=x + 1) == pytest.approx(1 / value)


def test_law_acts_at_given_values_far_below_the_nominal_gain():
    tank = Model(
        states={"h": 0.001},
        inputs={"z": 0.1},
        dynamics={"h": "0.2 - z*sqrt(max(h, 0))"},
        outputs={"level": "h"},
    )
    law = feedback_linearization(tank, bandwidth=0.5)
    assert output(law, "z", level_ref=0.101) == pytest.approx((0.2 - 0.5 * 0.1) / 0.001**0.5)
    assert output(law, "z", h=0) == 0.1


def test_an_arm_that_stretches_out_keeps_its_torque():
    # Upright, its inertia about the vertical is a ten-thousandth of what it is when level.
    arm = Model(
        states={"yaw": 0, "pitch": 0, "p": 0, "q": 0},
        inputs={"a": 0, "b": 0},
        definitions={"J": "1.0001 - cos(pitch)^2", "K": "2 + sin(pitch)^2 - sin(pitch)"},
        dynamics={"yaw": "p", "pitch": "q", "p": "(K*a - J*b)/(J*K)", "q": "(J*b)/(J*K)"},
        outputs={"yaw": "yaw", "pitch": "pitch"},
    )
    law = feedback_linearization(arm, bandwidth=1)
    for pitch in np.linspace(-7, 7, 57):
        inertia = 1.0001 - np.cos(pitch) ** 2
        assert output(law, "a", pitch=pitch, pitch_ref=pitch, yaw_ref=1) == pytest.approx(inertia)


def test_a_small_gain_is_told_from_a_zero_of_it(first_order):
    law = feedback_linearization(first_order("(x - 9)*exp(-2*x)*u"), bandwidth=1)
    assert [falls_back(law, x=x) for x in (1, 7, 8.9, 8.999, 9, 9.1)] == [0, 0, 0, 1, 1, 0]


def test_a_conical_tank_keeps_its_law_as_it_fills(first_order):
    law = feedback_linearization(first_order("(1 - u*sqrt(max(x, 0)))/x^2", u=1), bandwidth=1)
    assert [falls_back(law, x=x) for x in (0.1, 20, 500, -1)] == [0, 0, 0, 1]


@pytest.mark.parametrize("strength", [1e-6, 1e6])
def test_the_fallback_follows_the_laws_parameters(first_order, strength):
    plant = first_order("k*(x - edge)*u", parameters={"k": 1, "edge": 0})
    law = feedback_linearization(plant, bandwidth=1).with_values(k=strength, edge=0.5)
    assert [falls_back(law, x=x) for x in (1, 0.501, 0.5001, 0)] == [0, 0, 1, 0]


def test_the_fallback_can_be_turned_off(first_order):
    plant = first_order("x*u")
    off = feedback_linearization(plant, bandwidth=1, fallback_below=0)
    assert "fallback_active" not in off.definitions
    for law in (off, feedback_linearization(plant, bandwidth=1).with_values(fallback_below=0)):
        assert output(law, "u", x=1e-9, y_ref=1) == pytest.approx(1e9)


def test_a_high_gain_observer_keeps_its_map_where_that_is_only_small():
    plant = Model(states={"a": 0, "b": 0}, dynamics={"a": "b", "b": "-a"}, outputs={"y": "exp(a)"})
    assert not falls_back(high_gain(plant, bandwidth=10), a_hat=-5)


@pytest.mark.parametrize("gain", ["exp(-x)", "sqrt(max(2 - x, 0))"])
def test_the_threshold_and_the_nominal_gain_are_adjustable(first_order, gain):
    law = feedback_linearization(first_order(f"{gain}*u"), bandwidth=1)
    nominal = law.values["nominal_gain"]
    assert nominal == pytest.approx(np.exp(-1) if "exp" in gain else 1)
    assert not falls_back(law, fallback_below=0.7)
    assert falls_back(law, fallback_below=0.7, nominal_gain=2 * nominal)


def test_a_high_gain_observer_gives_way_below_its_least_determinant():
    plant = Model(states={"a": 2, "b": 0}, dynamics={"a": "b", "b": "2 - a"}, outputs={"y": "a^2"})
    law = high_gain(plant, bandwidth=10)  # the determinant is 4 a^2
    assert law.values["least_determinant"] == pytest.approx(0.16)
    assert [falls_back(law, a_hat=1, least_determinant=d) for d in (3, 5)] == [0, 1]
