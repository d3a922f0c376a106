"""A model's equilibrium conditions as a curve in its states and one more variable."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ...common.arrays import Array, Complexes
from ...numerics.continuation import LONGEST_STEP, NEGLIGIBLE_SHARE, Arc, Continuation, StepScale
from ...numerics.curve import CurvePoint, bordered, correct, null_direction
from ...numerics.newton import TOLERANCE, least_change_inverse
from ...numerics.tolerances import FLOAT_ERROR, RANK_TOLERANCE, SAME_VALUE
from ...symbolic import AnalysisError, Model
from ...symbolic.interop.numeric import NumericFunction
from ..equilibrium.trim import equilibrium

_SINGULAR = 1e-11  # of the equilibrated Jacobian: nearer to singular, the corrector cannot converge
_NUDGES = (0.0, 1e-6, 1e-4)  # shares of the range by which the start may move off a branch point
_FINEST_REACH = 1e-6  # of a state: steps against a finer scale would ask for more than 16 digits
_SLACK = 1e-8  # how far a conserved sum may be from its value, relatively: the corrector's error


class EquilibriumCurve:
    """The equilibria of `model` while `name` stays between `start` and `stop`."""

    def __init__(self, model: Model, name: str, start: float, stop: float) -> None:
        self.model, self.name, self.start, self.stop = model, name, start, stop
        self.names = [*model.states, name]
        self.low, self.high = sorted((start, stop))
        ranges = [
            *((state.min, state.max) for state in model.states.values()),
            (self.low, self.high),
        ]
        lower, upper = np.transpose(ranges)
        self.limits = lower, upper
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

    def poles(self, point: CurvePoint) -> Complexes:
        matrix = (point.jacobian + self._identity - self._pin)[:, :-1]
        return np.linalg.eigvals(matrix).astype(complex)

    def trace(self, *, through_point: bool) -> tuple[Arc, Arc]:
        """The curve both ways from its first point: the arc that ends nearer `start`, the other."""
        first, reach = self._first_point(through_point)
        arcs = self._arcs(first, reach)
        if not (through_point or self.pinned) and (own := self._own_point(first, arcs)):
            other = self._arcs(*own)
            if abs(other[0].points[-1].z[-1] - self.start) <= SAME_VALUE * (self.high - self.low):
                return other
        return arcs

    def _own_point(
        self, first: CurvePoint, arcs: tuple[Arc, Arc]
    ) -> tuple[CurvePoint, Array] | None:
        """The model's own equilibrium, if the arcs miss it though the given states mean that one.

        From the far end of a range, the guess often leads to a trivial branch such as extinction.
        """
        own = self.model.values[self.name]
        if own == first.z[-1] or not self.low <= own <= self.high:
            return None
        try:
            z = np.array([*equilibrium(self.model).states.values(), own])
        except AnalysisError:
            return None
        points = (point for arc in arcs for point in arc.points)
        if any(np.abs((z - point.z) / point.scale).max() < LONGEST_STEP for point in points):
            return None
        given = np.array([*(state.value for state in self.model.states.values()), own])
        here, there = (
            np.linalg.norm(((x - given) / self._sizes(given))[:-1]) for x in (z, first.z)
        )
        inward = (self.stop - self.start) * (-1 if own == self.stop else 1)
        return self._regular_point(z, inward) if here < there else None

    def _arcs(self, first: CurvePoint, reach: Array) -> tuple[Arc, Arc]:
        scale = StepScale(first.z, reach, self.low, self.high)
        continuation = Continuation(self, *self.limits, scale.scale_at)
        forward = self._while_at_rest(continuation.follow(first))
        if forward.end in ("closed", "repeats"):
            return Arc([first], forward.end), forward
        backward = self._while_at_rest(continuation.follow(first.reversed()))
        advance = (forward.points[-1].z[-1] - backward.points[-1].z[-1]) / (self.stop - self.start)
        return (forward, backward) if advance < -NEGLIGIBLE_SHARE else (backward, forward)

    def _first_point(self, through_point: bool) -> tuple[CurvePoint, Array]:
        """Start at `start`, or failing that wherever in the range an equilibrium can be found."""
        own, span = self.model.values[self.name], self.stop - self.start
        inside = [own] if self.low <= own <= self.high else []
        values = [*inside * through_point, self.start, *inside, self.stop]
        refusals = []
        for value in dict.fromkeys([*values, self.start + span / 2]):
            try:
                states = equilibrium(self.model.with_values({self.name: value})).states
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

    def _regular_point(self, z: Array, inward: float) -> tuple[CurvePoint, Array] | None:
        """The point at z, or one just inside the range if z is a branch point."""
        for nudge in _NUDGES:
            moved = np.append(z[:-1], z[-1] + nudge * inward)
            jacobian = self(moved)[1]
            if not np.isfinite(jacobian).all():
                continue
            reach = self._first_reach(moved, jacobian)
            scale = StepScale(moved, reach, self.low, self.high).scale_at(moved)
            direction, _ = null_direction(jacobian, scale)
            if self._left_null_space(jacobian, self._sizes(moved)).size:
                continue
            forward = direction * np.copysign(1, direction[-1] * (self.stop - self.start))
            # Where the curve crosses the parameter's value, keep that value exactly.
            normal = (
                forward * (np.arange(len(z)) == len(z) - 1)
                if abs(forward[-1]) > NEGLIGIBLE_SHARE
                else forward
            )
            if point := correct(self, moved, scale, normal):
                point.z[-1] = np.clip(point.z[-1], self.low, self.high)
                return point, reach
        return None

    def _sizes(self, z: Array) -> Array:
        """The size of each unknown; for a state that is zero within rounding, that of its guess."""
        guess = np.array([abs(state.value) or 1.0 for state in self.model.states.values()])
        sizes = np.where(np.abs(z[:-1]) > 10 * TOLERANCE * guess, np.abs(z[:-1]), guess)
        return np.append(sizes, self.high - self.low)

    def _first_reach(self, z: Array, jacobian: Array) -> Array:
        """A low estimate of how far each state will move: the step scale only ever grows."""
        sizes = self._sizes(z)[:-1]
        slope = least_change_inverse(jacobian[:, :-1], sizes) @ jacobian[:, -1]
        expected = 0.05 * np.abs(slope) * min(self.high - self.low, abs(z[-1]) or np.inf)
        is_guess = sizes != np.abs(z[:-1])
        floor = np.where(is_guess, NEGLIGIBLE_SHARE, _FINEST_REACH)
        floor[is_guess & (expected > FLOAT_ERROR * sizes)] = 0
        return np.clip(expected, floor * sizes, NEGLIGIBLE_SHARE * sizes)

    def _left_null_space(self, jacobian: Array, sizes: Array) -> Array:
        """Rows w with w @ jacobian = 0, found after rows and columns are brought to size 1."""
        matrix, rows = bordered(jacobian, sizes, np.zeros_like(sizes))
        columns = np.abs(matrix).max(axis=0)
        left, values, _ = np.linalg.svd(
            matrix[:-1] / np.where(columns > RANK_TOLERANCE, columns, 1)
        )
        return np.asarray(left[:, values < _SINGULAR].T / rows[:-1])

    def _pinned_point(self, z: Array) -> tuple[CurvePoint, Array] | None:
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

    def _is_equilibrium(self, point: CurvePoint) -> bool:
        pull = np.abs(self._pin @ (point.z - self._anchor))
        return bool((pull <= _SLACK * (np.abs(self._pin) @ self._sizes(point.z))).all())

    def _while_at_rest(self, arc: Arc) -> Arc:
        """The arc as far as its points are equilibria without the term that holds the sums."""
        for index, point in enumerate(arc.points if self.pinned else []):
            if not self._is_equilibrium(point):
                return Arc(arc.points[:index], "lost")
        return arc
