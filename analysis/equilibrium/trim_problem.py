"""The equations that an operating point must satisfy, and what may move to satisfy them."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from flint import ctx

from ...common.arguments import distinct_names, finite
from ...common.arrays import Array
from ...common.errors import suggest
from ...common.vector_names import spread, spread_names
from ...numerics.newton import Equations, least_squares
from ...numerics.precise import perturbation
from ...numerics.tolerances import FLOAT_ERROR
from ...symbolic import InputError, Model, Variable
from ...symbolic.angles import short_way
from ...symbolic.graph import expression as ex
from ...symbolic.graph.derivatives import gradients
from ...symbolic.graph.expression import Node
from ...symbolic.interop.numeric import NumericFunction
from ...symbolic.invariants import declaring, linked_invariants, require_kept, stabilized
from .ball_evaluation import BallJacobian, ball, ball_values
from .rounding import has_rounded_data, relative_error
from .steady_motion import changes
from .trim_search import TrimSearch


class TrimProblem:
    """One equation a state, target, invariant and total, in the states and the freed names.

    A `running` state need not rest, and its equation holds it at its value instead.
    """

    def __init__(
        self,
        model: Model,
        targets: Mapping[str, float] | None = None,
        free: Iterable[str] | None = None,
        invariants: Mapping[str, Node] | None = None,
        running: Iterable[str] = (),
        totals: Iterable[Node] = (),
    ) -> None:
        if not isinstance(model, Model):
            raise InputError(
                f"expected a Model, not a {type(model).__name__}: read a file with load()"
            )
        self.model = model
        self.targets = {
            name: _target(model, name, value)
            for name, value in spread(targets or {}, model.linked).items()
        }
        self.freed = _freed(model, free) if free is not None else [*model.inputs] if targets else []
        self.unknowns = [*model.states, *self.freed]
        self.invariants = linked_invariants(model) | dict(invariants or {})
        self.running = tuple(running)
        self.residuals = [
            model.states[name].value - ex.symbol(name) if name in self.running else change
            for name, change in changes(_returning(model, self.invariants)).items()
        ]
        self.residuals += [_miss(model, name, value) for name, value in self.targets.items()]
        self.residuals += [*self.invariants.values(), *totals]
        self.jacobian = BallJacobian(self.residuals, self.unknowns)
        self.typical = [_typical(model.variables[name]) for name in self.unknowns]

    def replace(self, **given: Any) -> "TrimProblem":
        """The problem with other arguments."""
        own = {key: getattr(self, key) for key in ("model", "targets", "invariants", "running")}
        arguments: dict[str, Any] = own | {"free": self.freed} | given
        return TrimProblem(**arguments)

    @property
    def guess(self) -> Array:
        """The unknowns at the model's values."""
        return np.array([self.model.variables[name].value for name in self.unknowns])

    @cached_property
    def is_rounded(self) -> bool:
        """Whether any of the given numbers came out of a float calculation."""
        unknown = set(self.unknowns)
        known = {name: value for name, value in self.model.values.items() if name not in unknown}
        return has_rounded_data(self.residuals, known)

    def errors(self, *, is_solved: bool = True) -> dict[str, float]:
        """The relative error of each rounded value. A solution is rounded if its data are."""
        digits = perturbation().digits
        errors = {name: relative_error(value, digits) for name, value in self.model.values.items()}
        if is_solved:
            errors |= dict.fromkeys(self.unknowns, FLOAT_ERROR * self.is_rounded)
        return {name: error for name, error in errors.items() if error}

    @cached_property
    def impossible(self) -> dict[int, float]:
        """The equations that use no unknown and do not hold, with their residuals."""
        unknown = set(self.unknowns)
        is_movable = ex.fold(
            self.residuals,
            lambda node, args: node.value in unknown if node.op == "symbol" else any(args),
        )
        rows = [row for row, movable in enumerate(is_movable) if not movable]
        with ctx.workprec(256):
            values = {name: ball(value, widen=True) for name, value in self.model.values.items()}
            found = ball_values([self.residuals[row] for row in rows], values, widen=True)
        return {
            row: float(r)
            for row, r in zip(rows, found, strict=True)
            if r.is_finite() and not r.is_zero()
        }

    def is_contradictory(self) -> bool:
        """Whether substitution from equations that are linear in one unknown meets a conflict."""
        unknown, values = set(self.unknowns), self.model.values
        nodes = ex.substitute(self.residuals, {n: x for n, x in values.items() if n not in unknown})
        while not any(node.op == "const" and node.value for node in nodes):
            solved: dict[str, Node] = {}
            for node, row in zip(nodes, gradients(nodes, unknown), strict=True):
                for name, slope in row.items() if len(row) == 1 else ():
                    value = -ex.substitute([node], {name: 0})[0] / slope
                    solved |= {name: value} if value.op == slope.op == "const" else {}
            if not solved:
                return False
            nodes = ex.substitute(nodes, solved)
        return True

    @cached_property
    def equations(self) -> Equations:
        """The equations in floating point."""
        search = self.search(math.inf)
        return search.equations(search.guess, search.unknown)

    @cached_property
    def closest(self) -> Array | None:
        """The least-squares point near the guess; None if the guess is outside the domain."""
        guess = self.guess
        return (
            None if self.equations.finite(guess) is None else least_squares(self.equations, guess)
        )

    def is_met_to_rounding(self) -> bool:
        """Whether rounding the given values could account for every residual."""
        guess = self.guess
        found = self.equations.finite(guess)
        return found is not None and bool(
            (abs(found[0]) <= 10 * FLOAT_ERROR * abs(found[1]) @ abs(guess)).all()
        )

    @cached_property
    def _function(self) -> NumericFunction:
        names = dict.fromkeys([*self.unknowns, *self.model.inputs])
        return NumericFunction(self.residuals, names, self.model.values)

    def search(self, effort: float, *, bounded: bool = True) -> TrimSearch:
        """A floating-point search. Its variables are the unknowns, then the other inputs."""
        function = self._function
        variables = [self.model.variables[name] for name in function.free]
        equations = Equations(
            lambda point: (function(point), function.jacobian(point)),
            np.array([variable.min if bounded else -math.inf for variable in variables]),
            np.array([variable.max if bounded else math.inf for variable in variables]),
            np.array([_typical(variable) for variable in variables]),
        )
        guess = np.array([variable.value for variable in variables])
        effort /= 1 + (len(variables) / 40) ** 2
        return TrimSearch(
            equations, guess, np.arange(len(self.unknowns)), len(self.model.states), effort
        )


def _returning(model: Model, invariants: Mapping[str, Node]) -> Model:
    """On an invariant one rate is redundant, often as a multiple root. This takes its place."""
    if not invariants:
        return model
    require_kept(model)
    return stabilized(declaring(model, invariants.values()), 0.5 / (model.sample_time or 1))


def _miss(model: Model, name: str, target: float) -> Node:
    """An `atan2` has one turn only, and a target beyond it means the same direction."""
    node = model.linked[name]
    return node - (short_way(target, math.tau) if node.op == "atan2" else target)


def _typical(variable: Variable) -> float:
    span = variable.max - variable.min
    return abs(variable.value) or (span / 2 if 0 < span < 2 else 1.0)


def _target(model: Model, name: str, value: float) -> float:
    if name not in model.linked:
        known = [*model.outputs, *model.states, *model.definitions]
        raise InputError(f"{model.name} has no output or state '{name}'. {suggest(name, known)}")
    if name in model.variables and name not in model.states and name not in model.outputs:
        raise InputError(f"'{name}' is given, not computed: set its value instead of a target")
    return finite(f"the target for {name}", value)


def _freed(model: Model, names: Iterable[str]) -> list[str]:
    freed = distinct_names(spread_names(distinct_names(names), model.linked))
    known = [*model.inputs, *model.disturbances, *model.parameters]
    for name in freed:
        if name not in known:
            raise InputError(
                f"'{name}' is not an input, disturbance or parameter of {model.name}, so it cannot "
                f"be freed. {suggest(name, known)}"
            )
    return freed
