import numpy as np
import pytest
from loop_models import BLOW_UP, INVERSE, LAG

from symloop.experiments import Square
from symloop.experiments.constraints import read_constraints
from symloop.experiments.sweeps.envelope import envelope
from symloop.symbolic import Model, SymloopError

PLANE = Model("plane", inputs={"a": 0, "b": 0}, outputs={"y": "a + b"})


def test_the_largest_amplitude_for_each_period_and_what_binds():
    result = envelope(
        LAG,
        until=60,
        measure_from=40,
        values={"u": 0},
        signals={"u": Square(amplitude=1, period=1)},
        vary={"u.period": [1, 4, 10], "u.amplitude": np.linspace(0, 5, 4)},
        constraints={"level": "-1 < y < 1", "valve": "u <= 3"},
    )
    # A lag's steady response to a square wave peaks at amplitude * tanh(period / (4 tau)).
    limits = [3, 1 / np.tanh(4 / 8), 1 / np.tanh(10 / 8)]
    _, amplitudes, binding = zip(*result.boundary, strict=True)
    assert binding == ("valve", "level", "level")
    assert all(0 <= limit - found <= 0.005 for limit, found in zip(limits, amplitudes, strict=True))
    panel = result.plot().axes[0]
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("u.period [s]", "u.amplitude [bar]")


def test_the_largest_stable_gain_for_each_delay():
    result = envelope(
        LAG.replace(dynamics={"x": "u"}),
        controller=INVERSE.replace(outputs={"u": "K*(y_ref - y)"}),
        until=400,
        measure_from=350,
        vary={"y.delay": [0.5, 1], "K": [0.5, 2, 3.5]},
        constraints=["swing(y) < 1"],
        resolution=0.01,
        tolerance=1e-5,
    )
    # An integrator under a gain K and a delay T is stable for K T < pi / 2.
    assert [gain for _, gain, _ in result.boundary] == pytest.approx([np.pi, np.pi / 2], rel=0.01)


def test_a_safe_set_in_pieces_is_reported_as_such():
    grid = {"a": [0, 9], "b": np.linspace(-3, 3, 7)}
    result = envelope(PLANE, until=1, vary=grid, constraints=["y^2 > 2", "b < 2.5"])
    lower, upper = result.safe[0]
    edges = [lower.low, lower.high, upper.low, upper.high]
    assert edges == pytest.approx([-3, -np.sqrt(2), np.sqrt(2), 2.5], abs=0.006)
    assert [lower.below, lower.above, upper.above] == [None, "y^2 > 2", "b < 2.5"]
    assert result.split == (0,)
    assert "NOT one interval at a = 0." in str(result)


def test_a_window_between_two_unsafe_grid_points_is_found():
    grid = {"a": [0], "b": [0, 10]}
    (window,) = envelope(PLANE, until=1, vary=grid, constraints=["3.1 < y < 3.2"]).safe[0]
    assert (window.low, window.high) == pytest.approx((3.1, 3.2), abs=0.01)


def test_a_run_that_fails_is_unsafe():
    result = envelope(BLOW_UP, until=2, vary={"x": [1, 2], "k": [0, 0.9]}, constraints=["x > 0"])
    assert result.boundary == [
        (1, pytest.approx(0.5, abs=1e-3), "unstable"),
        (2, pytest.approx(0.25, abs=1e-3), "unstable"),
    ]


@pytest.mark.parametrize(
    ("text", "statistic", "expression"),
    [
        ("5 > swing(a - b)", "swing", "a - b"),
        ("min(a) >= 0", "min", "a"),
        ("min(a, b) < 1", "max", "(min(a, b)) - (1)"),
        ("max(a, b) * (c) > where(a < b, 1, 2)", "min", "(max(a, b) * (c)) - (where(a < b, 1, 2))"),
    ],
)
def test_statistics_are_told_from_functions(text, statistic, expression):
    (constraint,) = read_constraints([text])
    assert (constraint.statistic, constraint.expression) == (statistic, expression)


@pytest.mark.parametrize(
    ("constraints", "words"),
    [
        ([], "needs a constraint"),
        (["y"], "not a comparison"),
        (["y < 1 or y > 2"], "of its own"),
        (["swing(y) < a"], "with a number"),
        (["yy < 1"], "the constraint .*yy.*Did you mean 'y'"),
        (["y + < 1"], "the constraint"),
        (["iae(y) < 1"], "y_ref"),
    ],
)
def test_refusals(constraints, words):
    with pytest.raises(SymloopError, match=words):
        envelope(PLANE, until=1, vary={"a": [0], "b": [0, 1]}, constraints=constraints)
