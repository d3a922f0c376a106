"""The Jacobian at an operating point, to as many bits as a decision needs."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

from flint import ctx

from ...numerics.precise import with_enough_precision
from ...numerics.reduction import SystemMatrix
from ...symbolic import AnalysisError
from ..equilibrium.balls import BallJacobian, ball, rounded_names
from ..equilibrium.operating_point import OperatingPoint
from ..equilibrium.problem import Problem
from ..equilibrium.refinement import Balls, refine

T = TypeVar("T")


class PreciseJacobian:
    """The derivatives of the dynamics and outputs by the states, inputs and disturbances.

    An equilibrium is refined first, so that terms which cancel there cancel exactly.
    """

    def __init__(self, point: OperatingPoint) -> None:
        self.model = model = point.model
        self.signals = [*model.inputs, *model.disturbances]
        self._problem = Problem(model, point.targets, point.freed)
        self._nodes = [*model.linked_dynamics, *model.linked_outputs]
        self._jacobian = BallJacobian(self._nodes, [*model.states, *self.signals])
        self._by_precision: dict[int, SystemMatrix] = {}

    def decide(
        self, question: Callable[[SystemMatrix], T], inputs: Sequence[str], outputs: Sequence[str]
    ) -> T:
        """Puts a question to the system matrix of some channels, with enough precision."""
        columns = [self.signals.index(name) for name in inputs]
        positions = {name: row for row, name in enumerate(self.model.outputs)}
        rows = [positions[name] for name in outputs]
        return with_enough_precision(lambda: question(self._system().select(columns, rows)))

    def point(self) -> tuple[Balls, bool]:
        """The point at the working precision, and whether it is an equilibrium."""
        values = self.model.values
        refined = refine(self._problem, values, reach=1e-9)
        if refined is not None and all(
            math.isclose(float(refined[name]), values[name], rel_tol=1e-9)
            for name in self._problem.unknowns
        ):
            return refined, True
        return {name: ball(value) for name, value in values.items()}, False

    def _system(self) -> SystemMatrix:
        if ctx.prec not in self._by_precision:
            self._by_precision[ctx.prec] = self._evaluate()
        return self._by_precision[ctx.prec]

    def _evaluate(self) -> SystemMatrix:
        values, is_refined = self.point()
        solved = set(self._problem.unknowns if is_refined else ())
        rounded = rounded_names(self._problem.residuals, self.model.values, solved)
        try:
            rows = self._jacobian.at(values, rounded=rounded)
        except FloatingPointError as error:
            row, name = error.args
            equation = [*self.model.states, *self.model.outputs][row]
            raise AnalysisError(
                f"{self.model.name} has no linearization at this point: the derivative of the "
                f"equation for '{equation}' by '{name}' is not finite. Choose another point."
            ) from None
        size = len(self.model.states)
        return SystemMatrix(rows[:size], rows[size:])
