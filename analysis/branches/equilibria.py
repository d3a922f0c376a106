"""A model's equilibrium conditions as a curve in its states and one more variable."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ...common.arrays import Array, Complexes
from ...numerics.newton import least_change_inverse
from ...symbolic import AnalysisError, Model
from ...symbolic.interop.numeric import NumericFunction
from ..equilibrium.trim import trim
from .curve import Point, bordered, correct, null_direction
from .following import LONGEST_STEP, Follower, Leg, Ruler

_SINGULAR = 1e-11


class EquilibriumCurve:
    """The equilibria of `model` while `name` stays between `start` and `stop`."""

    def __init__(self, model: Model, name: str, start: float, stop: float) -> None:
        self.model, self.name, self.start, self.stop = model, name, start, stop
        self.names = [*model.states, name]
        self.low, self.high = sorted((start, stop))
        self._dynamics = NumericFunction(model.linked_dynamics, self.names, model.values)
        # The residual is the dynamics plus this matrix times z: it takes x from a discrete model's
        # next value, and pins whatever the model conserves.
        size = len(model.states)
        self._identity = np.eye(size, size + 1) * model.is_discrete
        self._pin, self._anchor = np.zeros((size, size + 1)), np.zeros(size + 1)
        self.pinned = 0

    def __call__(self, z: Array) -> tuple[Array, Array]:
        residual = self._dynamics(z) - self._identity @ z + self._pin @ (z - self._anchor)
        return residual, self._dynamics.jacobian(z) - self._identity + self._pin

    def poles(self, point: Point) -> Complexes:
        matrix = (point.jacobian + self._identity - self._pin)[:, :-1]
        return np.linalg.eigvals(matrix).astype(complex)

    def trace(self, *, through_point: bool) -> tuple[Leg, Leg]:
        """The curve both ways from its first point: the leg that ends nearer `start`, the other."""
        first, reach = self._first_point(through_point)
        legs = self._legs(first, reach)
        if not (through_point or self.pinned) and (own := self._own_point(first, legs)):
            other = self._legs(*own)
            if abs(other[0].points[-1].z[-1] - self.start) <= 1e-9 * (self.high - self.low):
                return other
        return legs

    def _own_point(self, first: Point, legs: tuple[Leg, Leg]) -> tuple[Point, Array] | None:
        """The model's own equilibrium, if the legs miss it though the given states mean that one.

        From the far end of a range, the guess often leads to a trivial branch such as extinction.
        """
        own = self.model.values[self.name]
        if own == first.z[-1] or not self.low <= own <= self.high:
            return None
        try:
            z = np.array([*trim(self.model).states.values(), own])
        except AnalysisError:
            return None
        points = (point for leg in legs for point in leg.points)
        if any(np.abs((z - point.z) / point.scale).max() < LONGEST_STEP for point in points):
            return None
        given = np.array([*(state.value for state in self.model.states.values()), own])
        here, there = (
            np.linalg.norm(((x - given) / self._sizes(given))[:-1]) for x in (z, first.z)
        )
        inward = (self.stop - self.start) * (-1 if own == self.stop else 1)
        return self._regular_point(z, inward) if here < there else None

    def _legs(self, first: Point, reach: Array) -> tuple[Leg, Leg]:
        states = self.model.states.values()
        follower = Follower(
            self,
            np.array([*(state.min for state in states), self.low]),
            np.array([*(state.max for state in states), self.high]),
            Ruler(first.z, reach, self.low, self.high),
        )
        forward = self._genuine(follower.follow(first))
        if forward.end in ("closed", "repeats"):
            return Leg([first], forward.end), forward
        backward = self._genuine(follower.follow(first.reversed()))
        advance = (forward.points[-1].z[-1] - backward.points[-1].z[-1]) / (self.stop - self.start)
        return (forward, backward) if advance < -1e-3 else (backward, forward)

    def _first_point(self, through_point: bool) -> tuple[Point, Array]:
        """Start at `start`, or failing that wherever in the range an equilibrium can be found."""
        own, span = self.model.values[self.name], self.stop - self.start
        inside = [own] if self.low <= own <= self.high else []
        values = [*inside * through_point, self.start, *inside, self.stop]
        refusals = []
        for value in dict.fromkeys([*values, self.start + span / 2]):
            try:
                states = trim(self.model.with_values({self.name: value})).states
            except AnalysisError as error:
                refusals.append(str(error))
                continue
            z = np.array([*states.values(), value])
            inward = -span if value == self.stop else span
            if found := self._regular_point(z, inward) or self._pinned_point(z):
                return found
        raise AnalysisError(
            f"{self.model.name} has no regular equilibrium to start a branch from at either end of "
            f"{self.name} = {self.start:g} to {self.stop:g}, in the middle or at its own value. "
            + (f"First attempt: {refusals[0]}" if refusals else "Try other values of the states.")
        )

    def _regular_point(self, z: Array, inward: float) -> tuple[Point, Array] | None:
        """The point at z, or one just inside the range if z is a branch point."""
        for nudge in (0.0, 1e-6, 1e-4):
            moved = np.append(z[:-1], z[-1] + nudge * inward)
            jacobian = self(moved)[1]
            if not np.isfinite(jacobian).all():
                continue
            reach = self._first_reach(moved, jacobian)
            scale = Ruler(moved, reach, self.low, self.high).scale_at(moved)
            direction, _ = null_direction(jacobian, scale)
            if self._left_null_space(jacobian, self._sizes(moved)).size:
                continue
            forward = direction * np.copysign(1, direction[-1] * (self.stop - self.start))
            # Where the curve crosses the parameter's value, keep that value exactly.
            normal = (
                forward * (np.arange(len(z)) == len(z) - 1) if abs(forward[-1]) > 1e-3 else forward
            )
            if point := correct(self, moved, scale, normal):
                point.z[-1] = np.clip(point.z[-1], self.low, self.high)
                return point, reach
        return None

    def _sizes(self, z: Array) -> Array:
        """The size of each unknown; for a state that is zero within rounding, that of its guess."""
        guess = np.array([abs(state.value) or 1.0 for state in self.model.states.values()])
        sizes = np.where(np.abs(z[:-1]) > 1e-10 * guess, np.abs(z[:-1]), guess)
        return np.append(sizes, self.high - self.low)

    def _first_reach(self, z: Array, jacobian: Array) -> Array:
        """A low estimate of how far each state will move: the ruler only ever grows."""
        sizes = self._sizes(z)[:-1]
        slope = least_change_inverse(jacobian[:, :-1], sizes) @ jacobian[:, -1]
        expected = 0.05 * np.abs(slope) * min(self.high - self.low, abs(z[-1]) or np.inf)
        is_guess = sizes != np.abs(z[:-1])
        floor = np.where(is_guess & (expected > 1e-14 * sizes), 0, np.where(is_guess, 1e-3, 1e-6))
        return np.clip(expected, floor * sizes, 1e-3 * sizes)

    def _left_null_space(self, jacobian: Array, sizes: Array) -> Array:
        """Rows w with w @ jacobian = 0, judged after rows and columns are brought to size 1."""
        matrix, rows = bordered(jacobian, sizes, np.zeros_like(sizes))
        columns = np.abs(matrix).max(axis=0)
        left, values, _ = np.linalg.svd(matrix[:-1] / np.where(columns > 1e-13, columns, 1))
        return np.asarray(left[:, values < _SINGULAR].T / rows[:-1])

    def _pinned_point(self, z: Array) -> tuple[Point, Array] | None:
        """Where equilibria come in families, take the one that keeps the conserved sums."""
        jacobian, sizes = self(z)[1], self._sizes(z)
        if not np.isfinite(jacobian).all():
            return None
        conserved = self._left_null_space(jacobian, sizes)
        matrix, rows = bordered(jacobian, sizes, np.zeros_like(sizes))
        free = np.linalg.svd(matrix[:-1, :-1])[2][len(sizes) - 1 - len(conserved) :]
        sums = conserved * sizes[:-1]
        sums /= np.linalg.norm(sums, axis=1, keepdims=True)
        given = np.append([state.value for state in self.model.states.values()], z[-1])
        for held, anchor in ((sums, given), (sums, z), (free, z)):
            self._pin[:, :-1] = (conserved * rows[:-1] ** 2).T @ (held / sizes[:-1])
            self._anchor, self.pinned = anchor, len(conserved)
            with suppress(np.linalg.LinAlgError):
                if (found := self._regular_point(z, 0.0)) and self._is_equilibrium(found[0]):
                    return found
        self._pin[:], self.pinned = 0.0, 0
        return None

    def _is_equilibrium(self, point: Point) -> bool:
        pull = np.abs(self._pin @ (point.z - self._anchor))
        return bool((pull <= 1e-8 * (np.abs(self._pin) @ self._sizes(point.z))).all())

    def _genuine(self, leg: Leg) -> Leg:
        """The leg as far as the pin holds a sum without having to pull on it."""
        for index, point in enumerate(leg.points if self.pinned else []):
            if not self._is_equilibrium(point):
                return Leg(leg.points[:index], "lost")
        return leg
