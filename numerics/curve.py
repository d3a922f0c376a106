"""Points of the curve F(z) = 0, where there are n equations and z = (states, parameter)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..common.arrays import Array, or_one
from .newton import TOLERANCE

# From z to F and dF/dz, with NaN outside the domain.
CurveEquations = Callable[[Array], tuple[Array, Array]]

_STALLED = 0.7  # of the last step: near the curve, Newton's steps shrink much faster
_STALLED_TOLERANCE = 1000 * TOLERANCE  # where rounding in the residual stops the steps shrinking
_LEAST_SCALE = 1e-3  # of an unknown: a finer scale would ask for digits that it does not have


@dataclass(frozen=True)
class CurvePoint:
    """A point of the curve. `tangent` points the way of travel and has length 1 in `scale`."""

    z: Array
    jacobian: Array
    scale: Array
    tangent: Array
    orientation: float  # the sign of det [dF/dz; tangent], which changes at branch points only
    after_corner: bool = False

    def reversed(self) -> CurvePoint:
        return replace(self, tangent=-self.tangent, orientation=-self.orientation)


def bordered(jacobian: Array, scale: Array, normal: Array) -> tuple[Array, Array]:
    """The square matrix [dF/dz; normal] in scaled unknowns with rows of size 1, and those sizes."""
    matrix = np.vstack([jacobian * scale, normal])
    sizes = or_one(np.abs(matrix).max(axis=1))
    return matrix / sizes[:, None], sizes


def correct(
    equations: CurveEquations, guess: Array, scale: Array, normal: Array
) -> CurvePoint | None:
    """The point of the curve in the plane through `guess` with this (scaled) normal.

    This is the corrector of the continuation: an undamped Newton iteration that fails at once, so
    that the step can be shortened, and whose last solve also gives the tangent.
    """
    z, previous = guess, np.inf
    for _ in range(12):
        residual, jacobian = equations(z)
        if not (np.isfinite(residual).all() and np.isfinite(jacobian).all()):
            return None
        matrix, sizes = bordered(jacobian, scale, normal)
        sides = np.zeros((len(z), 2))
        sides[:-1, 0], sides[-1, 1] = -residual / sizes[:-1], 1.0
        try:
            step, tangent = np.linalg.solve(matrix, sides).T
        except np.linalg.LinAlgError:
            return None
        size = float(np.abs(step * scale / np.maximum(scale, _LEAST_SCALE * np.abs(z))).max())
        stalled = size > _STALLED * previous
        if size < TOLERANCE or (stalled and size < _STALLED_TOLERANCE):
            tangent = tangent / np.linalg.norm(tangent) * scale
            return CurvePoint(
                z + step * scale, jacobian, scale, tangent, np.linalg.slogdet(matrix)[0]
            )
        if stalled or not np.isfinite(size):
            return None
        z, previous = z + step * scale, size
    return None


def null_direction(jacobian: Array, scale: Array) -> tuple[Array, float]:
    """The scaled tangent that has a positive orientation, and how far dF/dz is from losing rank."""
    rows, _ = bordered(jacobian, scale, np.zeros_like(scale))
    _, singular_values, vectors = np.linalg.svd(rows[:-1])
    rows[-1] = vectors[-1]
    return vectors[-1] * (np.linalg.slogdet(rows)[0] or 1.0), float(singular_values[-1])


def distance(first: CurvePoint, second: CurvePoint) -> float:
    return float(np.linalg.norm((second.z - first.z) / first.scale))


def between(
    equations: CurveEquations, first: CurvePoint, second: CurvePoint, fraction: float
) -> CurvePoint | None:
    """The point of the curve that lies this fraction of the way between two neighbours."""
    scale = first.scale + fraction * (second.scale - first.scale)
    normal = first.tangent / scale + second.tangent / scale
    curved, straight = cubic(first, second, fraction), first.z + fraction * (second.z - first.z)
    for guess in (curved, straight):
        point = correct(equations, guess, scale, normal)
        if point and np.linalg.norm((point.z - straight) / scale) <= distance(first, second):
            return point
    return None


def cubic(first: CurvePoint, second: CurvePoint, fraction: float) -> Array:
    """Hermite's curve through two points. Newton's method needs it where the domain is a ridge."""
    chord = second.z - first.z
    along = chord / first.scale**2
    start, end = (
        p.tangent * (chord @ along) / (p.tangent @ along) - chord for p in (first, second)
    )
    bow = fraction * (1 - fraction) * ((1 - fraction) * start - fraction * end)
    return np.asarray(first.z + fraction * chord + bow)
