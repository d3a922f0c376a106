"""The errors of the best estimate of the present state from a window of past measurements."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from ...common.arrays import Array

_SMALLEST_SHARE = 1e-16  # of the largest singular value: a smaller one is rounding


@dataclass(frozen=True)
class EstimateErrors:
    """All in scaled units. `noise` and the rows of `bias` go by state."""

    noise: Array  # the worst error for a measurement error whose root mean square is 1
    bias: Array  # the error for a unit error in each constant
    condition: float  # of the map from the window's first state to the measurements


def window_errors(
    dynamics: Array, readings: Array, horizon: float, sample_time: float | None
) -> EstimateErrors:
    """`dynamics` and `readings` are Jacobians by the states and then by the uncertain constants.

    The estimate is the least-squares fit of the window's first state, carried to its end.
    """
    size, total = dynamics.shape
    constants = np.eye(total)[size:] if sample_time else np.zeros((total - size, total))
    root, transition = _gramian_root(
        np.vstack([dynamics, constants]), readings, horizon, sample_time
    )
    left, values, right = np.linalg.svd(root[:, :size], full_matrices=False)
    values = np.maximum(values, _SMALLEST_SHARE * values[0])
    estimator = transition[:size, :size] @ (right.T / values) @ left.T
    bias = estimator @ root[:, size:] - transition[:size, size:]
    return EstimateErrors(np.linalg.norm(estimator, axis=1), bias, float(values[0] / values[-1]))


def _gramian_root(
    matrix: Array, readings: Array, horizon: float, sample_time: float | None
) -> tuple[Array, Array]:
    """R, where R'R is the observability Gramian over the horizon's length; and the transition.

    The window is doubled from a very short one. That suits stiff and unstable plants alike, and the
    root keeps twice the digits that the Gramian itself would.
    """
    if sample_time:
        doublings, root, transition = round(math.log2(horizon / sample_time)), readings, matrix
    else:
        speed = np.linalg.norm(matrix, 1) * horizon
        doublings = math.ceil(math.log2(max(speed, len(matrix)))) + 2
        step = horizon / 2**doublings
        nodes, weights = np.polynomial.legendre.leggauss(4)
        pieces = zip((nodes + 1) / 2 * step, np.sqrt(weights / 2), strict=True)
        root = np.vstack([weight * readings @ expm(matrix * time) for time, weight in pieces])
        transition = expm(matrix * step)
    for _ in range(doublings):
        root = np.linalg.qr(np.vstack([root, root @ transition]))[1] / math.sqrt(2)
        transition = transition @ transition
    return root, transition
