"""The functions that jump, and tables that are smooth or have two dimensions."""

from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy.interpolate import CubicSpline, RectBivariateSpline, RegularGridInterpolator

import symloop as sl
from symloop.symbolic import Model, ModelError, evaluate, from_toml
from symloop.symbolic.evaluation import array_values

RANDOM = np.random.default_rng(0)
XS, YS = [0, 1, 2, 3, 4.5], [-1, 0.5, 1, 2, 2.5, 4]
ZS = RANDOM.normal(size=(5, 6)).round(2)
A, B = RANDOM.uniform(-2, 6, (2, 60))
HELD = np.clip(A, 0, 4.5), np.clip(B, -1, 4)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"spline(a, {XS}, {ZS[:, 0].tolist()})", CubicSpline(XS, ZS[:, 0])(HELD[0])),
        (f"spline(a, {XS}, Z[:, 0])", CubicSpline(XS, ZS[:, 0])(HELD[0])),
        ("spline(a, [0, 1, 4.5], [0, 1, 4.5^2])", HELD[0] ** 2),
        (f"interp2(a, b, {XS}, {YS}, Z)", RegularGridInterpolator((XS, YS), ZS)(HELD)),
        (f"spline2(a, b, {XS}, {YS}, {ZS.tolist()})", RectBivariateSpline(XS, YS, ZS).ev(*HELD)),
        (f"spline2(a, b, {XS}, {YS}, Z)", RectBivariateSpline(XS, YS, ZS).ev(*HELD)),
    ],
    ids=lambda case: str(case)[:8],
)
def test_a_table_is_scipys_and_holds_its_ends(text, expected):
    model = Model(parameters={"Z": ZS}, inputs={"a": 0, "b": 0}, outputs={"y": text})
    (ours,) = array_values(model.linked_outputs, model.values | {"a": A, "b": B})
    np.testing.assert_allclose(ours, expected, atol=1e-12)
    assert text in model.to_toml()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("spline(a, [0, 2, 1], [1, 2, 3])", "must rise"),
        ("spline(a, [0, a], [1, 2])", "plain numbers"),
        ("interp2(a, a, [0, 1], [0, 1, 2], [[1, 2], [3, 4]])", "needs a 2 by 3 matrix"),
    ],
)
def test_a_wrong_table_is_refused(text, message):
    with pytest.raises(ModelError, match=message):
        Model(inputs={"a": 0}, outputs={"y": text})


def test_ties_and_signs():
    outputs = {"round": "round(x)", "up": "mod(x, 2)", "down": "mod(x, -2)"}
    got = evaluate(Model(inputs={"x": [-2.5, -0.5, 1.5, 2.5, 4]}, outputs=outputs)).outputs
    assert got["round"].tolist() == [-2, 0, 2, 2, 4]
    assert got["up"].tolist() == [1.5, 1.5, 1.5, 0.5, 0]
    assert got["down"].tolist() == [-0.5, -0.5, -0.5, -1.5, 0]


def test_mod_closes_a_ring():
    ring = Model(inputs={"x": [1, 2, 3]}, outputs={"y[0:3]": "x[mod(i - 1, 3)]"})
    assert evaluate(ring).outputs["y"].tolist() == [3, 1, 2]


def test_from_sympy():
    x = sp.Symbol("x")
    rate = sp.Mod(x, 2) + 10 * sp.floor(x) + 100 * sp.ceiling(x) + sp.frac(x) / 10
    model = sl.from_sympy(states={x: -2.6}, dynamics=[rate])
    assert evaluate(model).dynamics["x"] == pytest.approx(float(rate.subs(x, -2.6)))
    assert from_toml(model.to_toml()) == model


def test_no_pulse_is_missed(cli):
    run = cli("simulate", Path(__file__).parents[2] / "models/pwm.toml", "--until", 2, "--json")
    assert run.json["final"]["charge"] == pytest.approx(0.6, rel=1e-9)


@pytest.mark.parametrize("clock", ["t", "s"])
def test_integrals_across_jumps_in_time_and_in_a_state(clock):
    rates = ["floor(c)", "ceil(c)", "round(c)", "mod(c, 0.5)", "where(mod(c, 1) < 0.01, 1, 0)"]
    model = Model(
        states={"s": 0, "x": [0] * 5}, definitions={"c": clock}, dynamics={"s": 1, "x": rates}
    )
    final = sl.simulate(model, until=20).final["x"]
    np.testing.assert_allclose(final, [190, 210, 200, 5, 0.2], rtol=1e-5)


def test_structure_is_judged_on_the_present_stair():
    def degree(x):
        model = Model(
            states={"x": x}, inputs={"u": 0}, dynamics={"x": "floor(x)*u"}, outputs={"y": "x"}
        )
        return sl.relative_degree(model).to_dict()["relative_degree"]["y"]

    assert [degree(x) for x in (-1e-9, 0.5, 1, 1000.5)] == [1, None, 1, 1]


def test_a_linearization_names_a_jump_at_its_point():
    def notes(x):
        model = Model(states={"x": x}, dynamics={"x": "-mod(x, 0.25)"})
        return str(sl.linearize(model, trim=False))

    assert "the dynamics of x" in notes(0.5)
    assert "the dynamics of x" not in notes(0.6)
