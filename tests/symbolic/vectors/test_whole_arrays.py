"""Vectors from Python and from the command: built, given and read by their names."""

from pathlib import Path

import casadi
import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.stats import poisson

import symloop as sl
from symloop.symbolic import InputError, Variable, evaluate

MODELS = Path(__file__).parents[2] / "models"
J, W = np.array([[2, 0.1, 0], [0.1, 3, 0.2], [0, 0.2, 4]]), np.array([1, 0.2, -0.5])


def euler(_, w):
    return np.linalg.solve(J, -np.cross(w, J @ w))


def by_builder(rate):
    builder = sl.Builder()
    inertia, w = builder.parameter("J", J), builder.state("w", W, unit="rad/s")
    torque = builder.input("torque", size=3)
    momentum = builder.define("h", inertia * w)
    builder.dynamics(w, rate(inertia, w, torque - w.cross(momentum), builder.time))
    return builder.build()


def by_sympy():
    w, inertia = sp.Matrix(sp.symbols("w_:3")), sp.MatrixSymbol("J", 3, 3)
    momentum = inertia.as_explicit() * w
    rates = sp.Inverse(inertia) * sp.ImmutableMatrix(momentum.cross(w))
    return sl.from_sympy(
        states={w.as_immutable(): W},
        parameters={inertia: J},
        dynamics=rates,
        outputs={"h": momentum},
    )


def by_casadi():
    w = casadi.SX.sym("w", 3)
    rates = casadi.solve(J, casadi.cross(J @ w, w))
    return sl.from_casadi(rates, states=w, outputs={"h": J @ w}, values={"w": W})


@pytest.mark.parametrize(
    "make",
    [
        lambda: by_builder(lambda J, w, right, t: sp.Inverse(J) * right),
        lambda: by_builder(lambda J, w, right, t: "solve(J, torque - cross(w, h))"),
        lambda: by_builder(
            lambda J, w, right, t: sp.Eq(J * w.applyfunc(lambda x: sp.Derivative(x, t)), right)
        ),
        by_sympy,
        by_casadi,
    ],
)
def test_each_way_in_takes_vectors(make):
    model = make()
    result = evaluate(model)
    np.testing.assert_allclose(result.dynamics["w"], euler(0, W), rtol=1e-13)
    np.testing.assert_allclose((result.outputs or result.definitions)["h"], J @ W)
    assert sl.from_toml(model.to_toml()) == model


def test_the_builder_takes_ranges(case):
    builder = sl.Builder("stages")
    k, c, u = builder.parameter("k", 4), builder.state("c", size=40), builder.input("u", 1)
    builder.dynamics(c[0], k * (u - c[0]))
    builder.dynamics("c[1:40]", "k*(c[i - 1] - c[i])")
    builder.output("outlet", c[39])
    builder.output("holdup", "sum(c)")
    assert builder.build() == case("stages")


def test_values_are_given_and_read_whole(case):
    model = case("spinning_body").with_values({"w[1]": 9}, J=2 * np.eye(3), torque=0.5)
    assert model.values["J"].tolist() == (2 * np.eye(3)).tolist()
    assert model.values["w"].tolist() == [1, 9, -0.5]
    assert model.values["torque"].tolist() == [0.5] * 3
    with pytest.raises(InputError, match="w is a vector of 3, but is given a vector of 2"):
        model.with_values(w=[1, 2])
    with pytest.raises(InputError, match="'T' is not a variable"):
        sl.Model(parameters={"T_0": Variable(300)}).with_values(T=1)


def test_a_run_takes_and_gives_arrays(case):
    body = case("spinning_body")
    simulator = sl.Simulator(body, until=20, watch={"h": "J @ w"})
    run = simulator.run(times=5)
    exact = solve_ivp(euler, (0, 20), W, "DOP853", run.time, rtol=1e-11, atol=1e-12).y.T
    np.testing.assert_allclose(run["w"], exact, atol=1e-5)
    np.testing.assert_allclose(run.final["h"], J @ exact[-1], atol=1e-5)
    assert run.final["energy"] == pytest.approx(1.56, rel=1e-5)
    pushed = simulator.run({"J": np.eye(3), "w": 0, "torque": [1, 2, 3]})
    np.testing.assert_allclose(pushed.final["w"], [20, 40, 60])
    assert simulator.batch({"w_0": [1, 2]}).final["w"].shape == (2, 3)


def test_references_and_signals_go_by_the_vectors_name():
    plant = sl.Model(
        states={"x": [0, 0]}, inputs={"u": [0, 0]}, dynamics={"x": "u"}, outputs={"x": "x"}
    )
    law = sl.feedback_linearization(plant, bandwidth=2)
    run = sl.simulate(
        plant, controller=law, until=1, signals={"x_ref": [sl.Step(to=1), "5"], "x_ref[1]": "3"}
    )
    np.testing.assert_allclose(run.final["x"], np.array([1, 3]) * (1 - np.exp(-2)), rtol=1e-6)
    assert run["x_ref"][-1].tolist() == [1, 3]


def test_forty_lags_in_a_row_on_the_command_line(cli):
    final = cli("simulate", MODELS / "stages.toml", "--until", 10, "--json").json["final"]
    assert final["outlet"] == pytest.approx(poisson.sf(39, 40), rel=1e-5)
    assert final["holdup"] == pytest.approx(poisson.sf(np.arange(40), 40).sum(), rel=1e-5)


def test_set_takes_arrays(cli):
    settings = [
        "--set",
        "w=[1, pi/pi, 0]",
        "--set",
        "w[2]=2",
        "--set",
        "J=[[1,0,0],[0,2,0],[0,0,3]]",
    ]
    assert (
        cli("eval", MODELS / "spinning_body.toml", *settings, "--json").json["outputs"]["energy"]
        == 7.5
    )


def test_a_target_may_be_a_vector(case):
    point = sl.trim(case("spinning_body"), target={"w": [1, 2, 3]}, free="torque")
    np.testing.assert_allclose(point["torque"], np.cross([1, 2, 3], J @ [1, 2, 3]))


def test_the_column_has_skogestads_purities(case):
    point = sl.trim(case("column"))
    assert [point["bottom"], point["top"]] == pytest.approx([0.01, 0.99], abs=1e-5)


def test_a_sweep_varies_whole_arrays():
    decay = sl.Model(
        "decay", parameters={"k": [1, 1]}, states={"x": [1, 1]}, dynamics={"x": "-k*x"}
    )
    vary = {"k": [[1, 2], [3, 4], 5], "x[1]": [1, 2]}
    result = sl.sweep(decay, until=1, vary=vary, record=["x"])
    assert result.shape == (3, 2)
    assert result.values["k"][::2].tolist() == [[1, 2], [3, 4], [5, 5]]
    assert result.final["x"][3] == pytest.approx(np.exp([-3, -4]) * [1, 2], 1e-5)
    drawn = sl.sweep(decay, until=1, vary={"k": sl.Uniform(1, 2)}, draws=3).values["k"]
    assert len(np.unique(drawn)) == 6
    for wrong, reason in [
        ({"k": [[1, 2, 3]]}, "a vector of 2"),
        ({"k": []}, "a list of finite numbers"),
        ({"k": 1}, "a list of finite numbers"),
        ({"k": [1], "k[0]": [1]}, "k_0 twice"),
    ]:
        with pytest.raises(InputError, match=reason):
            sl.sweep(decay, until=1, vary=wrong)


def test_latex_has_a_row_for_each_line():
    model = sl.Model(
        "chain",
        states={"x": {"value": 1, "size": 40}},
        dynamics={"x[0]": "-x[0]^2/2", "x[1:40]": "x[i - 1] - x[i]"},
        outputs={"y": "[[1, 2], [3, 4]] @ x[0:2] / [1, norm(x)]"},
    )
    assert model._repr_latex_().splitlines()[1:-1] == [
        r"{\dot{x}}_{0} &= - \frac{{{x}_{0}}^{2}}{2} \\",
        r"{\dot{x}}_{i} &= {x}_{i - 1} - {x}_{i}, \quad 1 \le i < 40 \\",
        r"\boldsymbol{y} &= \begin{bmatrix}1 & 2 \\ 3 & 4\end{bmatrix}\,{x}_{0{:}2} / "
        r"\begin{bmatrix}1 \\ \operatorname{norm}\left(\boldsymbol{x}\right)\end{bmatrix}",
    ]
