"""The nonlinear observability rank, and the identifiability of unknown constants."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...common.errors import suggest
from ...common.progress import progress
from ...common.result import Result
from ...symbolic import AnalysisError, InputError, Model
from ...symbolic.exact import ExactModel, Regime
from ...symbolic.exact.echelon import Echelon
from ...symbolic.exact.flow import ExactSolution, Flow
from ...symbolic.features import checks_features
from ...symbolic.interop.sympy_export import Formulas
from ...symbolic.invariants import require_kept
from ...symbolic.names import unique_name
from .observability_map import observability_map
from .spans import Span, exhaust, first_orders, order_limit


@dataclass(frozen=True, repr=False)
class Observability(Result, report="analysis.observability"):
    """Which states and unknown constants the outputs determine, locally.

    `groups` splits the unobservable ones into those that can move together unseen, and knowing
    those in `sufficient` would determine all. `order` is the highest derivative that raised the
    rank. At a point, `searched_order` is where the search gave up, if it did.
    """

    model: Model
    unknown: tuple[str, ...]
    rank: int
    unobservable: tuple[str, ...]
    groups: tuple[tuple[str, ...], ...]
    sufficient: tuple[str, ...]
    order: int
    at_point: bool
    constant_inputs: bool
    generic_rank: int
    searched_order: int | None
    regime: Regime

    @property
    def dimension(self) -> int:
        return len(self.model.states) + len(self.unknown)

    @property
    def observable(self) -> bool:
        return self.rank == self.dimension

    def _formulas(self) -> Formulas:
        varying = [] if self.constant_inputs else known_signals(self.model, self.unknown)
        return observability_map(self.model, self.order, self.unknown, varying)

    def to_dict(self) -> dict[str, Any]:
        keys = [
            "rank",
            "dimension",
            "unobservable",
            "observable",
            "unknown",
            "groups",
            "sufficient",
        ]
        keys += ["order", "at_point", "constant_inputs", "generic_rank", "searched_order"]
        return {key: getattr(self, key) for key in keys} | {"regime": self.regime.conditions}


class _RowSpace(NamedTuple):
    span: Span
    ties: dict[int, tuple[int, ...]]


@checks_features
def observability(
    model: Model,
    *,
    unknown: Iterable[str] | str = (),
    at_point: bool = False,
    constant_inputs: bool = False,
) -> Observability:
    """The exact rank of the outputs' derivatives with respect to the states and `unknown`.

    `unknown` names parameters and constant disturbances, or is "all" for every parameter. The other
    inputs and disturbances are known, and vary unless `constant_inputs`. The rank is generic in the
    regime of the model's values, or at those values if `at_point`. The answer is local: isolated
    alternatives, such as x and -x, are not ruled out.
    """
    names = unknown_names(model, unknown)
    with progress("Finding the observability rank", len(model.states) + len(names)) as advance:
        flows = observed_flows(model, names, constant_inputs)
        sides = [(flow, _search(flow, advance)) for flow in flows]
        flow, generic = max(sides, key=lambda side: side[1].span.rank)
        span, ties = _search(flow, advance, generic.span.rank) if at_point else generic
    free = sorted({column for columns in ties.values() for column in columns})
    return Observability(
        model=model,
        unknown=names,
        rank=span.rank,
        unobservable=tuple(flow.columns[column] for column in ties),
        groups=tuple(
            tuple(flow.columns[column] for column in group) for group in tied_groups(ties)
        ),
        sufficient=tuple(flow.columns[column] for column in free),
        order=span.order,
        at_point=at_point,
        constant_inputs=constant_inputs,
        generic_rank=generic.span.rank,
        searched_order=order_limit(len(flow.columns)) if span.rank < generic.span.rank else None,
        regime=flow.exact.regime,
    )


def unknown_names(model: Model, unknown: Iterable[str] | str) -> tuple[str, ...]:
    allowed = [*model.parameters, *model.disturbances]
    names: list[str] = []
    for name in [unknown] if isinstance(unknown, str) else unknown:
        if name in allowed:
            names.append(name)
        elif name == "all":
            names += model.parameters
        elif name in model.inputs:
            raise InputError(
                f"'{name}' is an input, and inputs are known. Leave it out of the chosen inputs "
                "to make it a disturbance, which can be unknown."
            )
        elif name not in model.states:  # states are unknown in any case
            raise InputError(
                f"{model.name} has no parameter or disturbance '{name}'. {suggest(name, allowed)}"
            )
    return tuple(dict.fromkeys(names))


def known_signals(model: Model, unknown: Iterable[str]) -> list[str]:
    return [name for name in (*model.inputs, *model.disturbances) if name not in unknown]


def observed_flows(model: Model, unknown: tuple[str, ...], constant_inputs: bool) -> list[Flow]:
    """The model prepared for the rank test, in each regime that touches its values."""
    if not model.outputs:
        raise AnalysisError(f"{model.name} has no outputs. Choose a state or a definition as one.")
    require_kept(model)
    if model.invariants:  # each is known to be zero, as if it were measured
        known = {
            unique_name(f"{n}_invariant", model.linked): e for n, e in model.invariants.items()
        }
        model = model.replace(outputs={**model.outputs, **known}, invariants={})
    varying = [] if constant_inputs else known_signals(model, unknown)
    return [Flow(exact, unknown, varying) for exact in ExactModel.around(model, vary=unknown)]


def _search(flow: Flow, advance: Callable[[], None], generic_rank: int | None = None) -> _RowSpace:
    """The generic verdict, or given the generic rank, the verdict at the point."""
    size, outputs = len(flow.columns), range(len(flow.outputs))

    def find(solution: ExactSolution) -> _RowSpace:
        rows = Echelon(solution.arithmetic, size)
        chains = [solution.output_rows(output) for output in outputs]
        span = exhaust(
            rows, chains, advance, target=generic_rank, stepped=flow.exact.model.is_discrete
        )
        return _RowSpace(span, rows.ties())

    orders = first_orders(size, len(outputs))
    return flow.decide(find, at_point=generic_rank is not None, orders=orders)


def tied_groups(ties: Mapping[int, tuple[int, ...]]) -> list[list[int]]:
    groups: list[set[int]] = []
    for column, free in ties.items():
        merged = {column, *free}.union(*(group for group in groups if not group.isdisjoint(free)))
        groups = [*(group for group in groups if group.isdisjoint(merged)), merged]
    return sorted(sorted(group) for group in groups)
