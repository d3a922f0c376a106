"""The Jacobian at an operating point, to as many bits as a decision needs."""

import math
from collections.abc import Sequence

from flint import ctx

from ...numerics.precise import perturbation
from ...numerics.reduction import SystemMatrix, SystemSource
from ...numerics.tolerances import SAME_VALUE
from ...symbolic import AnalysisError
from ..equilibrium.ball_evaluation import BallJacobian, ball
from ..equilibrium.operating_point import OperatingPoint
from ..equilibrium.problem import TrimProblem
from ..equilibrium.refinement import Balls, refine


class PreciseJacobian:
    """The derivatives of the dynamics and outputs by the states, inputs and disturbances.

    An equilibrium is refined first, so that terms which cancel there cancel exactly.
    """

    def __init__(self, point: OperatingPoint) -> None:
        self.model = model = point.model
        self.signals = [*model.inputs, *model.disturbances]
        self._problem = TrimProblem(model, point.targets, point.freed)
        self._nodes = [*model.linked_dynamics, *model.linked_outputs]
        self._jacobian = BallJacobian(self._nodes, [*model.states, *self.signals])
        self._points: dict[int, tuple[Balls, bool]] = {}
        self._systems: dict[tuple[int, int | None, int], SystemMatrix] = {}

    def source(self, inputs: Sequence[str], outputs: Sequence[str]) -> SystemSource:
        """The system matrix of some channels."""
        columns = [self.signals.index(name) for name in inputs]
        positions = {name: row for row, name in enumerate(self.model.outputs)}
        rows = [positions[name] for name in outputs]
        return lambda: self._system().select(columns, rows)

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
        change = perturbation()
        if (key := (ctx.prec, change.seed, change.digits)) not in self._systems:
            self._systems[key] = self._evaluate()
        return self._systems[key]

    def _evaluate(self) -> SystemMatrix:
        values, is_refined = self.point()
        try:
            rows = self._jacobian.at(values, self._problem.errors(is_solved=is_refined))
        except FloatingPointError as error:
            row, name = error.args
            equation = [*self.model.states, *self.model.outputs][row]
            raise AnalysisError(
                f"{self.model.name} has no linearization at this point: the derivative of the "
                f"equation for '{equation}' by '{name}' is not finite. Choose another point."
            ) from None
        size = len(self.model.states)
        return SystemMatrix(rows[:size], rows[size:])
