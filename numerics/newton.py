"""Newton's method within bounds, for systems that may be singular, non-square and badly scaled."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array

_RANK_TOLERANCE = 1e-13
_SHORTEST_STEP = 1e-7


@dataclass(frozen=True)
class Equations:
    """Residuals with their Jacobian, and the bounds and typical sizes of the unknowns."""

    evaluate: Callable[[Array], tuple[Array, Array]]
    lower: Array
    upper: Array
    typical: Array

    def scale(self, point: Array) -> Array:
        """The sizes against which a change at this point is measured."""
        return np.maximum(abs(point), self.typical)

    def finite(self, point: Array) -> tuple[Array, Array] | None:
        """Residuals and Jacobian, or None outside the model's domain."""
        residual, jacobian = self.evaluate(point)
        is_finite = np.isfinite(residual).all() and np.isfinite(jacobian).all()
        return (residual, jacobian) if is_finite else None

    def advance(self, point: Array, step: Array) -> Array:
        """Take a step, stopping short of a bound: models are often singular right on it."""
        moved = point + step
        inside = np.clip(moved, self.lower, self.upper)
        return np.where(moved == inside, moved, inside + 0.01 * (point - inside))


def least_change_inverse(jacobian: Array, scale: Array) -> Array:
    """A generalised inverse that picks the step of least scaled size.

    The rank is found after equilibrating rows and columns, so that units do not decide it.
    """
    columns = scale.copy()
    rows = _reciprocal(abs(jacobian * columns).max(axis=1, initial=0))
    columns *= _reciprocal(abs(rows[:, None] * jacobian * columns).max(axis=0, initial=0))
    matrix = rows[:, None] * jacobian * columns
    if not np.isfinite(matrix).all():
        return np.full(jacobian.T.shape, np.nan)
    if len(rows) == len(columns):
        try:
            inverse = np.linalg.inv(matrix)
            if abs(inverse).max(initial=0) * _RANK_TOLERANCE < 1e-2:
                return np.asarray(columns[:, None] * inverse * rows)
        except np.linalg.LinAlgError:
            pass
    left, values, right = np.linalg.svd(matrix)
    rank = int(np.sum(values > _RANK_TOLERANCE * values.max(initial=0)))
    relative = (columns / scale)[:, None]
    inverse = relative * (right[:rank].T / values[:rank]) @ left[:, :rank].T
    free, _ = np.linalg.qr(relative * right[rank:].T)
    return np.asarray(scale[:, None] * (inverse - free @ (free.T @ inverse)) * rows)


def newton(
    equations: Equations, start: Array, *, iterations: int = 80, tolerance: float = 1e-11
) -> tuple[Array, bool]:
    """The last iterate, and whether it looks like a solution.

    Steps are damped by Deuflhard's test, which measures the residual as the step it would call for
    and so does not depend on the units of the equations.
    """
    point, reach = start, 1.0
    if (values := equations.finite(point)) is None:
        return point, False
    for _ in range(iterations):
        residual, jacobian = values
        scale = equations.scale(point)
        inverse = _inverse_within_bounds(equations, point, residual, jacobian)
        if not np.isfinite(step := -inverse @ residual).all():
            return point, False
        if (abs(step) <= tolerance * np.maximum(abs(point), 1e-9 * scale)).all():
            point = equations.advance(point, step)
            break
        size = float(np.linalg.norm(step / scale))
        for fraction in _fractions(abs(step / scale).max(), reach):
            trial = equations.advance(point, fraction * step)
            if (found := equations.finite(trial)) is None:
                continue
            contraction = np.linalg.norm(inverse @ found[0] / scale) / size
            too_far = fraction * abs(step / scale).max() > 1.001 * reach
            if contraction <= (1e-6 if too_far else 1 - fraction / 4):
                reach = max(1.0, 3 * fraction * abs(step / scale).max())
                point, values = trial, found
                break
        else:
            break
    # A row without any slope is left for the proof to judge, if its residual could be rounding.
    slope = abs(jacobian) @ scale
    consistent = abs(residual + jacobian @ step) <= np.where(slope > 0, 1e-8 * slope, 1e-9)
    return point, bool(consistent.all() and (abs(step) <= max(tolerance, 1e-6) * scale).all())


def least_squares(equations: Equations, start: Array) -> Array:
    """Levenberg-Marquardt within the bounds, each residual weighed by its size at the start."""
    point, damping = start, 1e-3
    residual, jacobian = equations.evaluate(point)
    weights = 1 / (abs(jacobian) @ equations.scale(point) + abs(residual) + 1e-300)
    for _ in range(200 if len(start) < 100 else 15):
        scale = equations.scale(point)
        matrix = weights[:, None] * jacobian * scale
        normal = matrix.T @ matrix + damping * np.eye(len(point))
        step = np.linalg.lstsq(normal, -matrix.T @ (weights * residual), rcond=None)[0]
        trial = np.clip(point + scale * step, equations.lower, equations.upper)
        found = equations.finite(trial)
        if found and np.linalg.norm(weights * found[0]) < np.linalg.norm(weights * residual):
            point, (residual, jacobian), damping = trial, found, max(damping / 5, 1e-14)
        else:
            damping = min(4 * damping, 1e14)
    return point


def _fractions(length: float, reach: float) -> list[float]:
    """The full step first, which solves a linear system at once; then ever shorter ones."""
    first = min(0.5, reach / length)
    count = 0 if length < 1e-10 else 12
    return [1.0] + [
        first / 3**k
        for k in range(count)
        if first * length / 3**k > _SHORTEST_STEP * min(length, 1)
    ]


def _inverse_within_bounds(
    equations: Equations, point: Array, residual: Array, jacobian: Array
) -> Array:
    """Where there is a choice of steps, spare the unknowns that would leave their bounds."""
    scale = equations.scale(point)
    inverse = least_change_inverse(jacobian, scale)
    moved = point - inverse @ residual
    inside = np.clip(moved, equations.lower, equations.upper)
    if (moved == inside).all():
        return inverse
    room = np.clip(abs(inside - point), 1e-6 * scale, scale)
    return least_change_inverse(jacobian, np.where(moved == inside, scale, room))


def _reciprocal(sizes: Array) -> Array:
    return 1 / np.where(sizes > 1e-300, sizes, 1)
