"""Finding and naming the places on a branch where it turns or where a pole changes side.

The quantities watched are the parameter's share of the tangent and the poles' sorted real parts.
Each is continuous, and vanishes only where something happens: a neutral saddle does not show in
them. Points are added until no one of them can cross zero and come back between two neighbours.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array, Complexes
from ...numerics.continuation import BRANCH_POINT_STEP, CORNER_STEP, MOST_POINTS
from ...numerics.curve import CurveEquations, CurvePoint, between, distance
from ...numerics.tolerances import FLOAT_ERROR, SAME_VALUE, TINY

# Lengths along the branch are in scaled unknowns; positions count samples.
_FINEST_SPACING = 1e-8  # a thousand times the corrector's error
_ROUNDING = 10 * FLOAT_ERROR  # of a real part, against the largest pole
_POSITION_TOLERANCE = 1e-10  # finer than the corrector can place a point
_ONE_PLACE = 1e-5  # two tests that vanish this near each other mark one event, as at a fold
# Events of one kind within these lengths are one: each is as wide as the step that crosses it.
_WIDTHS = {"branch_point": 3 * BRANCH_POINT_STEP, "kink": CORNER_STEP}
_SAME_FREQUENCY = 1e-6  # relative; allows for the error of nearly repeated poles


@dataclass(frozen=True)
class BranchSample:
    point: CurvePoint
    poles: Complexes
    exact_growth: Array  # of each pole: positive where it is unstable
    growth: Array  # the same, but 0 within rounding


@dataclass(frozen=True)
class BranchEvent:
    """`position` counts samples: 3.5 is midway between the fourth and the fifth."""

    kind: str
    position: float
    sample: BranchSample
    pole: complex | None = None


class EventDetector:
    """Samples a branch finely enough to locate all of its events."""

    def __init__(
        self,
        equations: CurveEquations,
        poles_at: Callable[[CurvePoint], Complexes],
        *,
        discrete: bool,
        is_precise: bool = False,
    ) -> None:
        self.equations = equations
        self.poles_at = poles_at
        self.discrete = discrete
        self.rounding = 0.0 if is_precise else _ROUNDING
        self.always_marginal = 0

    def scan(self, points: list[CurvePoint]) -> tuple[list[BranchSample], list[BranchEvent]]:
        samples = [self._sample(point) for point in points]
        self.always_marginal = min(int((sample.growth == 0).sum()) for sample in samples)
        samples = self._refined(samples)
        tests = np.array([self._tests(sample) for sample in samples])
        events = [
            self._locate(samples, column, first, last)
            for column in range(tests.shape[1])
            for first, last in _sign_changes(tests[:, column])
        ]
        events = _distinct(events, samples)
        return self._merged(samples, events)

    def _merged(
        self, samples: list[BranchSample], events: list[BranchEvent]
    ) -> tuple[list[BranchSample], list[BranchEvent]]:
        """The events among the samples, with more near Hopf points, where cycles change fast."""
        placed = [BranchEvent("", index, sample) for index, sample in enumerate(samples)] + events
        for hopf in (event for event in events if event.kind == "hopf"):
            for position in hopf.position + np.outer([-1, 1], [0.04, 0.16, 0.4]).ravel():
                if 0 < position < len(samples) - 1:
                    placed.append(BranchEvent("", position, self._at(samples, position)))
        placed.sort(key=lambda event: event.position)
        found = [replace(event, position=index) for index, event in enumerate(placed) if event.kind]
        return [event.sample for event in placed], found

    def _sample(self, point: CurvePoint) -> BranchSample:
        poles = self.poles_at(point)
        growth = np.abs(poles) - 1 if self.discrete else poles.real
        significant = np.abs(growth) > self.rounding * np.abs(poles).max()
        return BranchSample(point, poles, growth, growth * significant)

    def _watched(self, sample: BranchSample) -> NDArray[np.intp]:
        """The poles in order of growth, less those that never leave the axis."""
        moving = np.argsort(np.abs(sample.growth))[self.always_marginal :]
        return moving[np.argsort(sample.growth[moving])]

    def _tests(self, sample: BranchSample) -> Array:
        slope = sample.point.tangent[-1] / sample.point.scale[-1]
        return np.append(
            slope if abs(slope) > FLOAT_ERROR else 0.0, sample.growth[self._watched(sample)]
        )

    def _refined(self, samples: list[BranchSample]) -> list[BranchSample]:
        tests = [self._tests(sample) for sample in samples]
        lengths = [distance(first.point, second.point) for first, second in pairwise(samples)]
        given_up: set[int] = set()
        while 2 < len(samples) < 2 * MOST_POINTS:
            count = len(samples)
            for index in _unresolved(np.array(tests), np.array(lengths))[::-1]:
                first, second = samples[index].point, samples[index + 1].point
                if second.after_corner or id(first) in given_up:
                    continue
                # Newton's method is singular at a branch point, so keep a little away from it.
                crossing = first.orientation != second.orientation
                middle = None if crossing else between(self.equations, first, second, 0.5)
                if middle is None:
                    given_up.add(id(first))
                    continue
                samples.insert(index + 1, self._sample(middle))
                tests.insert(index + 1, self._tests(samples[index + 1]))
                lengths[index : index + 1] = [lengths[index] / 2] * 2
            if len(samples) == count:
                break
        return samples

    def _at(self, samples: list[BranchSample], position: float) -> BranchSample:
        index = min(int(position), len(samples) - 2)
        first, second, fraction = samples[index].point, samples[index + 1].point, position - index
        if fraction in (0, 1) or second.after_corner:
            return samples[index + round(fraction)]
        point = between(self.equations, first, second, fraction)
        if point is None:  # at a branch point itself; the step over one is very short
            z = first.z + fraction * (second.z - first.z)
            point = replace(first, z=z, jacobian=self.equations(z)[1])
        finite = np.isfinite(point.jacobian).all()
        return self._sample(point) if finite else samples[index + round(fraction)]

    def _locate(
        self, samples: list[BranchSample], column: int, first: int, last: int
    ) -> BranchEvent:
        def test(position: float) -> float:
            sample = self._at(samples, position)
            return float(self._tests(replace(sample, growth=sample.exact_growth))[column])

        position = _root(test, first, last)
        sample = self._at(samples, position)
        jump = test(min(position + _ONE_PLACE, last)) - test(max(position - _ONE_PLACE, first))
        cornered = any(after.point.after_corner for after in samples[first + 1 : last + 1])
        if cornered or abs(jump) > 0.1 * abs(test(last) - test(first)):
            return BranchEvent("kink", position, sample)
        if column == 0:
            return BranchEvent("fold", position, sample)
        pole = complex(sample.poles[self._watched(sample)[column - 1]])
        if abs(pole.imag) > max(
            100 * np.abs(sample.exact_growth).min(), _ROUNDING * np.abs(sample.poles).max()
        ):
            return BranchEvent("hopf", position, sample, complex(pole.real, abs(pole.imag)))
        kind = "flip" if self.discrete and pole.real < 0 else "real_pole"
        return BranchEvent(kind, position, sample, pole)


def _unresolved(tests: Array, lengths: Array) -> NDArray[np.intp]:
    """The intervals in which a test bends enough to hide a pair of zeros."""
    spans = np.maximum(lengths, TINY)[:, None]
    slopes = np.diff(tests, axis=0) / spans
    bends = np.abs(np.diff(slopes, axis=0)) / (spans[1:] + spans[:-1])
    bends = np.maximum(np.vstack([bends[:1], bends]), np.vstack([bends, bends[-1:]]))
    sag = bends * spans**2  # four times what a parabola of that bend would sag below its chord
    before, after = tests[:-1], tests[1:]
    crosses = np.sign(before) != np.sign(after)
    clearance = np.where(crosses, np.abs(after - before) / 2, np.minimum(abs(before), abs(after)))
    unresolved = ((clearance < sag) & (clearance > 0)).any(axis=1)
    return np.flatnonzero(unresolved & (lengths > _FINEST_SPACING))


def _sign_changes(values: Array) -> list[tuple[int, int]]:
    signed = np.flatnonzero(values)
    return [(int(i), int(j)) for i, j in pairwise(signed) if (values[i] > 0) != (values[j] > 0)]


def _root(test: Callable[[float], float], low: float, high: float) -> float:
    """Regula falsi in its Illinois form, which also closes in on a jump.

    SciPy's root finders take longer to import than a whole branch takes to compute.
    """
    at_low, at_high = test(low), test(high)
    for _ in range(60):
        middle = high - at_high * (high - low) / (at_high - at_low)
        at_middle = test(middle)
        if at_middle == 0 or abs(high - low) < _POSITION_TOLERANCE:
            break
        if (at_middle > 0) != (at_high > 0):
            low, at_low = high, at_high
        else:
            at_low /= 2
        high, at_high = middle, at_middle
    return middle


def _distinct(events: list[BranchEvent], samples: list[BranchSample]) -> list[BranchEvent]:
    """One event for each place, in order, with folds told apart from branch points."""
    lengths = [distance(first.point, second.point) for first, second in pairwise(samples)]
    arclength = np.cumsum([0.0, *lengths])
    crossings = [
        index + 0.5
        for index, (first, second) in enumerate(pairwise(samples))
        if first.point.orientation != second.point.orientation
    ]

    def near(position: float, others: list[float], within: float) -> bool:
        here, *there = np.interp([position, *others], np.arange(len(samples)), arclength)
        return any(abs(here - place) < within for place in there)

    kept: list[BranchEvent] = []
    for kind in ("kink", "fold", "real_pole", "flip", "hopf"):
        for event in (event for event in events if event.kind == kind):
            if kind in ("fold", "kink") and near(
                event.position, crossings, _WIDTHS["branch_point"]
            ):
                event = replace(event, kind="branch_point")
            elif kind == "real_pole":
                turns = [other.position for other in kept if other.kind != "branch_point"]
                if near(event.position, turns, _ONE_PLACE):
                    continue
                event = replace(event, kind="branch_point")
            within = _WIDTHS.get(event.kind, SAME_VALUE)
            alike = [other.position for other in kept if _alike(other, event)]
            if not near(event.position, alike, within):
                kept.append(event)
    return sorted(kept, key=lambda event: event.position)


def _alike(first: BranchEvent, second: BranchEvent) -> bool:
    """Two pairs of poles that cross at one place with different frequencies are two events."""
    if first.kind == second.kind == "hopf":
        return bool(np.isclose(first.pole or 0, second.pole or 0, rtol=_SAME_FREQUENCY, atol=0))
    return first.kind == second.kind
