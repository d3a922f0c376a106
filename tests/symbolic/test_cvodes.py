import numpy as np
import pytest

from symloop.symbolic.graph import expression as ex
from symloop.symbolic.interop.cvodes import Cvodes

X, RATE, LEVEL = map(ex.symbol, ("x", "rate", "level"))


def test_a_small_ripple_on_a_large_value_keeps_its_digits():
    lag = Cvodes({"x": RATE * (LEVEL - X)}, [ex.TIME], values={"level": 1e6}, free=["rate"])
    level, fractions = np.array([1e6]), np.array([1, 0, 0.5])
    solution = lag.solve(
        level + 1, 2, fractions, tolerance=1e-9, scale=np.ones(1), origin=level, free=[3]
    )
    assert solution.states[:, 0] - 1e6 == pytest.approx(np.exp(-6 * fractions), abs=1e-7)
    assert solution.outputs[:, 0] == pytest.approx(2 * fractions)


def test_a_failure_gives_none_and_prints_nothing(capfd):
    assert Cvodes({"x": X**2}).solve(np.ones(1), 2, tolerance=1e-8, scale=np.ones(1)) is None
    assert capfd.readouterr() == ("", "")


def test_a_slope_whose_square_underflows_does_no_harm():
    tail = Cvodes({"x": ex.ONE, "y": ex.exp(-(X**2))})
    solution = tail.solve(np.array([19.0, 0.0]), 1, tolerance=1e-8, scale=np.ones(2))
    assert solution.states[-1] == pytest.approx([20, 0])
