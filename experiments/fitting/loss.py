"""How errors are weighed: the noise of each output, and Cauchy's loss against outliers."""

from __future__ import annotations

import numpy as np

from ...common.arrays import Array

_CAUCHY_WIDTH = 2.385  # in standard deviations; it keeps 95 % efficiency under normal noise
_DEVIATION_PER_MEDIAN = 1.4826  # of the absolute value of normal noise


def noise_level(errors: Array, *, robust: bool) -> float:
    if not errors.size:
        return 1.0
    if robust:
        return float(_DEVIATION_PER_MEDIAN * np.median(np.abs(errors)))
    return float(np.sqrt(np.mean(errors**2)))


def robust_residuals(residuals: Array) -> tuple[Array, Array]:
    """Residuals whose squares are Cauchy's loss, and their derivatives."""
    squares = (residuals / _CAUCHY_WIDTH) ** 2
    shrink = np.sqrt(
        np.divide(np.log1p(squares), squares, np.ones_like(squares), where=squares > 0)
    )
    return shrink * residuals, 1 / (shrink * (1 + squares))


def robust_influence(residuals: Array) -> tuple[Array, Array]:
    """The first and second derivative of half the loss."""
    squares = (residuals / _CAUCHY_WIDTH) ** 2
    return residuals / (1 + squares), (1 - squares) / (1 + squares) ** 2
