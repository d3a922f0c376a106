import numpy as np
import pytest

from symloop.runtime import compile_model
from symloop.symbolic import InputError, Model

MODEL = Model(
    parameters={"k": 3},
    states={"a": 1, "b": 2},
    inputs={"u": 0.5},
    disturbances={"d": 0.25},
    dynamics={"a": "k*a*b + u", "b": "sin(a) + d*t"},
    outputs={"y": "a - b"},
)


@pytest.fixture(params=["compiled", "interpreted"])
def functions(request, monkeypatch, recwarn):
    if request.param == "interpreted":
        monkeypatch.setenv("CC", "no-such-compiler")
    return compile_model(MODEL)


def test_one_point_with_the_models_values_for_the_rest(functions):
    assert functions.dynamics() == pytest.approx([6.5, np.sin(1)])
    assert functions.dynamics([0, 1], u=2, t=4) == pytest.approx([2, 1])
    assert functions.jacobian() == pytest.approx(np.array([[6, 3], [np.cos(1), 0]]))


def test_many_points(functions):
    points, times = np.random.default_rng(0).normal(size=(7, 2)), np.arange(7)
    a, b = points.T
    assert functions.dynamics(points, t=times) == pytest.approx(
        np.c_[3 * a * b + 0.5, np.sin(a) + times / 4]
    )
    assert functions.outputs(points)[:, 0] == pytest.approx(a - b)
    assert functions.jacobian(points)[:, 1, 0] == pytest.approx(np.cos(a))


def test_a_wrong_shape_is_refused(functions):
    with pytest.raises(InputError, match=r"x needs 2 numbers for each point \(a, b\)"):
        functions.dynamics([1, 2, 3])


def test_arguments_broadcast_whatever_their_layout(functions):
    x, u = np.random.default_rng(1).normal(size=(2, 9)).T, np.arange(3.0).reshape(3, 1, 1)
    assert functions.dynamics(x, u)[..., 0] == pytest.approx(3 * x.prod(axis=1) + u[..., 0])
    assert functions.dynamics(np.zeros((0, 2))).shape == (0, 2)


@pytest.mark.parametrize("lanes", [2, 8])
def test_every_row_comes_back_in_its_place(lanes, monkeypatch):
    monkeypatch.setattr("symloop.runtime.compiled.native_lanes", lambda: lanes)
    dynamics = {f"x{i}": f"x{(i + 1) % 11} + u" for i in range(11)}
    states = dict.fromkeys(dynamics, 0)
    functions = compile_model(Model(states=states, inputs={"u": 0}, dynamics=dynamics))
    for count in range(1, 27):
        x, u = np.arange(11.0 * count).reshape(count, 11), 1e3 * np.arange(count)[:, None]
        for stored in x, np.asfortranarray(x), np.repeat(x, 2, axis=1)[:, ::2]:
            np.testing.assert_array_equal(functions.dynamics(stored, u), np.roll(x, -1, axis=1) + u)
    assert functions.outputs(x).shape == (26, 0)


def test_many_quotients_keep_their_special_values():
    dynamics = {f"x{i}": f"x{i}/x{(i + 1) % 24}" for i in range(24)}
    functions = compile_model(Model(states=dict.fromkeys(dynamics, 1), dynamics=dynamics))
    x = np.random.default_rng(2).choice([0, -3, 0.7, 49, 1e-310, np.inf, np.nan], (200, 24))
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(functions.dynamics(x), x / np.roll(x, -1, axis=1), rtol=3e-16)
