"""The accessibility rank: in how many directions the inputs can move the state."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from ...common.progress import progress
from ...common.result import Result
from ...symbolic import Model
from ...symbolic.exact import ExactModel, Regime
from ...symbolic.exact.echelon import Echelon
from ...symbolic.exact.flow import ExactSolution, Flow, Row, SeriesSolution, SteppedSolution
from ...symbolic.features import checks_features
from .spans import exhaust, first_orders, order_limit


@dataclass(frozen=True, repr=False)
class Accessibility(Result, report="analysis.geometry"):
    """`rank` is the dimension of the set that can be reached, and `strong_rank` that at a set time.

    The states in `constrained` obey a relation that no input changes. At a point,
    `searched_order` is where the search gave up, if it did.
    """

    model: Model
    rank: int
    strong_rank: int
    constrained: tuple[str, ...]
    at_point: bool
    searched_order: int | None
    regime: Regime

    @property
    def dimension(self) -> int:
        return len(self.model.states)

    @property
    def accessible(self) -> bool:
        return self.rank == self.dimension

    def to_dict(self) -> dict[str, Any]:
        keys = ["rank", "strong_rank", "dimension", "accessible", "constrained", "at_point"]
        found = {key: getattr(self, key) for key in [*keys, "searched_order"]}
        return found | {"regime": self.regime.conditions}


class _Ranks(NamedTuple):
    strong_rank: int
    rank: int
    constrained: tuple[int, ...]


@checks_features
def accessibility(model: Model, *, at_point: bool = False) -> Accessibility:
    """The exact rank of the Lie algebra of the dynamics, generically or at the model's values.

    It is found as the controllability rank of the linearization along a solution with random
    inputs, which needs no symbolic brackets, and suits discrete models and inputs that are not
    affine.
    """
    with progress("Finding the accessibility rank"):
        varying = [*model.inputs, *model.disturbances]
        flows = [
            Flow(exact, list(model.inputs), varying, whole=True)
            for exact in ExactModel.around(model)
        ]
        flow, generic = max(((flow, _search(flow)) for flow in flows), key=lambda side: side[1][:2])
        found = _search(flow, generic.strong_rank) if at_point else generic
    gave_up = found.strong_rank < generic.strong_rank
    return Accessibility(
        model=model,
        rank=found.rank,
        strong_rank=found.strong_rank,
        constrained=tuple(flow.states[index] for index in found.constrained),
        at_point=at_point,
        searched_order=order_limit(len(flow.states)) if gave_up else None,
        regime=flow.exact.regime,
    )


def _search(flow: Flow, generic_rank: int | None = None) -> _Ranks:
    """The generic verdict, or given the generic strong rank, the verdict at the point."""
    size = len(flow.states)
    inputs = range(size, len(flow.columns))

    def find(solution: ExactSolution) -> _Ranks:
        if isinstance(solution, SteppedSolution):
            span = _reached_in_steps(solution, size if generic_rank is None else order_limit(size))
            return _Ranks(span.rank, span.rank, tuple(span.ties()))
        assert isinstance(solution, SeriesSolution)
        span = Echelon(solution.arithmetic, size)
        exhaust(span, [solution.input_columns(column) for column in inputs], target=generic_rank)
        strong_rank, constrained = span.rank, tuple(span.ties())
        span.add(solution.rates())
        return _Ranks(strong_rank, span.rank, constrained)

    orders = first_orders(size, len(inputs))
    return flow.decide(find, at_point=generic_rank is not None, orders=orders)


def _reached_in_steps(solution: SteppedSolution, steps: int) -> Echelon:
    """The span of the last state's derivatives with respect to all earlier inputs."""
    flow, zero = solution.flow, solution.arithmetic.number(0)
    size = len(flow.states)
    span = Echelon(solution.arithmetic, size)
    basis: list[Row] = []
    for _ in range(steps):
        gradients = solution.step()
        rows = [
            {j: entry[0] for j, entry in gradients[step].items()} for step in flow.rates.values()
        ]
        fresh = [[row.get(j, zero) for row in rows] for j in range(size, len(flow.columns))]
        carried = [
            [sum((a * vector[j] for j, a in row.items() if j < size), zero) for row in rows]
            for vector in basis
        ]
        span = Echelon(solution.arithmetic, size)
        basis = [vector for vector in (*fresh, *carried) if span.add(vector)]
        if span.rank == size:
            break
    return span
