"""How well the data fix the unknowns: the covariance at the optimum, and profile intervals."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special

from ...common.arrays import Array, or_one
from ...common.errors import SimulationError
from .autocorrelation import correlation_length, cross_correlation
from .descent import NO_EFFECT, Point, descend
from .loss import robust_influence

CONFIDENCE = 0.95
_TIED = 1e-3  # an unknown's share in a direction without effect, above which it moves with it
_TOO_LARGE = 1e-3  # the chance under the given noise, below which the errors overrule it
_PROFILE_STEPS, _PROFILE_PRECISION = 12, 0.01
_PROFILE_REACH = 14.0  # in coordinates: a factor of a million, beyond which an interval is open


class Uncertainty:
    """In the optimiser's coordinates. `covariance` means nothing for the `undetermined` unknowns.

    It allows for correlated residuals, by the factors in `widening`. `excess` is the variance of
    the errors over that of the noise, if the noise was given and the errors are clearly larger.
    """

    def __init__(self, point: Point) -> None:
        self._point, problem = point, point.shooting.problem
        series = list(_series(point))
        upper = np.linalg.qr(np.vstack([np.linalg.qr(j, mode="r") for j, _ in series]), mode="r")
        lengths = or_one(np.linalg.norm(upper, axis=0))
        _, singular, directions = np.linalg.svd(upper / lengths)
        rank = int(np.sum(singular > NO_EFFECT))
        self.undetermined: NDArray[np.bool_] = np.linalg.norm(directions[rank:], axis=0) > _TIED
        root = directions[:rank] / singular[:rank, None] / lengths
        inverse = root.T @ root

        self.freedom = int(problem.counts.sum()) - rank
        self.excess = 1.0
        self._variance = self._residual_variance(np.concatenate([r for _, r in series]))
        plain = wide = joint = inverse
        if not point.is_exact:
            extra = sum(
                _correlated_part(j, correlation_length(self._influence(r), len(series)))
                for j, r in series
            )
            wide = inverse + inverse @ (extra * np.ones_like(inverse)) @ inverse
            joint = inverse + inverse @ self._shared_part(series) @ inverse
        ratios, shared = (
            np.divide(np.diag(x), np.diag(plain), np.ones(len(plain)), where=np.diag(plain) > 0)
            for x in (wide, joint)
        )
        self.widening: Array = np.sqrt(np.maximum(ratios, 1.0) * np.maximum(shared, 1.0))
        lift = self.widening / np.sqrt(ratios)  # no interval gets narrower than for white noise
        self.covariance: Array = self._variance * wide * np.outer(lift, lift)
        self.quantile = float(special.stdtrit(self.freedom, (1 + CONFIDENCE) / 2))

    def profile(self, index: int) -> tuple[float, float]:
        """Where the best fit with this unknown held is just significantly worse."""
        low, high = (self._profile_end(index, sign) for sign in (-1, 1))
        return low, high

    def _influence(self, residuals: Array) -> Array:
        return robust_influence(residuals)[0] if self._point.shooting.problem.robust else residuals

    def _shared_part(self, series: list[tuple[Array, Array]]) -> Array:
        """J'(C - I)J, where C correlates the measurements that a record has at the same times."""
        problem, own = self._point.shooting.problem, iter(series)
        part = np.zeros((len(problem.unknowns),) * 2)
        for record in problem.records:
            signals = [(signal.times, *next(own)) for signal in record.measured.values()]
            pairs = list(combinations(signals, 2))
            for (times_a, slopes_a, a), (times_b, slopes_b, b) in pairs:
                _, i, j = np.intersect1d(times_a, times_b, return_indices=True)
                errors = self._influence(a[i]), self._influence(b[j])
                if correlation := cross_correlation(*errors, len(pairs)):
                    part += correlation * slopes_a[i].T @ slopes_b[j]
        return part + part.T

    def _residual_variance(self, residuals: Array) -> float:
        problem = self._point.shooting.problem
        influence = self._influence(residuals)
        variance = float(influence @ influence) / self.freedom
        if problem.robust:  # Huber's formula for an M-estimate
            return variance / float(np.mean(robust_influence(residuals)[1])) ** 2
        if np.isnan(problem.given_noise[problem.counts > 0]).any():
            return max(variance, 1.0)
        if special.chdtrc(self.freedom, variance * self.freedom) < _TOO_LARGE:
            self.excess = variance
        return self.excess

    def _profile_end(self, index: int, sign: int) -> float:
        """The secant method on the root of the rise in cost, which is nearly linear."""
        best = point = self._point
        bound = best.shooting.bounds[sign > 0][index]
        room = min(abs(bound - best.x[index]), _PROFILE_REACH)
        unit = self._variance * self.widening[index] ** 2
        free = np.arange(len(best.x)) != index
        inside, outside = (0.0, 0.0), None
        distance = min(self.quantile * math.sqrt(self.covariance[index, index]), 1.0)
        for _ in range(_PROFILE_STEPS):
            distance, rise = min(distance, room), math.inf
            x = np.where(free, point.x, best.x[index] + sign * distance)
            with contextlib.suppress(SimulationError):
                held = Point.at(best.shooting, x, best.noise, best.stiffness)
                held = descend(held, lambda _: None, free=free) if free.any() else held
                rise = math.sqrt(max(held.squares - best.squares, 0.0) / unit) / self.quantile
            if abs(rise - 1) < _PROFILE_PRECISION:
                return float(x[index])
            if rise > 1:
                outside = (distance, min(rise, 3.0))
            elif distance == room:
                return float(bound)
            else:
                inside, point = (distance, rise), held
            if outside is None:
                distance /= max(rise, 0.25)
            else:
                share = (1 - inside[1]) / (outside[1] - inside[1])
                distance = inside[0] + share * (outside[0] - inside[0])
        return float(bound if outside is None else best.x[index] + sign * outside[0])


def _series(point: Point) -> Iterator[tuple[Array, Array]]:
    """For each output of each record, the weighted Jacobian and residuals in the order of time.

    The states at the nodes of a multiple shooting follow the unknowns as the optimum does.
    """
    shooting, count = point.shooting, len(point.shooting.problem.unknowns)
    following = np.eye(count)
    if shooting.nodes:
        moves = np.linalg.lstsq(point.system[:, count:-1], -point.system[:, :count])[0]
        following = np.vstack([following, moves])
    pairs = list(zip(shooting.segments, point.outcomes, strict=True))
    for index, record in enumerate(shooting.problem.records):
        for output in map(shooting.problem.outputs.index, record.measured):
            own = [(s, o, s.outputs == output) for s, o in pairs if s.record == index]
            jacobian = np.vstack([o.jacobian[rows] @ following[s.columns] for s, o, rows in own])
            errors = np.concatenate([o.errors[rows] for _, o, rows in own])
            jacobian /= point.noise[output]
            yield jacobian, errors / point.noise[output]


def _correlated_part(jacobian: Array, length: float) -> Array | float:
    """J'(C - I)J, for a first-order autoregression C with this correlation length."""
    if length <= 1:
        return 0.0
    memory = (length - 1) / (length + 1)
    recursion = np.repeat([[1.0], [-memory]], len(jacobian), axis=1)
    earlier = jacobian.T @ (linalg.solve_banded((1, 0), recursion, jacobian) - jacobian)
    return np.asarray(earlier + earlier.T)
