"""Vectors, matrices and ranges in model files, against NumPy."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import symloop as sl
from symloop.symbolic import Model, ModelError, evaluate, from_toml
from symloop.symbolic.evaluation import float_values

MODELS = Path(__file__).parents[2] / "models"
A = np.array([[2, -1, 0.5], [0.3, 4, 1], [1, 0, -3]])
a, b = np.array([1, -2, 0.5]), np.array([0.3, 0.7, 2])
VALUES = {"A": A, "a": a, "b": b, "k": 1.5}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("A @ a + k*b", A @ a + 1.5 * b),
        ("a @ A", a @ A),
        ("A @ transpose(A)*A", A @ A.T * A),
        ("-a^2/b", -(a**2) / b),
        ("cross(a, b)", np.cross(a, b)),
        ("dot(a, b) + norm(a) + sum(A)", a @ b + np.linalg.norm(a) + A.sum()),
        ("solve(A, b)", np.linalg.solve(A, b)),
        ("solve(A, transpose(A))", np.linalg.solve(A, A.T)),
        ("where(0 < a < 1 or not b > 0.5, sin(a), k)", [np.sin(1), 1.5, np.sin(0.5)]),
        ("max(a, b, 0.8)", [1, 0.8, 2]),
        ("A[1] + A[:, 2]", A[1] + A[:, 2]),
        ("(A @ a)[1:]", (A @ a)[1:]),
        ("[[a[0], k], b[:2]]", [[1, 1.5], b[:2]]),
        ("interp(a, b, a)", np.interp(a, b, a)),
    ],
)
def test_an_expression_has_numpys_value(text, expected):
    model = Model(parameters=VALUES, outputs={"y": "later"}, definitions={"later": text})
    np.testing.assert_allclose(evaluate(model).outputs["y"], expected, rtol=1e-14, atol=1e-15)
    assert from_toml(model.to_toml()) == model
    assert text in model.to_toml()


def test_ranges_give_an_equation_for_each_index():
    outputs = {
        "y[2]": "k",
        "y[0:2]": "i + sum(a[i:])",
        "G[0:2, 0:3]": "A[i, j] + 10*i + j",
        "z[0:2]": "a[1:3] - a[0:2]",
    }
    got = evaluate(Model(parameters=VALUES, outputs=outputs)).outputs
    assert list(got)[:3] == ["y_0", "y_1", "y_2"]
    assert got["y"].tolist() == [-0.5, -0.5, 1.5]
    np.testing.assert_allclose(got["G"], A[:2] + np.array([[0, 1, 2], [10, 11, 12]]))
    assert got["z"].tolist() == np.diff(a).tolist()


def test_a_models_own_i_is_the_index_only_in_brackets():
    for own in ({"inputs": {"i": 7}}, {"definitions": {"i": sl.Equation(7)}}):
        model = Model(parameters={"a": a}, outputs={"y[0:3]": "i*a[i]"}, **own)
        assert evaluate(model).outputs["y"].tolist() == (7 * a).tolist()


def test_a_model_prints_as_it_was_written(case):
    lines = [" ".join(line.split()) for line in str(case("column")).splitlines()]
    assert "x[41] = 0.5 min 0, max 1" in lines
    assert "dx[40]/dt = V*(y[39] - x[40])/M" in lines
    assert len(lines) < 35


def test_format_1_keeps_the_new_functions_names(case):
    model = case("old_names")
    assert evaluate(model).dynamics["x"] == -60
    assert model.to_toml().startswith("format = 1\n")


@pytest.mark.parametrize("name", ["stages", "spinning_body", "column"])
def test_a_saved_model_is_no_longer_than_the_one_read(name, case):
    def size(text):
        return len("".join(line for line in text.splitlines() if not line.startswith("name")))

    model = case(name)
    for twin in (model, pickle.loads(pickle.dumps(model)), model.select(inputs=model.inputs)):
        assert size(twin.to_toml()) <= size((MODELS / f"{name}.toml").read_text())
        assert from_toml(twin.to_toml()) == model


@pytest.mark.parametrize(
    "change",
    [
        lambda m: m.with_values(w=[3, 2, 1], torque_1=5),
        lambda m: m.select(inputs=["torque_1"], outputs=["w"]),
        lambda m: m.renamed({"w": "omega"}),
        lambda m: m.renamed({"w_1": "pitch"}),
        lambda m: m.replace(outputs={"h": "J @ w"}),
        lambda m: m.replace(dynamics={"w": "solve(J, -w)"}),
        lambda m: sl.discretize(m, 0.1),
    ],
)
def test_a_changed_model_is_saved_as_it_now_is(change, case):
    changed = change(case("spinning_body"))
    again = from_toml(changed.to_toml())
    assert again == changed
    assert again.fingerprint == changed.fingerprint


def test_the_other_features_take_vectors():
    model = from_toml("""
        states.p = { value = [1, 2], unit = ["m", "rad"], min = [0, -inf] }
        algebraic.z = { value = 0, size = 2 }
        equations."balance[0:2]" = "z[i] - p[i]"
        dynamics.p = "-delay(p, 1)"
        events.reset = { when = "norm(p) < 0.1", set = { p = "2*p" } }
    """)
    assert list(model.equations) == ["balance_0", "balance_1"]
    assert list(map(str, model.events["reset"].set.values())) == ["2*p_0", "2*p_1"]
    assert (model.states["p_0"].min, model.states["p_1"].unit) == (0, "rad")
    assert from_toml(model.to_toml()) == model
    assert "p_0" not in model.to_toml()


@pytest.mark.parametrize("size", [2, 3, 4, 5, 9])
def test_solve_holds_where_every_pivot_vanishes_and_rows_differ_in_size(size):
    random = np.random.default_rng(size)
    model = Model(parameters={"A": np.eye(size), "b": np.ones(size)}, outputs={"x": "solve(A, b)"})
    scales = 10.0 ** random.integers(-8, 8, (size, 1))
    for matrix in (np.roll(np.eye(size), 1, axis=0), random.normal(size=(size, size))):
        x = random.normal(size=size)
        moved = model.with_values(A=scales * matrix, b=scales * matrix @ x)
        np.testing.assert_allclose(evaluate(moved).outputs["x"], x, rtol=1e-11)


def test_a_matrix_of_numbers_is_inverted_exactly():
    hilbert = ", ".join(str([f"1/{i + j + 1}" for j in range(12)]) for i in range(12))
    text = f"solve([{hilbert}], b)[0]".replace("'", "")
    model = Model(parameters={"b": np.eye(12)[0]}, outputs={"x": text})
    assert evaluate(model).outputs["x"] == 144  # the corner of the inverse is n^2


def test_a_solve_keeps_its_matrix_and_right_side(case):
    model = case("spinning_body")
    (system,) = model.linear_systems
    J, w = model.values["J"], model.values["w"]

    def numbers(nodes):
        return float_values(model.link(nodes), model.values)

    assert list(map(numbers, system.matrix)) == J.tolist()
    np.testing.assert_allclose(numbers(system.right), -np.cross(w, J @ w))
    assert system.solution == tuple(equation.node for equation in model.dynamics.values())


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ('"x[0:2]" = "1"', r"\[states\] x_2: the state has no equation"),
        ('"x[0:2]" = "1"\n"x[1:]" = "2"', r"x\[1:\]: the entry x\[1\] has two equations"),
        ('x = "-x"\nx_1 = "2"', "x_1 has two equations"),
        ('"x[0:4]" = "1"', "0:4 is outside x, which counts from 0 to 2"),
        ('"x[0:3]" = "x[i - 1]"', r"x\[0:3\]: the index -1 is outside x.*character 2"),
        ('"x[2:2]" = "1"', "is empty"),
        ('"x[-1]" = "1"', "whole numbers from 0"),
        ('"k[0]" = "1"', "'k' is not a vector of states"),
        ('x[0] = "1"', "goes in quotes"),
        ('x = "x[k]"', "index must be a whole number"),
        ('x = "k[0]*x"', "k is a scalar"),
        ('x = "x[0]"', "a vector of 3, but the expression is a scalar"),
        ('x = "x[0:2]"', "a vector of 3, but the expression is a vector of 2"),
        ('"x[0:3]" = "x[i]*x"', "must be a scalar"),
        ('x = "x + A*x"', "do not have the same shape, at character 6.*with @"),
        ('x = "A @ x"', "cannot multiply a 2 by 2 matrix and a vector of 3"),
        ('x = "solve(A, x)"', "square matrix and as many rows"),
        ('x = "x*solve([[k, 0], [1, 0]], A[0])[0]"', "singular"),
        ('x = "cross(x, A[0])"', "two vectors of 3"),
        ('x = "0"\n[outputs]\n"y[0:999999999999]" = "i"', "the limit is 100,000"),
        ('x = "0"\n[invariants]\n"y[0:99999]" = "i"', "over 250,000 operations"),
        (
            'x = "0"\n[inputs]\nB = {value=1, size=[31, 31]}\n[outputs]\ny = "solve(B, B[0])"',
            "31 coupled",
        ),
        ('x = "transpose(x)"', "takes a matrix"),
        ('x = "[1, A[0], 3]"', "equally long"),
        (
            'x = "0"\n[outputs]\n"y[1:3]" = "x[i]"',
            r"\[outputs\] y: there is no equation for y\[0\]",
        ),
        ('x = "0"\n[outputs]\nk = "x"', "both an array and a scalar"),
        ('x = "0"\n[outputs]\nx = "k"', "the expression is a scalar"),
        ('x = "0"\n[inputs]\nx_1 = 0', r"'x_1' is already in \[states\]"),
        ('x = "0"\n[inputs]\nx = 0', "both an array and a scalar"),
        ('x = "0"\n[inputs]\nu = { value = [1, 2], size = 3 }', "its value is a vector of 2"),
        ('x = "0"\n[inputs]\nu = { value = [1, 2], max = 1 }', "u: u_1: the value 2 is above"),
        ('x = "0"\n[inputs]\nu = [[1, 2], [3]]', "equally long"),
        ('x = "0"\n[inputs]\nu = { value = 0, size = 1.5 }', "size must be a whole number"),
    ],
)
def test_a_mistake_is_refused_with_its_place(lines, message):
    head = "[parameters]\nk = 1\nA = [[1, 2], [3, 4]]\n[states]\nx = [1, 2, 3]\n[dynamics]\n"
    with pytest.raises(ModelError, match=message):
        from_toml(head + lines)
