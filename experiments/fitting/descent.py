"""One local search by SciPy's trust-region method, and the test of whether it has arrived."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from ...common.arrays import Array
from ...common.errors import SimulationError
from .autocorrelation import correlation_length, is_white
from .loss import noise_level
from .shooting import Outcome, Shooting

# Squared lengths of the Gauss-Newton step that remains, in standard errors. A search ends below the
# first, and one that can get no further has converged if it is below the second.
PRECISE, _CONVERGED = 1e-4, 0.1
NO_EFFECT = 1e-6  # a singular value of the scaled Jacobian that integration errors could explain
_AT_BOUND = 1e-5  # in the optimiser's coordinates, which keep strictly inside
_EVALUATIONS = 100
_STAGNANT = 1e-9  # a step that gains this share of the cost or less ends the search
_REWEIGHTINGS, _SAME_NOISE = 10, 0.02


@dataclass(frozen=True, eq=False)
class Point:
    """The variables of a shooting, and what they give under one weighting."""

    shooting: Shooting
    x: Array
    outcomes: list[Outcome]
    noise: Array
    stiffness: float = 0.0

    @classmethod
    def at(cls, shooting: Shooting, x: Array, noise: Array, stiffness: float = 0.0) -> Point:
        """Raises `SimulationError` if the model fails there."""
        outcomes = shooting.outcomes(x)
        if shooting.adjust_layers(outcomes):
            outcomes = shooting.outcomes(x)
        point = cls(shooting, x, outcomes, noise, stiffness)
        if not point.is_finite:
            raise SimulationError("its errors or their derivatives overflow")
        return point

    @cached_property
    def system(self) -> Array:
        return self.shooting.least_squares(self.x, self.outcomes, self.noise, self.stiffness)

    @cached_property
    def squares(self) -> float:
        return float(self.system[:, -1] @ self.system[:, -1])

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(np.sum(self.system**2) ** 2))

    @cached_property
    def errors(self) -> list[Array]:
        return self.shooting.errors(self.outcomes)

    @property
    def score(self) -> float:
        """Twice the negative log-likelihood, less a constant."""
        return self.squares + 2 * float(self.shooting.problem.counts @ np.log(self.noise))

    @property
    def is_exact(self) -> bool:
        """Whether the errors are no more than those of the integrator."""
        pairs = zip(self.errors, self.shooting.problem.least_noise, strict=True)
        return all(noise_level(e, robust=False) <= least for e, least in pairs if e.size)

    @property
    def is_white(self) -> bool:
        pairs = zip(self.errors, self.noise, strict=True)
        is_robust = self.shooting.problem.robust
        return all(
            is_white(np.tanh(e / noise) if is_robust else e, len(self.noise)) for e, noise in pairs
        )

    @cached_property
    def correlation_length(self) -> float:
        return (
            1.0
            if self.is_exact
            else max(correlation_length(e, len(self.noise)) for e in self.errors)
        )

    @cached_property
    def at_bound(self) -> NDArray[np.bool_]:
        """The variables that press against a bound."""
        (lower, upper), slope = self.shooting.bounds, self.system[:, -1] @ self.system[:, :-1]
        return np.asarray(np.where(slope > 0, self.x - lower, upper - self.x) < _AT_BOUND)

    @property
    def has_converged(self) -> bool:
        return self.is_exact or self.remaining() < _CONVERGED * self.correlation_length

    def remaining(self, free: NDArray[np.bool_] | bool = True) -> float:
        """The squared length of the Gauss-Newton step from here, in standard errors."""
        problem = self.shooting.problem
        jacobian = self.system[:, :-1][:, free & ~self.at_bound]
        jacobian = jacobian / np.maximum(np.linalg.norm(jacobian, axis=0), np.finfo(float).tiny)
        gain = jacobian @ np.linalg.lstsq(jacobian, self.system[:, -1], rcond=NO_EFFECT)[0]
        least = np.min(problem.least_noise / self.noise) ** 2
        return float(gain @ gain / max(self.squares / problem.counts.sum(), least))

    def reweighted(self) -> Point:
        """With the noise that was given, or else the noise that these errors show."""
        problem = self.shooting.problem
        levels = [noise_level(errors, robust=problem.robust) for errors in self.errors]
        found = np.maximum(levels, problem.least_noise)
        noise = np.where(np.isnan(problem.given_noise), found, problem.given_noise)
        stiffness = self.stiffness * float(np.exp(np.mean(np.log(self.noise / noise))))
        return Point(self.shooting, self.x, self.outcomes, noise, stiffness)


class _ArrivedError(Exception):
    """Ends SciPy's search, whose own tests know nothing of standard errors."""


def descend(
    start: Point,
    report: Callable[[Point], None],
    *,
    precision: float = PRECISE,
    evaluations: int = _EVALUATIONS,
    free: NDArray[np.bool_] | None = None,
) -> Point:
    """The best point found by moving the `free` variables. Each better one is reported."""
    shooting, best, last = start.shooting, start, start
    moved = np.ones(len(start.x), dtype=bool) if free is None else free
    lower, upper = (bound[moved] for bound in shooting.bounds)
    first = [True]

    def residuals(variables: Array) -> Array:
        nonlocal last
        if first and first.pop():  # the start, or a rounding error inside a bound from it
            return start.system[:, -1]
        x = start.x.copy()
        x[moved] = variables
        with contextlib.suppress(SimulationError):
            last = Point(shooting, x, shooting.outcomes(x), start.noise, start.stiffness)
            if last.is_finite:
                return last.system[:, -1]
        return np.full(len(start.system), np.inf)  # SciPy then tries a shorter step

    def jacobian(_: Array) -> Array:
        nonlocal best
        report(best := last)
        if best.remaining(moved) < precision:
            raise _ArrivedError
        return best.system[:, :-1][:, moved]

    with contextlib.suppress(_ArrivedError):
        least_squares(
            residuals,
            np.clip(start.x[moved], lower, upper),
            jacobian,
            (lower, upper),
            x_scale=1.0,
            ftol=_STAGNANT,
            xtol=_STAGNANT,
            gtol=None,
            max_nfev=evaluations,
        )
    return best


def settle(start: Point, report: Callable[[Point], None]) -> Point:
    """Descends, and weighs the outputs anew by their errors, until the weights stay."""
    point = start
    for _ in range(_REWEIGHTINGS):
        found = descend(point, report)
        if has_new_layers := found.shooting.adjust_layers(found.outcomes):
            with contextlib.suppress(SimulationError):
                found = Point.at(found.shooting, found.x, found.noise, found.stiffness)
        point = found.reweighted()
        change = np.log(point.noise / found.noise)[point.shooting.problem.counts > 0]
        shift = np.abs(change).max() if point.shooting.problem.robust else np.ptp(change)
        if shift < _SAME_NOISE and not has_new_layers:
            break
    return point
