"""Fits a second-order response with one zero to a recorded step."""

from __future__ import annotations

from itertools import product

import numpy as np

from ...numerics.state_space import Matrix

_MOST_POINTS_IN_SEARCH = 400
_SPLIT = 1e-6  # a double root is moved apart by this share, which spares a separate formula


def step_basis(time: Matrix, d1: float, d0: float) -> Matrix:
    """The step responses of s / (s² + d1 s + d0) and of 1 / (s² + d1 s + d0), as columns."""
    spread = np.sqrt(complex(d1**2 / 4 - d0)) or _SPLIT * d1
    fast, slow = np.exp((-d1 / 2 - spread) * time), np.exp((-d1 / 2 + spread) * time)
    impulse = ((slow - fast) / (2 * spread)).real
    return np.column_stack([impulse, (1 - (slow + fast).real / 2 - d1 / 2 * impulse) / d0])


def fit_step(time: Matrix, response: Matrix) -> tuple[Matrix, Matrix]:
    """The numerator (n1, n0) and the denominator (d1, d0) that fit best, by least squares.

    The numerator enters linearly, so only the stable denominator is searched for: on a grid of
    frequencies and damping ratios, then by Gauss-Newton steps from the best.
    """
    from scipy.optimize import least_squares

    def solve(logarithms: Matrix, stride: int = 1) -> tuple[Matrix, Matrix]:
        basis = step_basis(time[::stride], *np.exp(logarithms))
        numerator = np.linalg.lstsq(basis, response[::stride], rcond=None)[0]
        return numerator, basis @ numerator - response[::stride]

    stride = max(len(time) // _MOST_POINTS_IN_SEARCH, 1)
    frequencies = np.geomspace(1, len(time) / stride, 60) / time[-1]
    grid = [np.log([2 * z * w, w * w]) for w, z in product(frequencies, (0.05, 0.2, 0.6, 2.0))]
    start = min(grid, key=lambda trial: float(np.linalg.norm(solve(trial, stride)[1])))
    size = np.abs(response).max()
    found = least_squares(lambda x: solve(x)[1] / size, start, bounds=(start - 15, start + 15)).x
    return solve(found)[0], np.exp(found)


def first_order_misfit(time: Matrix, response: Matrix) -> float:
    """The mean square that the best single lag leaves unexplained."""
    from scipy.optimize import minimize_scalar

    def misfit(logarithm: float) -> float:
        shape = -np.expm1(-np.exp(logarithm) * time / time[-1])
        return float(np.mean((response - shape * (shape @ response) / (shape @ shape)) ** 2))

    return float(minimize_scalar(misfit, bounds=(-1, np.log(len(time)))).fun)
