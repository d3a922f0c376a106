"""Ways to reach an equilibrium from a guess, from the quickest to the most patient."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from ...common.arrays import Array
from ...numerics.continuation import Continuation
from ...numerics.curve import bordered, correct
from ...numerics.newton import Equations, newton
from ...numerics.tolerances import RANK_TOLERANCE, RUNAWAY

_LEAST_EFFORT = 40
_LONGEST_STEP = 0.5  # of a homotopy, whose path does not matter; relative to each unknown
_LARGEST_TURN = 10.0  # so wide that a step may leap over a pair of folds
_MOST_STEPS = 100
_STEP_TOLERANCE = 1e-7  # of an implicit Euler step, whose errors the later ones damp
_COST_OF_A_FALSE_LEAD = 50  # evaluations: what it takes the caller to reject a candidate


class _EvaluationLimitError(Exception):
    """The search has used up its evaluations."""


@dataclass
class TrimSearch:
    """A search over the states and inputs of a model.

    `whole` has one equation a state, then one a target; its variables are the states, then the
    inputs. Those outside `unknown` must end at their value in `guess`, but may move on the way.
    """

    whole: Equations
    guess: Array
    unknown: np.ndarray
    states: int
    effort: float  # evaluations left: a count, not a time, so that results are repeatable

    def candidates(self) -> Iterator[Array]:
        """Values of the unknowns that look like solutions, those nearest to the guess first."""
        draw, whole_effort = np.random.default_rng(0), self.effort
        spreads = (0.1 * 1.5**power for power in range(12))
        # Each method has its own share of the effort, so that none can starve the next.
        for share, method in (
            (0.3, self._from(self.guess)),
            (0.1, self._follow(self.guess)),
            (0.1, chain.from_iterable(map(self._from_elsewhere, self._other_inputs()))),
            (0.3, chain.from_iterable(map(self._from, self._other_sizes()))),
            (0.1, (x for _ in range(200) for x in self._solve(self._scatter(draw, 1.3), 12))),
            (0.1, (x for spread in spreads for x in self._from(self._scatter(draw, spread)))),
        ):
            self.effort = max(share * whole_effort, _LEAST_EFFORT)
            with suppress(_EvaluationLimitError):
                yield from method

    def equations(self, point: Array, columns: np.ndarray, rows: int | None = None) -> Equations:
        """The first `rows` equations in some of the variables, with the others as at `point`."""

        def evaluate(values: Array) -> tuple[Array, Array]:
            self.effort -= 1
            if self.effort < 0:
                raise _EvaluationLimitError
            residual, jacobian = self.whole.evaluate(_with(point, columns, values))
            return residual[:rows], jacobian[:rows, columns]

        whole = self.whole
        return Equations(
            evaluate, whole.lower[columns], whole.upper[columns], whole.typical[columns]
        )

    def _from(self, start: Array) -> Iterator[Array]:
        yield from self._solve(start)
        for settled in self._settle(start):
            if len(self.unknown) == self.states:
                yield settled[self.unknown]
            yield from self._solve(settled)
            yield from self._follow(settled)

    def _from_elsewhere(self, start: Array) -> Iterator[Array]:
        for settled in self._settle(start):
            yield from self._follow(settled)

    def _solve(self, start: Array, iterations: int = 80) -> Iterator[Array]:
        found, solved = newton(
            self.equations(self.guess, self.unknown), start[self.unknown], iterations=iterations
        )
        if solved:
            yield found
            self.effort -= _COST_OF_A_FALSE_LEAD

    def _settle(self, start: Array) -> Iterator[Array]:
        """An equilibrium for the inputs of `start`, whatever the targets."""
        states = np.arange(self.states)
        found = pseudo_transient(self.equations(start, states, self.states), start[states])
        if found is not None:
            yield _with(start, states, found)

    def _follow(self, start: Array) -> Iterator[Array]:
        """Move the fixed inputs to their values, and take the residual at `start` down to zero."""
        everything = self.equations(start, np.arange(len(start)))
        offset, _ = everything.evaluate(start)
        shift = _with(self.guess - start, self.unknown, 0)

        def homotopy(values: Array) -> tuple[Array, Array]:
            progress = values[-1]
            residual, jacobian = everything.evaluate(
                _with(start + progress * shift, self.unknown, values[:-1])
            )
            along = jacobian[:, shift != 0] @ shift[shift != 0] + offset
            slopes = np.column_stack([jacobian[:, self.unknown], along])
            return residual - (1 - progress) * offset, slopes

        own = self.equations(start, self.unknown)
        path = Equations(
            homotopy,
            np.append(own.lower, -np.inf),
            np.append(own.upper, 1),
            np.append(own.typical, 1),
        )
        for end in _homotopy_ends(path, np.append(start[self.unknown], 0)):
            yield from self._solve(_with(start, self.unknown, end[:-1]))

    def _other_inputs(self) -> Iterator[Array]:
        """The guess may suit other inputs than those asked for: try some, one at a time."""
        for factor in (0.3, 3, 0.08, 12, 0.01):
            for index in range(self.states, len(self.guess)):
                value = factor * (self.guess[index] or self.whole.typical[index])
                value = np.clip(value, self.whole.lower[index], self.whole.upper[index])
                if value != self.guess[index]:
                    yield _with(self.guess, np.array([index]), value)

    def _other_sizes(self) -> Iterator[Array]:
        """The guess may lie beyond a singularity, as more liquid than a vessel holds does."""
        states = np.arange(self.states)
        for factor in (0.4, 2.5):
            resized = np.clip(factor * self.guess, self.whole.lower, self.whole.upper)
            yield _with(self.guess, states, resized[states])

    def _scatter(self, draw: np.random.Generator, spread: float) -> Array:
        """A random start: over the whole range where there is one, else around the guess."""
        lower, upper, size = self.whole.lower, self.whole.upper, len(self.guess)
        centre = np.where(self.guess == 0, self.whole.typical, self.guess)
        start = centre * np.exp(spread * draw.normal(size=size))
        chance_of_other_sign = np.where(self.guess == 0, 0.5, min(spread / 3, 0.5))
        start *= np.where(draw.random(size) < chance_of_other_sign, -1, 1)
        mirrored = 2 * np.clip(start, lower, upper) - start
        anywhere = lower + draw.random(size) * (upper - lower)
        start = np.where(np.isfinite(upper - lower), anywhere, mirrored)
        return _with(self.guess, self.unknown, np.clip(start, lower, upper)[self.unknown])


def pseudo_transient(equations: Equations, start: Array) -> Array | None:
    """Pseudo-transient continuation: implicit Euler steps that grow without limit.

    Short steps lead out of closed branches, where the Jacobian says nothing. Long ones damp
    unstable modes too, and turn into Newton's method.
    """
    if (values := equations.finite(start)) is None:
        return None
    scale = equations.scale(start)
    rate = max(abs(values[0] / scale).max(initial=0), abs(np.diag(values[1])).max(initial=0))
    point, interval, failures = start, 0.1 / (rate or 1), 0
    for count in range(120):
        if count % 4 == 0:
            found, solved = newton(equations, point, iterations=25 if count == 0 else 8)
            if solved:
                return found
        step = replace(equations, evaluate=_implicit_euler(equations, point, interval))
        found, solved = newton(step, point, iterations=10, tolerance=_STEP_TOLERANCE)
        if solved and interval * rate > RUNAWAY and (abs(found - point) <= scale / RUNAWAY).all():
            return found  # at rest, though too singular for Newton's method to say so
        if solved:
            point, interval, failures = found, 3 * interval, 0
        else:
            interval, failures = interval / 4, failures + 1
        if failures > 8 or (abs(point) > RUNAWAY * scale).any():
            break
    return None


def _homotopy_ends(path: Equations, start: Array) -> Iterator[Array]:
    """Where the solutions through `start`, followed both ways, have a last unknown of one."""
    if (values := path.finite(start)) is None:
        return
    # Continuation needs a curve: dependent equations are left out, and unknowns that the equations
    # leave free are held in the plane of least change.
    scale = path.scale(start)
    matrix, sizes = (part[:-1] for part in bordered(values[1], scale, scale))
    left, singular_values, right = np.linalg.svd(matrix[:, :-1])
    rank = int(np.sum(singular_values > RANK_TOLERANCE))
    kept = (np.eye(rank) if rank == len(left) else left[:, :rank].T) / sizes
    held = np.pad(right[rank:], ((0, 0), (0, 1))) / scale

    def curve(point: Array) -> tuple[Array, Array]:
        residual, jacobian = path.evaluate(point)
        return np.append(kept @ residual, held @ (point - start)), np.vstack(
            [kept @ jacobian, held]
        )

    continuation = Continuation(
        curve, path.lower, path.upper, path.scale, _LONGEST_STEP, _LARGEST_TURN, _MOST_STEPS
    )
    if first := correct(curve, start, scale, np.eye(len(start))[-1]):
        for arc in map(continuation.follow, (first, first.reversed())):
            if arc.end == "range":
                yield arc.points[-1].z


def _implicit_euler(
    equations: Equations, start: Array, interval: float
) -> Callable[[Array], tuple[Array, Array]]:
    def evaluate(point: Array) -> tuple[Array, Array]:
        rates, jacobian = equations.evaluate(point)
        return rates - (point - start) / interval, jacobian - np.eye(len(start)) / interval

    return evaluate


def _with(point: Array, columns: np.ndarray, values: Array | float) -> Array:
    changed = point.copy()
    changed[columns] = values
    return changed
