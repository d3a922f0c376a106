"""Floating-point state-space arithmetic, which spares commands the import of python-control."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm, matrix_balance

from ..common.arrays import Array, Complexes


@dataclass(frozen=True, eq=False)
class StateSpace:
    a: Array
    b: Array
    c: Array
    d: Array
    sample_time: float | None = None

    def balanced(self) -> StateSpace:
        """The same system, with its states divided by their scales."""
        scales = state_scales(self.a, self.b, self.c)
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
        return zero_order_hold(self.a, self.b, interval)


def state_scales(a: ArrayLike, b: ArrayLike, c: ArrayLike) -> Array:
    """Powers of two that even out the rows and columns of [A B; C 0]."""
    bordered = np.pad(np.abs(np.asarray(a, dtype=float)), (0, 1))
    np.fill_diagonal(bordered, 0)
    bordered[:-1, -1] = np.hypot.reduce(b, axis=1, initial=0)
    bordered[-1, :-1] = np.hypot.reduce(c, axis=0, initial=0)
    # SciPy casts large scales to integers that it never uses.
    with np.errstate(invalid="ignore"):
        _, (scales, _) = matrix_balance(bordered, permute=False, separate=True)
    return np.asarray(scales[:-1] / scales[-1])


def zero_order_hold(a: ArrayLike, b: ArrayLike, interval: float) -> tuple[Array, Array]:
    """The A and B of the discrete system, exact for inputs that are constant between samples."""
    size, inputs = np.shape(b)
    flow = expm(np.pad(np.hstack([a, b]), ((0, inputs), (0, 0))) * interval)
    return flow[:size, :size], flow[:size, size:]
