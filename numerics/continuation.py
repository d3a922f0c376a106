"""Pseudo-arclength continuation of a curve.

Lengths are measured in units that follow the curve, so the result does not depend on the units of
the model. The curve may have corners, where a piecewise model changes regime.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Array
from .curve import CurveEquations, CurvePoint, correct, cubic, distance, null_direction
from .newton import TOLERANCE
from .tolerances import RUNAWAY, SAME_VALUE

# Lengths are in scaled unknowns.
LONGEST_STEP = 0.02
LARGEST_TURN = 0.15  # radians in one step
MOST_POINTS = 10_000
BRANCH_POINT_STEP = 1e-4  # a change of orientation within a longer step may be another branch
_SHORTEST_STEP = 100 * TOLERANCE  # a shorter one would be lost in the corrector's error
_CORNER_PROBES = (1e-8, 1e-7, 1e-6, 1e-5, 1e-4)  # from just past the shortest step, outwards
CORNER_STEP = 1e-6  # the first step after a corner, and the distance at which a bound is reached
_STEEP_PROBES = (1e-7, 1e-5)  # over these a square root grows tenfold, and a jump not at all
_UPRIGHT = 1e-5  # a parameter that moves less over five steps has stopped
_UNRESOLVED = 0.01  # a slope that changes by this share within the tolerance has no two digits
NEGLIGIBLE_SHARE = 1e-3  # of a tangent or a range: an unknown with less counts as not moving


@dataclass(frozen=True)
class Arc:
    """The curve in one direction.

    `end` is "range", "limit", "closed", "repeats", "unbounded", "endless" or "lost".
    """

    points: list[CurvePoint]
    end: str


def joined(backward: Arc, forward: Arc) -> list[CurvePoint]:
    """Two arcs from one start as one run of points, all heading the way of `forward`."""
    points = [point.reversed() for point in backward.points[:0:-1]] + forward.points
    # Seen from the other side, the point after a corner is the one that came before it.
    for index, point in enumerate(points[: len(backward.points)][:0:-1]):
        marked = backward.points[index + 1].after_corner
        points[len(backward.points) - 1 - index] = replace(point, after_corner=marked)
    return points


class StepScale:
    """The size against which a change of each unknown counts.

    A state is measured against the distance that it has moved, so a fold in the sixth digit of a
    pressure is seen. States and parameter that near zero are measured against their own size, so a
    range of many decades is crossed in steps of equal ratio.
    """

    def __init__(self, origin: Array, reach: Array, low: float, high: float) -> None:
        self.origin = origin
        self.reach = np.append(reach, high - low)
        self.nearest = (
            min(abs(low), abs(high)) if low * high > 0 else NEGLIGIBLE_SHARE * (high - low)
        )

    def scale_at(self, z: Array) -> Array:
        self.reach = np.maximum(self.reach, np.abs(z - self.origin))
        floor = self.reach * min(0.5, 2 * NEGLIGIBLE_SHARE * len(z))
        floor[-1] = self.nearest
        widest = 2 * self.reach
        widest[-1] = self.reach[-1]
        return np.minimum(widest, 8 * np.maximum(np.abs(z), floor))


@dataclass(frozen=True)
class Continuation:
    """Follows the curve while z stays between `lower` and `upper`."""

    equations: CurveEquations
    lower: Array
    upper: Array
    scale_at: Callable[[Array], Array]
    longest_step: float = LONGEST_STEP
    largest_turn: float = LARGEST_TURN
    most_points: int = MOST_POINTS

    def follow(self, start: CurvePoint) -> Arc:
        points, step = [self._rescaled(start)], self.longest_step / 8
        ceiling = RUNAWAY * np.maximum(points[0].scale, np.abs(start.z)).clip(min=1)
        while len(points) < self.most_points:
            here = points[-1]
            point, step = self._advance(points[-2:], step)
            if point is None:
                return Arc(points, self._limit_at(here) or "lost")
            if self._outside(point).any():
                return self._finish(points, point)
            if len(points) > 10 and (again := self._start_again(here, point, start)):
                return Arc([*points, again], "closed" if (again.z == start.z).all() else "repeats")
            points.append(self._rescaled(point))
            if (np.abs(point.z) > ceiling).any() or self._is_on_asymptote(points[-5:][0], point):
                return Arc(points, "unbounded")
        return Arc(points, "endless")

    def _is_on_asymptote(self, earlier: CurvePoint, point: CurvePoint) -> bool:
        """Whether the states run off at one value of the parameter, too near it to be resolved.

        From there on, an error within Newton's tolerance would decide the poles.
        """
        is_upright = abs(point.z[-1] - earlier.z[-1]) < _UPRIGHT * point.scale[-1]
        if not (is_upright and distance(earlier, point) > 2 * self.longest_step):
            return False
        nudged = np.append(point.z[:-1], point.z[-1] + TOLERANCE * point.scale[-1])
        here, there = (self.equations(z)[1][:, :-1] * point.scale[:-1] for z in (point.z, nudged))
        slopes = np.abs(here).max(axis=1)
        changes = np.abs(there - here).max(axis=1)
        return bool(((changes > _UNRESOLVED * slopes) & (slopes > 0)).any())

    def _start_again(
        self, here: CurvePoint, point: CurvePoint, start: CurvePoint
    ) -> CurvePoint | None:
        """The start, if this step passes it, perhaps with some angles whole turns further on."""
        if _passes(here, point, start):
            return start
        turns = np.append(np.round((point.z - start.z)[:-1] / math.tau), 0)
        image = replace(start, z=start.z + math.tau * turns) if turns.any() else None
        if image is None or not _passes(here, point, image):
            return None
        residual, jacobian = self.equations(image.z)
        tolerance = SAME_VALUE * np.abs(jacobian * here.scale).max(axis=1)
        same = np.abs((jacobian - start.jacobian) * here.scale).max(axis=1) <= tolerance
        return image if (same & (np.abs(residual) <= tolerance)).all() else None

    def _rescaled(self, point: CurvePoint) -> CurvePoint:
        scale = self.scale_at(point.z)
        tangent = point.tangent / np.linalg.norm(point.tangent / scale)
        return replace(point, scale=scale, tangent=tangent)

    def _advance(self, last: list[CurvePoint], step: float) -> tuple[CurvePoint | None, float]:
        """The next point and the next step, which is the largest change of one scaled unknown."""
        here = last[-1]
        direction = here.tangent / here.scale
        behind = 0.0 if here.after_corner else distance(here, last[0])
        growth = 2.0
        while step > _SHORTEST_STEP:
            length = step / np.abs(direction).max()
            guess = here.z + length * here.tangent
            start = cubic(last[0], here, 1 + length / behind) if length < 3 * behind else guess
            point = correct(self.equations, start, here.scale, direction)
            if point is not None:
                turn = np.linalg.norm(point.tangent / here.scale - direction)
                drift = np.linalg.norm((point.z - guess) / here.scale) / length
                # A change of orientation is a branch point, or a leap to a branch that is near.
                leap = point.orientation != here.orientation and step > BRANCH_POINT_STEP
                if max(turn, 2 * drift) < self.largest_turn and not leap:
                    gentle = turn < self.largest_turn / 2
                    return point, min(step * (growth if gentle else 1.0), self.longest_step)
            step, growth = step / 2, 1.0
        point = self._round_corner(here) or self._past_root(here)
        return point and replace(point, after_corner=True), CORNER_STEP

    def _round_corner(self, here: CurvePoint) -> CurvePoint | None:
        """Go on in the regime just ahead. Orientation survives a corner, however sharp."""
        for length in _CORNER_PROBES:
            _, jacobian = self.equations(here.z + length * here.tangent)
            if not np.isfinite(jacobian).all():
                continue
            direction = null_direction(jacobian, here.scale)[0] * here.orientation
            guess = here.z + length * (here.tangent + 8 * direction * here.scale)
            point = correct(self.equations, guess, here.scale, direction)
            if point is None or point.orientation != here.orientation:
                continue
            if length < distance(here, point) < 100 * length:
                return point
        return None

    def _past_root(self, here: CurvePoint) -> CurvePoint | None:
        """Step the parameter over an infinite slope, as where a valve opens, but not a jump."""
        normal = np.append(np.zeros(len(here.z) - 1), np.sign(here.tangent[-1]))
        near, far = (
            correct(self.equations, here.z + length * normal * here.scale, here.scale, normal)
            for length in _STEEP_PROBES
        )
        if near is None or far is None or far.orientation != here.orientation:
            return None
        return (
            far if distance(here, near) < max(distance(here, far) / 2, NEGLIGIBLE_SHARE) else None
        )

    def _outside(self, point: CurvePoint) -> NDArray[np.bool_]:
        slack = SAME_VALUE * point.scale
        slack[-1] = 0.0
        return (point.z < self.lower - slack) | (point.z > self.upper + slack)

    def _limit_at(self, point: CurvePoint) -> str | None:
        """Whether the curve stops because it has arrived: the domain often ends at a bound."""
        near = np.minimum(point.z - self.lower, self.upper - point.z) < CORNER_STEP * point.scale
        moving = np.abs(point.tangent / point.scale) > NEGLIGIBLE_SHARE
        arrived = near & moving
        return "range" if arrived[-1] else "limit" if arrived.any() else None

    def _finish(self, points: list[CurvePoint], beyond: CurvePoint) -> Arc:
        """End the arc on the first bound that the last step has crossed."""
        here, crossed = points[-1], np.flatnonzero(self._outside(beyond))
        bounds = np.clip(beyond.z, self.lower, self.upper)
        chord = beyond.z - here.z
        fraction, index = min(((bounds[i] - here.z[i]) / chord[i], i) for i in crossed)
        for _ in range(4):
            fraction += (bounds[index] - cubic(here, beyond, fraction)[index]) / chord[index]
        guess = cubic(here, beyond, fraction)
        guess[index] = bounds[index]
        normal = np.sign(chord[index]) * np.eye(len(guess))[index]
        last = correct(self.equations, guess, here.scale, normal) if fraction > SAME_VALUE else None
        # Another branch often crosses on a state's bound; a point there would belong to both.
        if last and here.orientation == beyond.orientation == last.orientation:
            last.z[index] = bounds[index]
            points = [*points, last]
        return Arc(points, "range" if index == len(guess) - 1 else "limit")


def _passes(here: CurvePoint, point: CurvePoint, start: CurvePoint) -> bool:
    """Whether the step from `here` to `point` goes through the start of a closed curve."""
    chord, offset = (point.z - here.z) / here.scale, (start.z - here.z) / here.scale
    fraction = float(offset @ chord / (chord @ chord))
    aside = np.linalg.norm(offset - fraction * chord) / np.linalg.norm(chord)
    same_way = (start.tangent / here.scale) @ chord > 0
    return bool(0 < fraction <= 1 and aside < LARGEST_TURN / 4 and same_way)
