"""Vector relative degree and the decoupling matrix."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

from ...common.errors import listing
from ...common.progress import progress
from ...common.result import Result
from ...symbolic import AnalysisError, Model, ModelError
from ...symbolic.exact import ExactModel, Regime, Undecided, Undefined
from ...symbolic.exact.echelon import Echelon
from ...symbolic.exact.flow import ExactSolution, Flow
from ...symbolic.features import checks_features
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ...symbolic.interop.sympy_export import Formulas, NodeMatrix
from ...symbolic.invariants import degrees_of_freedom, require_kept
from .closed_forms import ClosedForms, closed_forms
from .formulas import HIGHEST_DEGREE, derivation_with, readable
from .output_derivatives import OutputDerivatives, output_derivatives


@dataclass(frozen=True, repr=False)
class RelativeDegree(Result, report="analysis.degree"):
    """How often each output must be differentiated before an input shows; None if none ever does.

    `rank` is the generic rank of the decoupling matrix, and `rank_at_point` its rank at the model's
    values, or None if it has no value there. `disturbance_degrees` has the disturbances that show
    no later than the inputs. `generic_degrees` are the degrees for almost all parameter values.
    """

    model: Model
    degrees: dict[str, int | None]
    acting_inputs: dict[str, tuple[str, ...]]
    disturbance_degrees: dict[str, dict[str, int]]
    rank: int
    rank_at_point: int | None
    regular_at_point: bool
    regime: Regime
    exact: ExactModel = field(compare=False)

    @property
    def judge(self) -> ExactModel:
        """The released name of `exact`."""
        return self.exact

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(self.model.inputs)

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self.model.outputs)

    @property
    def decouplable(self) -> bool:
        return self.rank == len(self.degrees)

    @property
    def internal_states(self) -> int | None:
        """The order of the dynamics that the outputs do not show; None unless decouplable."""
        shown = sum(degree or 0 for degree in self.degrees.values())
        return degrees_of_freedom(self.model) - shown if self.decouplable else None

    @cached_property
    def derivatives(self) -> OutputDerivatives:
        """The Lie derivatives, drift terms and decoupling matrix as named formulas."""
        if missing := [name for name, degree in self.degrees.items() if degree is None]:
            raise AnalysisError(
                f"the relative degree of {listing(missing)} is undefined: none of the inputs of "
                f"{self.model.name} ({listing(self.inputs) or 'it has none'}) ever reaches it. "
                f"Choose other inputs or outputs. {self.regime}".strip()
            )
        return output_derivatives(self.exact, {y: r or 0 for y, r in self.degrees.items()})

    @cached_property
    def generic_degrees(self) -> dict[str, int | None]:
        if not self.model.parameters:
            return self.degrees
        try:
            exact = ExactModel(self.model, vary=self.model.parameters, side=self.exact.side)
            return _search(exact)[1].degrees
        except (Undefined, Undecided):  # as when a negative base has its whole exponent varied
            return self.degrees

    @cached_property
    def closed_forms(self) -> ClosedForms | None:
        """Readable formulas, and where the matrix is singular; None if they are too long."""
        if any(degree is None or degree > HIGHEST_DEGREE for degree in self.degrees.values()):
            return None
        try:
            return closed_forms(self.model, self.derivatives, decouplable=self.decouplable)
        except (Undefined, Undecided, ModelError):  # the verdict stands without its formulas
            return None

    def _formulas(self) -> Formulas:
        if any((degree or 0) > HIGHEST_DEGREE for degree in self.degrees.values()):
            raise AnalysisError(f"formulas are derived up to a relative degree of {HIGHEST_DEGREE}")
        derived, forms = self.derivatives, self.closed_forms
        derivation = derivation_with(self.model, derived.definitions)
        parts = {
            "lie": {y: [readable(derivation, x) for x in lie] for y, lie in derived.lie.items()},
            "drift": (forms or derived).drift,
            "decoupling": NodeMatrix.of((forms or derived).decoupling),
            "singular_where": forms and forms.singular_where,
        }
        return Formulas(self.model, parts, derived.definitions)

    def to_dict(self) -> dict[str, Any]:
        forms = self.closed_forms
        return {
            "relative_degree": self.degrees,
            "decouplable": self.decouplable,
            "regular_at_point": self.regular_at_point,
            "internal_states": self.internal_states,
            "inputs": self.inputs,
            "rank": self.rank,
            "rank_at_point": self.rank_at_point,
            "disturbance_degree": self.disturbance_degrees,
            "generic_degree": self.generic_degrees,
            "regime": self.regime.conditions,
            "formulas": forms and forms.to_dict(),
        }


class _Degrees(NamedTuple):
    degrees: dict[str, int | None]
    acting_inputs: dict[str, tuple[str, ...]]
    disturbance_degrees: dict[str, dict[str, int]]
    rank: int


@checks_features
def relative_degree(model: Model) -> RelativeDegree:
    """The vector relative degree from all the model's inputs to all its outputs, decided exactly.

    It holds for the given parameter values, in the regime of the model's values, with disturbances
    held constant. Inputs need not enter affinely. In a discrete model it counts samples of delay.
    """
    if not model.outputs:
        raise AnalysisError(f"{model.name} has no outputs. Choose a state or a definition as one.")
    require_kept(model)
    with progress("Finding the relative degree"):
        sides = [_search(exact) for exact in ExactModel.around(model)]
        flow, found = max(sides, key=lambda side: side[1].rank)
        ranks = [_rank_at_point(*side) for side in sides]
    same_all_round = all(other.degrees == found.degrees for _, other in sides)
    return RelativeDegree(
        model,
        *found,
        rank_at_point=ranks[sides.index((flow, found))],
        regular_at_point=same_all_round and all(rank == len(model.outputs) for rank in ranks),
        regime=flow.exact.regime,
        exact=flow.exact,
    )


def _search(exact: ExactModel) -> tuple[Flow, _Degrees]:
    model = exact.model
    size, width = len(model.states), len(model.inputs)
    flow = Flow(exact, [*model.inputs, *model.disturbances])
    reachable = set(flow.tape.symbols) & {*model.inputs, *model.disturbances}

    def find(solution: ExactSolution) -> _Degrees:
        degrees: dict[str, int | None] = dict.fromkeys(model.outputs)
        acting: dict[str, tuple[str, ...]] = dict.fromkeys(model.outputs, ())
        disturbed: dict[str, dict[str, int]] = {name: {} for name in model.outputs}
        matrix = Echelon(solution.arithmetic, width)
        for index, output in enumerate(model.outputs):
            # An input that has not shown after as many derivatives as there are states never will.
            for order, row in enumerate(islice(solution.output_rows(index), len(flow.rates) + 1)):
                signals = zip(flow.columns[size:], row[size:], strict=True)
                shown = [name for name, entry in signals if not solution.arithmetic.is_zero(entry)]
                for name in (name for name in shown if name in model.disturbances):
                    disturbed[output].setdefault(name, order)
                if inputs := tuple(name for name in shown if name in model.inputs):
                    degrees[output], acting[output] = order, inputs
                    matrix.add(row[size : size + width])
                    break
                if reachable <= disturbed[output].keys():
                    break
        return _Degrees(degrees, acting, disturbed, matrix.rank)

    return flow, flow.decide(find)


def _rank_at_point(flow: Flow, found: _Degrees) -> int | None:
    model = flow.exact.model
    size, width = len(model.states), len(model.inputs)
    degrees = {name: degree for name, degree in found.degrees.items() if degree is not None}

    def rank(solution: ExactSolution) -> int:
        chains = [(solution.output_rows(i), degrees.get(y)) for i, y in enumerate(model.outputs)]
        rows = [next(islice(chain, order, None)) for chain, order in chains if order is not None]
        return Echelon(solution.arithmetic, width, (row[size : size + width] for row in rows)).rank

    if not degrees:
        return 0
    as_given: int | None
    try:
        as_given = flow.decide(rank, at_point=True)
    except Undefined:  # another derivative may be infinite here, as in an empty tank
        as_given = _rank_of_formulas(flow.exact, degrees, {})
    if as_given and max(degrees.values()) <= HIGHEST_DEGREE and (angles := _multiples_of_pi(model)):
        meant = _rank_of_formulas(flow.exact, degrees, angles)
        return meant and min(as_given, meant)
    return as_given


def _rank_of_formulas(
    exact: ExactModel, degrees: dict[str, int], values: dict[str, Node]
) -> int | None:
    formulas = output_derivatives(exact, degrees)
    derivation = derivation_with(exact.model, formulas.definitions)
    rows = [ex.substitute(derivation.link(row), values) for row in formulas.decoupling]
    try:
        return exact.rank(rows, at_point=True)
    except Undefined:
        return None


def _multiples_of_pi(model: Model) -> dict[str, Node]:
    """Values such as 1.5707963267948966: no decimal is a right angle, but this one means to be."""
    steps = {name: value / math.pi * 12 for name, value in model.values.items()}
    return {
        name: round(step) * ex.PI / 12
        for name, step in steps.items()
        if 0.5 < abs(step) < 100 and abs(step - round(step)) <= 4 * math.ulp(step)
    }
