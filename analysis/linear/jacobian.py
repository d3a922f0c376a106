"""The Jacobian at an operating point, to as many bits as a decision needs."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from flint import acb, ctx

from ...common.arrays import Array
from ...numerics.precise import (
    Row,
    decide,
    eliminate,
    largest,
    perturbation,
    to_floats,
    with_enough_precision,
)
from ...numerics.reduction import SystemMatrix, SystemSource
from ...numerics.tolerances import SAME_VALUE
from ...symbolic import AnalysisError
from ...symbolic.graph.expression import Node
from ...symbolic.invariants import linked_invariants
from ..equilibrium.ball_evaluation import BallJacobian, ball
from ..equilibrium.conservation import constraints_at, immovable
from ..equilibrium.operating_point import OperatingPoint
from ..equilibrium.refinement import Balls, refine
from ..equilibrium.trim_problem import TrimProblem


class PreciseJacobian:
    """The derivatives of the dynamics and outputs by the states, inputs and disturbances.

    An equilibrium is refined first, so that terms which cancel there cancel exactly. Each
    constraint eliminates one state, and `states` are those that remain.
    """

    def __init__(self, point: OperatingPoint) -> None:
        self.model = model = point.model
        self.signals = [*model.inputs, *model.disturbances]
        self._problem = TrimProblem(model, point.targets, point.freed, running=point.rates)
        self._nodes = [*model.linked_dynamics, *model.linked_outputs]
        self._jacobian = BallJacobian(self._nodes, [*model.states, *self.signals])
        self._points: dict[int, tuple[Balls, bool]] = {}
        self._evaluated: dict[tuple[int, int | None, int], list[Row]] = {}

    def source(self, inputs: Sequence[str], outputs: Sequence[str]) -> SystemSource:
        """The system matrix of some channels."""
        columns = [self.signals.index(name) for name in inputs]
        positions = {name: row for row, name in enumerate(self.model.outputs)}
        rows = [positions[name] for name in outputs]
        return lambda: self._system().select(columns, rows)

    @cached_property
    def constraints(self) -> dict[str, Node]:
        """Declared or found. Only an integrator that no signal moves can be a found one."""
        size = len(self.model.states)
        if size > 1 and with_enough_precision(self.point)[1]:
            rows = with_enough_precision(lambda: decide(self._rows)).value[:size]
            slopes = to_floats(rows, size + len(self.signals))
            if immovable(slopes - np.eye(*slopes.shape) * self.model.is_discrete)[0].size:
                return constraints_at(self.model)
        return linked_invariants(self.model)

    @cached_property
    def states(self) -> tuple[str, ...]:
        fixed = self._pivots.values()
        return tuple(name for index, name in enumerate(self.model.states) if index not in fixed)

    @cached_property
    def tangent(self) -> Array:
        """How all the model's states move with those that remain."""
        size = len(self.model.states)
        if not self._pivots:
            return np.eye(size)
        rows = with_enough_precision(lambda: self._restricted([{j: acb(1)} for j in range(size)]))
        return to_floats(rows, len(self.states))

    @cached_property
    def _pivots(self) -> dict[int, int]:
        """The state that each constraint fixes: the one on which it depends most."""

        def choose() -> dict[int, int]:
            rows, pivots = self._normals(), {}
            for index, row in enumerate(rows):
                if row:
                    pivots[index] = largest(row, sorted(row))
                    eliminate(row, pivots[index], rows[index + 1 :])
            return pivots

        return with_enough_precision(lambda: decide(choose)).value if self.constraints else {}

    def _normals(self) -> list[Row]:
        values, is_refined = self.point()
        jacobian = BallJacobian(list(self.constraints.values()), list(self.model.states))
        try:
            return jacobian.at(values, self._problem.errors(is_solved=is_refined))
        except FloatingPointError as error:
            label = list(self.constraints)[error.args[0]]
            raise AnalysisError(f"the invariant '{label}' has no slope at this point") from None

    def _restricted(self, rows: list[Row]) -> list[Row]:
        """The rows on the constraints, without the columns of the eliminated states."""
        normals = self._normals()
        for index, pivot in self._pivots.items():
            eliminate(normals[index], pivot, [*normals[index + 1 :], *rows])
        kept = [j for j in range(len(self._jacobian.names)) if j not in self._pivots.values()]
        moved = {old: new for new, old in enumerate(kept)}
        return [{moved[j]: entry for j, entry in row.items()} for row in rows]

    def point(self) -> tuple[Balls, bool]:
        """The point at the working precision, and whether it is an equilibrium."""
        if ctx.prec not in self._points:
            self._points[ctx.prec] = self._refined()
        return self._points[ctx.prec]

    def _refined(self) -> tuple[Balls, bool]:
        values = self.model.values
        refined = refine(self._problem, values, reach=SAME_VALUE)
        if refined is not None and all(
            math.isclose(float(refined[name]), values[name], rel_tol=SAME_VALUE)
            for name in self._problem.unknowns
        ):
            return refined, True
        return {name: ball(value) for name, value in values.items()}, False

    def _system(self) -> SystemMatrix:
        size, rows = len(self.states), self._rows()
        if fixed := self._pivots.values():
            rows = self._restricted([dict(row) for i, row in enumerate(rows) if i not in fixed])
        return SystemMatrix(rows[:size], rows[size:])

    def _rows(self) -> list[Row]:
        change = perturbation()
        if (key := (ctx.prec, change.seed, change.digits)) not in self._evaluated:
            self._evaluated[key] = self._evaluate()
        return self._evaluated[key]

    def _evaluate(self) -> list[Row]:
        values, is_refined = self.point()
        try:
            return self._jacobian.at(values, self._problem.errors(is_solved=is_refined))
        except FloatingPointError as error:
            row, name = error.args
            equation = [*self.model.states, *self.model.outputs][row]
            raise AnalysisError(
                f"{self.model.name} has no linearization at this point: the derivative of the "
                f"equation for '{equation}' by '{name}' is not finite. Choose another point."
            ) from None
