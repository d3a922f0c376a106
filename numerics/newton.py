"""Newton's method within bounds, for systems that may be singular, non-square and badly scaled."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array
from .tolerances import EPSILON, RANK_TOLERANCE, SAME_VALUE, TINY

# Steps and residuals are relative to the scale of the unknowns.
TOLERANCE = 1e-11  # of the last step: with quadratic convergence, the next would be rounding
_ACCEPTED_STEP = 1e-6  # a stalled iteration that got this near is still worth a proof in balls
_CONSISTENT = 1e-8  # what the linear model may leave of an equation that depends on the others
_SHORTEST_STEP = 1e-7  # damping further than this makes no progress
_LINEAR_CONTRACTION = 1e-6  # a step beyond the trust radius is taken only if it all but solves
_REACH_SLACK = 1e-3  # so that a step which was cut to the trust radius is not rounded beyond it
_SHORT_OF_BOUND = 0.01  # the share of the way to a bound that a step leaves
_CLEARLY_REGULAR = 0.01 / RANK_TOLERANCE  # an inverse with smaller entries needs no rank test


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
        return np.where(moved == inside, moved, inside + _SHORT_OF_BOUND * (point - inside))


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
            if abs(inverse).max(initial=0) < _CLEARLY_REGULAR:
                return np.asarray(columns[:, None] * inverse * rows)
        except np.linalg.LinAlgError:
            pass
    left, values, right = np.linalg.svd(matrix)
    rank = int(np.sum(values > RANK_TOLERANCE * values.max(initial=0)))
    relative = (columns / scale)[:, None]
    inverse = relative * (right[:rank].T / values[:rank]) @ left[:, :rank].T
    free, _ = np.linalg.qr(relative * right[rank:].T)
    return np.asarray(scale[:, None] * (inverse - free @ (free.T @ inverse)) * rows)


def newton(
    equations: Equations, start: Array, *, iterations: int = 80, tolerance: float = TOLERANCE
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
        if (abs(step) <= tolerance * np.maximum(abs(point), SAME_VALUE * scale)).all():
            point = equations.advance(point, step)
            break
        size = float(np.linalg.norm(step / scale))
        for fraction in _fractions(abs(step / scale).max(), reach):
            trial = equations.advance(point, fraction * step)
            if (found := equations.finite(trial)) is None:
                continue
            contraction = np.linalg.norm(inverse @ found[0] / scale) / size
            too_far = fraction * abs(step / scale).max() > (1 + _REACH_SLACK) * reach
            if contraction <= (_LINEAR_CONTRACTION if too_far else 1 - fraction / 4):
                reach = max(1.0, 3 * fraction * abs(step / scale).max())
                point, values = trial, found
                break
        else:
            break
    # A row without any slope is left for the proof to decide, if its residual could be rounding.
    slope = abs(jacobian) @ scale
    consistent = abs(residual + jacobian @ step) <= np.where(
        slope > 0, _CONSISTENT * slope, SAME_VALUE
    )
    return point, bool(
        consistent.all() and (abs(step) <= max(tolerance, _ACCEPTED_STEP) * scale).all()
    )


def least_squares(equations: Equations, start: Array) -> Array:
    """The least-squares point within the bounds, each residual weighed by its size at the start."""
    from scipy import optimize

    residual, jacobian = equations.evaluate(start)
    scale = equations.scale(start)
    weights = 1 / (abs(jacobian) @ scale + abs(residual) + TINY)

    def weighed(point: Array) -> Array:
        found = equations.finite(point)
        return weights * (np.nan if found is None else found[0])

    try:
        return np.asarray(
            optimize.least_squares(
                weighed,
                start,
                lambda point: weights[:, None] * equations.evaluate(point)[1],
                bounds=(equations.lower, np.nextafter(equations.upper, np.inf)),
                x_scale=scale,
                ftol=EPSILON,
                xtol=EPSILON,
                gtol=EPSILON,
                max_nfev=200 if len(start) < 100 else 15,
            ).x
        )
    except ValueError:  # SciPy moves a start off its bound, which may leave the model's domain
        return start


def _fractions(length: float, reach: float) -> list[float]:
    """The full step first, which solves a linear system at once; then ever shorter ones."""
    first = min(0.5, reach / length)
    count = 0 if length < 10 * TOLERANCE else 12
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
    room = np.clip(abs(inside - point), _ACCEPTED_STEP * scale, scale)
    return least_change_inverse(jacobian, np.where(moved == inside, scale, room))


def _reciprocal(sizes: Array) -> Array:
    return 1 / np.where(sizes > TINY, sizes, 1)
