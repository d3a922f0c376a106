"""The smallest sets of outputs that observe as much as all of them do."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import combinations, islice, tee
from math import comb
from typing import Any

from ...common.progress import progress
from ...common.result import Result
from ...symbolic import Model
from ...symbolic.exact import Undecided
from ...symbolic.exact.echelon import Echelon
from ...symbolic.exact.flow import ExactSolution, Flow, Row
from ...symbolic.features import checks_features
from .observability_rank import Observability, observability, observed_flows
from .spans import exhaust

_MOST_SETS = 20_000


@dataclass(frozen=True, repr=False)
class OutputSets(Result, report="analysis.observability"):
    """Every smallest set of outputs with the rank of all together; `overall` is their verdict."""

    overall: Observability
    sets: tuple[tuple[str, ...], ...]
    single_ranks: dict[str, int]

    def to_dict(self) -> dict[str, Any]:
        return self.overall.to_dict() | {
            "smallest_sets": self.sets,
            "single_ranks": self.single_ranks,
        }


@checks_features
def smallest_output_sets(
    model: Model, *, unknown: Iterable[str] | str = (), constant_inputs: bool = False
) -> OutputSets:
    """Searches the subsets of the model's outputs by size, for the generic rank of them all.

    Options are as for `observability`. To try states or definitions as sensors, select them as
    outputs first. Raises AnalysisError rather than try more than 20,000 sets of one size.
    """
    overall = observability(model, unknown=unknown, constant_inputs=constant_inputs)
    flows = observed_flows(model, overall.unknown, constant_inputs)
    flow = next(flow for flow in flows if flow.exact.regime == overall.regime)
    with progress("Searching sets of outputs", len(model.outputs)) as advance:
        sets, ranks = flow.decide(lambda solution: _search(flow, solution, overall.rank, advance))
    names = list(model.outputs)
    named = tuple(tuple(names[index] for index in chosen) for chosen in sets)
    return OutputSets(overall, named, dict(zip(names, ranks, strict=True)))


def _search(
    flow: Flow, solution: ExactSolution, goal: int, advance: Callable[[], None]
) -> tuple[list[list[int]], list[int]]:
    outputs = range(len(flow.outputs))
    bases = []
    for output in outputs:
        bases.append(_basis(flow, solution, output))
        advance()

    def suffices(chosen: list[int]) -> bool:
        rows = [row for output in chosen for row in bases[output]]
        return (
            len(rows) >= goal and Echelon(solution.arithmetic, len(flow.columns), rows).rank >= goal
        )

    needed = [i for i in outputs if not suffices([j for j in outputs if j != i])]
    optional = [i for i in outputs if i not in needed]
    for count in range(len(optional) + 1):
        if comb(len(optional), count) > _MOST_SETS:
            raise Undecided(
                f"no set of {len(needed) + count - 1} outputs is enough, and there are too many "
                f"larger ones to try ({comb(len(optional), count)}). Choose fewer outputs."
            )
        tried = (sorted([*needed, *extra]) for extra in combinations(optional, count))
        if sets := list(filter(suffices, tried)):
            break
    return sets, list(map(len, bases))


def _basis(flow: Flow, solution: ExactSolution, output: int) -> list[Row]:
    chain, copy = tee(solution.output_rows(output))
    rows = Echelon(solution.arithmetic, len(flow.columns))
    span = exhaust(rows, [chain], stepped=flow.exact.model.is_discrete)
    seen = list(islice(copy, span.order + 1))
    return [seen[order] for order, _ in span.rows]
