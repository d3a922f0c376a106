"""Floating-point state-space arithmetic, which spares commands the import of python-control."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm, matrix_balance

from ...symbolic.arrays import Array, Complexes


@dataclass(frozen=True, eq=False)
class StateSpace:
    a: Array
    b: Array
    c: Array
    d: Array
    sample_time: float | None = None

    def state_scales(self) -> Array:
        """Powers of two that bring the states to similar sizes."""
        size = len(self.a)
        pattern = np.zeros((size + 1, size + 1))
        pattern[:size, :size] = self.a - np.diag(np.diag(self.a))
        pattern[:size, size] = abs(self.b).max(axis=1, initial=0)
        pattern[size, :size] = abs(self.c).max(axis=0, initial=0)
        with np.errstate(
            invalid="ignore"
        ):  # SciPy casts large scales to integers that it never uses
            _, (scales, _) = matrix_balance(pattern, permute=False, separate=True)
        return np.asarray(scales[:size] / scales[size])

    def balanced(self) -> StateSpace:
        """The same system, with its states divided by their scales."""
        scales = self.state_scales()
        return replace(
            self, a=self.a * scales / scales[:, None], b=self.b / scales[:, None], c=self.c * scales
        )

    def transfer(self, s: ArrayLike) -> Complexes:
        """C (sI - A)^-1 B + D at each s; infinite right on a pole."""
        points = np.asarray(s, dtype=complex)
        values = np.full((*points.shape, *self.d.shape), np.inf, dtype=complex)
        identity = np.eye(len(self.a))
        for index, point in np.ndenumerate(points):
            try:
                values[index] = self.c @ np.linalg.solve(point * identity - self.a, self.b) + self.d
            except np.linalg.LinAlgError:
                continue
        return values

    def response(self, frequencies: ArrayLike) -> Complexes:
        s = 1j * np.asarray(frequencies, dtype=float)
        return self.transfer(s if self.sample_time is None else np.exp(s * self.sample_time))

    def held(self, interval: float) -> tuple[Array, Array]:
        """The state's transition, and the effect of constant inputs, over an interval of time."""
        size, inputs = self.b.shape
        flow = expm(np.block([[self.a, self.b], [np.zeros((inputs, size + inputs))]]) * interval)
        return flow[:size, :size], flow[:size, size:]
