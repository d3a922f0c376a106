"""Minimal realisations, and prewarped and matched discretization, against python-control."""

import control
import numpy as np
import pytest

import symloop as sl
from symloop.symbolic import AnalysisError, InputError, Model, from_control

FREQUENCIES = np.geomspace(0.01, 30, 9)
PLANTS = [
    control.tf([1, 2], [1, 0.5, 9, 4]),
    control.tf([3, 1], [0.1, 1]),
    control.tf([1, -1, 16], [1, 8, 16]),
    control.tf([5], [1, 300, 20]),
]
HIDDEN = Model(
    states={"a": 2, "b": 0, "c": 0, "e": 0},
    inputs={"u": 2},
    disturbances={"d": 0},
    dynamics={"a": "u - a", "b": "-2*b", "c": "a - 3*c", "e": "d - 4*e"},
    outputs={"y": "a + b + e"},
)


def response(model, frequencies=FREQUENCIES):
    return sl.linearize(model, trim=False).response(frequencies)[:, 0].T.squeeze()


@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ({"method": "matched"}, {"method": "matched"}),
        ({"prewarp": 12}, {"method": "tustin", "prewarp_frequency": 12}),
    ],
)
def test_discretization_agrees_with_python_control(plant, ours, theirs):
    expected = plant.sample(0.1, **theirs)(np.exp(0.1j * FREQUENCIES))
    assert response(sl.discretize(from_control(plant), 0.1, **ours)) == pytest.approx(expected)


def test_a_matched_pi_law_keeps_its_integral_gain_and_its_rest():
    law = Model(
        states={"i": 5},
        inputs={"y": 1, "y_ref": 1},
        dynamics={"i": "y_ref - y"},
        outputs={"u": "i + 2*(0.5*y_ref - y)"},
    )
    sampled, z = sl.discretize(law, 0.1, "matched"), np.exp(0.1j * FREQUENCIES)
    zeros = np.exp(-0.1 * np.array([[0.5], [1]]))
    expected = [[-0.1], [0.1]] * (z - zeros) / (1 - zeros) / (z - 1)
    assert response(sampled) == pytest.approx(expected)
    assert (sl.evaluate(sampled).dynamics, sl.evaluate(sampled).outputs) == ({"i": 5}, {"u": 4})


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (HIDDEN, {"prewarp": 40}, "Nyquist"),
        (HIDDEN, {"prewarp": 1, "method": "zoh"}, "belongs to tustin"),
        (HIDDEN.select(outputs=["a", "b"]), {"method": "matched"}, "one output"),
        (HIDDEN.replace(outputs={"y": "max(a, 0)"}), {"method": "matched"}, "not linear"),
    ],
)
def test_what_has_no_meaning_is_refused(model, options, message):
    with pytest.raises(InputError, match=message):
        sl.discretize(model, 0.1, **options)


def test_a_minimal_realisation_keeps_what_any_signal_moves():
    minimal = sl.linearize(HIDDEN).minimal()
    assert sl.linearize(minimal).poles == pytest.approx([-1, -4])
    assert sl.trim(minimal.with_values(u=3, d=4))["y"] == pytest.approx(4)
    linear = sl.linearize(HIDDEN.replace(disturbances={}, parameters={"d": 0}))
    expected = control.tf(linear.to_control()).minreal(1e-6)
    assert len(linear.minimal().states) == len(expected.poles())
    assert response(linear.minimal()) == pytest.approx(expected(1j * FREQUENCIES))


def test_a_minimal_realisation_needs_rest():
    with pytest.raises(AnalysisError, match="not at rest"):
        sl.linearize(HIDDEN.with_values(b=1), trim=False).minimal()
