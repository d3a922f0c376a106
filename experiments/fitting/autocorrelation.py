"""Whether residuals are white, and how many of them count as one if they are not."""

from __future__ import annotations

import numpy as np
from scipy import fft, special

from ...common.arrays import Array

_LAGS = 10
_FALSE_ALARMS = 0.01  # the share of white series that the test calls correlated


def autocorrelation(errors: Array) -> Array:
    """About zero and not about the mean, since a steady error is a fault of the fit too."""
    length = fft.next_fast_len(2 * len(errors), real=True)
    sums = fft.irfft(np.abs(fft.rfft(errors, length)) ** 2, length)[: len(errors)]
    return np.asarray(sums / (sums[0] or 1.0))


def is_white(errors: Array, among: int = 1) -> bool:
    """The test of Ljung and Box, for one `among` so many series that must all pass."""
    count, total = len(errors), errors @ errors
    lags = np.arange(1, min(_LAGS, count // 4) + 1)
    if not (lags.size and total):
        return True
    correlations = np.array([errors[lag:] @ errors[:-lag] for lag in lags]) / total
    statistic = count * (count + 2) * np.sum(correlations**2 / (count - lags))
    return bool(special.chdtrc(len(lags), statistic) > _FALSE_ALARMS / among)


def correlation_length(errors: Array, among: int = 1) -> float:
    """The sum of the autocorrelation over all lags, up to where it first turns negative."""
    if is_white(errors, among):
        return 1.0
    correlations = np.append(autocorrelation(errors), -1.0)
    return float(2 * correlations[: np.argmax(correlations <= 0)].sum() - 1)


def cross_correlation(a: Array, b: Array, among: int = 1) -> float:
    """That of two series at the same times, or zero if one `among` so many has it by chance."""
    if not (scale := np.sqrt((a @ a) * (b @ b))):
        return 0.0
    correlation = float(a @ b / scale)
    independent = len(a) / min(correlation_length(a), correlation_length(b))
    is_chance = special.chdtrc(1, independent * correlation**2) > _FALSE_ALARMS / among
    return 0.0 if is_chance else correlation
