"""Exported code solves algebraic equations as the library does, and says when it cannot."""

import numpy as np
import pytest

import symloop as sl
from symloop.codegen.python_target import load_python
from symloop.symbolic import Model, Variable

from .conftest import STRICT

# A bounded root, a switch, an unknown of the parameters alone, and a block of four.
PLANT = Model(
    "blocks",
    sample_time=0.1,
    parameters={"k": 2},
    states={"a": 0.3, "b": 4},
    algebraic={"root": Variable(0, max=0), "q": 1, "fixed": 50} | {f"w{i}": 0 for i in range(4)},
    inputs={"u": 0.1},
    equations={"e": "root^2 - b", "f": "q*abs(q) + max(q, 0) - root*u", "g": "fixed^3 - 4*k"}
    | {f"h{i}": f"w{i}^3 + 3*w{(i + 1) % 4} - {i + 1}*a*fixed" for i in range(4)},
    dynamics={"a": "w0 + q", "b": "b + root*w2"},
    outputs={"y": "w1*q"},
)
NONE = np.zeros(0)


@pytest.fixture(scope="module")
def in_c(exported_c):
    return exported_c(PLANT)


def test_every_target_has_the_values_and_jacobians_of_the_library(in_c):
    module, compiled = load_python(PLANT), sl.compile_model(PLANT)
    points = np.array([[0.3, 4], [-0.2, 0.01], [0.1, 900]])
    for x, batched, lane in zip(
        points, module.dynamics(0.0, points.T).T, compiled.dynamics(points), strict=True
    ):
        at = PLANT.with_values(a=x[0], b=x[1])
        expected, linear = sl.evaluate(at), sl.linearize(at, trim=False)
        assert expected.algebraic["root"] == pytest.approx(-np.sqrt(x[1]), rel=1e-14)
        assert expected.algebraic["fixed"] == pytest.approx(2, rel=1e-14)
        point = (0.0, x, np.array([0.1]), NONE)
        for found in (in_c.dynamics(*point), module.dynamics(*point), batched, lane):
            assert found == pytest.approx(list(expected.dynamics.values()), rel=1e-12)
        for found in (in_c.filled("algebraic", [7], *point)[0], module.algebraic(*point)):
            assert found == pytest.approx(list(expected.algebraic.values()), rel=1e-12)
        for matrices in (in_c.linearize(*point), module.linearize(*point)):
            for found, letter in zip(matrices, "ABCD", strict=True):
                assert found == pytest.approx(getattr(linear, letter), rel=1e-10, abs=1e-14)


def test_the_status_names_the_unknown_with_no_solution(in_c):
    def status(b):
        return in_c.call("algebraic", in_c.consts, 0.0, [0.3, b], [0.1], NONE, np.zeros(7))

    assert (status(4), status(-1), status(np.nan)) == (0, 1, 1)
    module = load_python(PLANT)
    assert np.isnan(module.algebraic(0.0, [0.3, -1])).tolist() == [True] * 2 + [False] * 5
    memory = module.reset()
    memory.x = np.array([0.3, -1])
    module.step(memory, 0.0)
    assert memory.status == module.BAD_RESULT


def test_single_precision_passes_its_self_test_without_a_double(case, run, tmp_path):
    sl.export(case("flash").with_values(T=500), tmp_path, precision="single")
    sources = ["flash.c", "programs/flash_selftest.c"]
    run("cc", *STRICT, "-O2", "-Wdouble-promotion", "-I.", *sources, "-lm", cwd=tmp_path)
    run(str(tmp_path / "a.out"))
