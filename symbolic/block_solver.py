"""A damped Newton iteration with a bounded effort, for one block of algebraic equations.

Exported Python holds a copy of all below the imports, and templates/c/newton.c.j2 is the same in C.
"""

from collections.abc import Callable, Sequence
from math import inf, isfinite, nan

Floats = Sequence[float]
Residuals = Callable[[Floats], tuple[list[float], list[list[float]]]]

STARTS = 20  # the guess, then points ever further from it
EVALUATIONS = 100  # from each start
CONVERGED = 1e-10  # a correction below this share of each unknown is the last, and leaves far less
NOISE = 1e-9  # a step below this share of the scale that gains nothing is rounding error
LONGEST_STEP = 10.0  # in scales, for a slope that is all but flat
LONGEST_TRACKING_STEP = 0.25  # short enough not to reach another branch
TOWARDS_BOUND = 0.99  # of the way there, since the equations may have no slope on the bound itself


def solve_block(
    residuals: Residuals, guess: Floats, lower: Floats, upper: Floats, previous: Floats = ()
) -> list[float]:
    """The unknowns within the bounds that make the residuals zero, or NaN if none are found.

    `residuals` gives them with their Jacobian. The scale of an unknown is its size plus that of its
    guess. From a finite `previous` solution, no other branch is searched.
    """
    scale = [abs(value) or 1.0 for value in guess]
    is_tracking = bool(previous) and isfinite(previous[0])
    centre = previous if is_tracking else guess
    longest = LONGEST_TRACKING_STEP if is_tracking else LONGEST_STEP
    for attempt in range(STARTS):
        z = [_start(attempt, i, centre[i], scale[i], lower[i], upper[i]) for i in range(len(guess))]
        found, has_moved = _iterate(residuals, z, scale, lower, upper, longest)
        if found:
            return found
        if is_tracking and has_moved:
            break
    return [nan] * len(guess)


def solve_linear_block(residuals: Residuals, size: int) -> list[float]:
    """The same for linear equations."""
    offsets, matrix = residuals([0.0] * size)
    return [-value for value in _substitute(matrix, _factor(matrix), offsets)]


def _start(attempt: int, index: int, centre: float, scale: float, low: float, high: float) -> float:
    """Irrational strides spread the starts evenly, and keep the unknowns from moving as one."""
    if not attempt:
        return centre
    spread = (0.618034 * attempt + 0.414214 * index) % 1
    sign = 1 if (0.5 + 0.381966 * index) * attempt % 1 >= 0.5 else -1
    start = centre + sign * (0.5 + spread) * scale * 2.0 ** (attempt - 6)
    if low <= start <= high:
        return start
    if isfinite(high - low):
        return low + spread * (high - low)
    bound = low if start < low else high
    return bound + (centre - bound) * 2.0**-attempt


def _iterate(
    residuals: Residuals,
    z: list[float],
    scale: Floats,
    lower: Floats,
    upper: Floats,
    longest: float,
) -> tuple[list[float] | None, bool]:
    """A solution or None, and whether any step could be taken.

    A step is halved until the correction after it, by the same Jacobian, is no longer than it was.
    That test is blind to the units of the equations.
    """
    values, jacobian = residuals(z)
    is_accepted = True
    for count in range(1, EVALUATIONS + 1):
        if is_accepted:
            if not any(values):
                return z, True
            factors, order = jacobian, _factor(jacobian)
            step = _substitute(factors, order, values)
            length = _length(step, z, scale)
            if length == inf:
                return None, count > 1
            share = longest / length if length > longest else 1.0
        trial = _moved(z, [share * value for value in step], lower, upper)
        values, jacobian = residuals(trial)
        correction = _substitute(factors, order, values)
        rest = _length(correction, z, scale)
        if share == 1 and rest < inf:
            if all(abs(c) <= CONVERGED * abs(x) for c, x in zip(correction, trial, strict=True)):
                return _moved(trial, correction, lower, upper), True
            if length <= NOISE and (2 * rest >= length or count == EVALUATIONS):
                return (trial if rest <= length else z), True
        is_accepted = rest <= length
        if is_accepted:
            z = trial
        share /= 2
    return None, True


def _length(step: Floats, z: Floats, scale: Floats) -> float:
    shares = [abs(d) / (abs(x) + s) for d, x, s in zip(step, z, scale, strict=True)]
    return max(shares) if all(map(isfinite, shares)) else inf


def _moved(z: Floats, step: Floats, lower: Floats, upper: Floats) -> list[float]:
    moved = []
    for x, d, low, high in zip(z, step, lower, upper, strict=True):
        bound = low if d > 0 else high
        moved.append(x - d if low <= x - d <= high else x + TOWARDS_BOUND * (bound - x))
    return moved


def _factor(rows: list[list[float]]) -> list[int]:
    """LU in place, with partial pivoting. Gives the rows' new order. A bad pivot becomes NaN."""
    order = list(range(len(rows)))
    for k in range(len(rows)):
        best = k
        for i in range(k + 1, len(rows)):
            best = i if abs(rows[i][k]) > abs(rows[best][k]) else best
        rows[k], rows[best], order[k], order[best] = rows[best], rows[k], order[best], order[k]
        if not 0 < abs(rows[k][k]) < inf:
            rows[k][k] = nan
        for row in rows[k + 1 :]:
            if row[k]:
                row[k] /= rows[k][k]
                for j in range(k + 1, len(rows)):
                    row[j] -= row[k] * rows[k][j]
    return order


def _substitute(rows: list[list[float]], order: list[int], right: Floats) -> list[float]:
    x = [right[i] for i in order]
    for i in range(len(x)):
        for j in range(i):
            x[i] -= rows[i][j] * x[j]
    for i in reversed(range(len(x))):
        for j in range(i + 1, len(x)):
            x[i] -= rows[i][j] * x[j]
        x[i] /= rows[i][i]
    return x
