"""The figures of a run without compiled code, gathered from its values at even points."""

import sys

import numpy as np

from ..common.arrays import Array


class RunningStatistics:
    def __init__(self, first: Array) -> None:
        self.origin = np.nan_to_num(first)
        self.low, self.high, self.last = first, first, first
        self.duration, self.sum, self.squares, self.absolute, self.travel = np.zeros(
            (5, len(first))
        )

    def add(self, values: Array, duration: float) -> None:
        """Simpson's rule, on an odd number of columns spread evenly over the duration."""
        weights = np.resize([2.0, 4.0], values.shape[1])
        weights[[0, -1]] = 1.0
        weights *= duration / weights.sum()
        offsets = np.nan_to_num(values - self.origin[:, None])
        self.duration += np.isfinite(values) @ weights
        self.sum += offsets @ weights
        self.squares += offsets**2 @ weights
        self.absolute += np.abs(np.nan_to_num(values)) @ weights
        self.travel += np.nansum(np.abs(np.diff(values, prepend=self.last[:, None])), axis=1)
        self.low = np.fmin(self.low, np.fmin.reduce(values, axis=1))
        self.high = np.fmax(self.high, np.fmax.reduce(values, axis=1))
        self.last = np.where(np.isfinite(values[:, -1]), values[:, -1], self.last)

    def summary(self, final: Array) -> Array:
        self.add(final[:, None], 0.0)
        offset, square = (
            total / np.maximum(self.duration, sys.float_info.min)
            for total in (self.sum, self.squares)
        )
        variance = np.maximum(square - offset**2, 0.0)
        return np.array(
            [final, self.low, self.high, self.origin + offset, variance, self.travel, self.absolute]
        )
