"""The exact test of which unknowns no data could tell apart."""

from __future__ import annotations

from typing import NamedTuple

from ...analysis.structure.observability_rank import tied_groups
from ...analysis.structure.spans import exhaust, first_orders
from ...common.errors import SymloopError
from ...symbolic.exact import ExactModel
from ...symbolic.exact.echelon import Echelon
from ...symbolic.exact.flow import ExactSolution, Flow
from .problem import FitProblem


class Ties(NamedTuple):
    """Groups of unknowns that can change together unseen.

    They are not `certain` if other branches of the model, further records or a steady start may
    part them. `in_one_branch` says that the model has branches, of which the test saw only that
    at the model's values. `skipped` says why the test was not made.
    """

    groups: tuple[tuple[str, ...], ...] = ()
    certain: bool = False
    in_one_branch: bool = False
    skipped: str = ""


def exact_ties(problem: FitProblem) -> Ties:
    """The observability test, with the initial states that are not estimated taken as known."""
    plant = problem.plant
    if {"delay", "events"} & plant.features.keys():
        return Ties(skipped="it takes neither dead time nor events")
    labels = {u.variable: u.name for u in problem.unknowns if not u.record}
    constants = [unknown.variable for unknown in problem.constants]
    fitted = [name for name, count in zip(problem.outputs, problem.counts, strict=True) if count]
    driven = {name for each in problem.loop.controllers for name in each.law.linked}
    varying = {*driven, *(name for record in problem.records for name in record.inputs)}
    signals = [n for n in plant.variables if n in varying and n not in (*labels, *plant.states)]
    try:
        sides = ExactModel.around(plant.select(outputs=fitted), vary=constants)
        flows = [Flow(exact, constants, signals) for exact in sides]
        ties = min((_ties(flow, labels) for flow in flows), key=len)
    except SymloopError as error:
        return Ties(skipped=str(error))
    groups = (tuple(labels[flows[0].columns[at]] for at in group) for group in tied_groups(ties))
    is_smooth = not any(flow.exact.regime.conditions for flow in flows)
    certain = is_smooth and len(problem.records) == 1 and not problem.steady
    return Ties(tuple(groups), certain, not is_smooth)


def _ties(flow: Flow, unknown: dict[str, str]) -> dict[int, tuple[int, ...]]:
    size, outputs = len(flow.columns), range(len(flow.outputs))

    def find(solution: ExactSolution) -> dict[int, tuple[int, ...]]:
        rows, number = Echelon(solution.arithmetic, size), solution.arithmetic.number
        chains = [solution.output_rows(output) for output in outputs]
        exhaust(rows, chains, stepped=flow.exact.model.is_discrete)
        for column, name in enumerate(flow.columns):
            if name not in unknown:
                rows.add([number(int(at == column)) for at in range(size)])
        return rows.ties()

    return flow.decide(find, orders=first_orders(size, len(outputs)))
