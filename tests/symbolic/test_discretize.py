import math

import numpy as np
import pytest
from scipy import signal

from symloop.symbolic import InputError, Model, evaluate, from_toml
from symloop.symbolic.discretize import discretize


def linear(matrix):
    """x' = A x + u in every row, with each entry of A a parameter."""
    entries = {(i, j): value for (i, j), value in np.ndenumerate(matrix) if value}
    rows = range(len(matrix))
    return Model(
        parameters={f"a{i}{j}": value for (i, j), value in entries.items()},
        states={f"x{i}": 0 for i in rows},
        inputs={"u": 0},
        dynamics={
            f"x{i}": " + ".join(["u", *(f"a{i}{j}*x{j}" for k, j in entries if k == i)])
            for i in rows
        },
        outputs={"x0": "x0", "y": "x1 + 2*u"},
    )


def response(model, inputs):
    outputs = []
    for step, value in enumerate(inputs):
        now = evaluate(model.with_values(u=value), time=step * model.sample_time)
        outputs.append(list(now.outputs.values()))
        model = model.with_values(now.dynamics)
    return np.array(outputs)


MATRICES = {
    "integrator and filter": np.diag([0.0, -40.0]),
    "slow pole": np.diag([-1e-9, -1.0]),
    "oscillator": np.array([[0.0, 1.0], [-30.0, -0.5]]),
    "large": np.random.default_rng(0).normal(size=(5, 5)).round(2),
}


@pytest.mark.parametrize("name", MATRICES)
@pytest.mark.parametrize(
    ("method", "peer"),
    [("zoh", "zoh"), ("auto", "zoh"), ("tustin", "bilinear"), ("euler", "euler")],
)
def test_linear_models_agree_with_scipy(name, method, peer):
    matrix, inputs = MATRICES[name], [1.0, -2.0, 0.5, 0.0, 3.0]
    system = (matrix, np.ones((len(matrix), 1)), np.eye(2, len(matrix)), [[0], [2]])
    expected = signal.dlsim(signal.cont2discrete(tuple(map(np.array, system)), 0.2, peer), inputs)[
        1
    ]
    assert response(discretize(linear(matrix), 0.2, method), inputs) == pytest.approx(
        expected, rel=1e-11
    )


def test_parameters_stay_adjustable_or_are_visibly_fixed():
    model, inputs = linear(MATRICES["oscillator"]), [1.0, 0.0, 0.0]
    adjusted = from_toml(discretize(model, 0.2).to_toml()).with_values(a10=-900)
    fresh = discretize(model.with_values(a10=-900), 0.2)
    assert response(adjusted, inputs) == pytest.approx(response(fresh, inputs), rel=1e-11)
    assert not discretize(linear(MATRICES["large"]), 0.2).parameters


NONLINEAR = Model(
    states={"x": 0.5},
    inputs={"u": 0},
    definitions={"square": "x^2"},
    dynamics={"x": "square*cos(t)"},
    outputs={"y": "x"},
)


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("rk4", 4), ("auto", 4)])
def test_order_on_a_nonlinear_model(method, order):
    def error(steps):
        final = response(discretize(NONLINEAR, 1 / steps, method), np.zeros(steps + 1))[-1, 0]
        return abs(final - 1 / (2 - math.sin(1)))

    assert math.log2(error(20) / error(40)) == pytest.approx(order, abs=0.2)


def test_tustin_is_of_order_two_on_a_nonlinear_model():
    model = NONLINEAR.replace(dynamics={"x": "square*u"})

    def error(steps):  # x' = x^2 sin(t) starts at rest, as the bilinear rule assumes
        final = response(
            discretize(model, 1 / steps, "tustin"), np.sin(np.linspace(0, 1, steps + 1))
        )[-1, 0]
        return abs(final - 1 / (1 + math.cos(1)))

    assert math.log2(error(20) / error(40)) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("rate", [5, 500])
def test_auto_stays_stable_on_a_fast_nonlinear_filter(rate):
    model = NONLINEAR.replace(dynamics={"x": f"{rate}*(u - x) - square/10"})
    assert np.abs(response(discretize(model, 1), np.zeros(20))).max() <= 0.5


@pytest.mark.parametrize("dynamics", ["square", "where(x > 0, 1, -1)", "u*x", "t - x"])
def test_zero_order_hold_is_refused_where_it_is_not_exact(dynamics):
    with pytest.raises(InputError, match="no exact zero-order hold"):
        discretize(NONLINEAR.replace(dynamics={"x": dynamics}), 0.1, "zoh")
