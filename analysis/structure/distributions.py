"""Whether feedback and a change of coordinates can make the whole state linear."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from ...common.progress import progress
from ...common.result import Result
from ...symbolic import AnalysisError, Model
from ...symbolic.exact import ExactModel, Regime, Undecided, Undefined
from ...symbolic.features import checks_features
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import ONE, ZERO, Node
from ...symbolic.names import unique_name
from .degree import relative_degree
from .fields import Field, Fields, rates_along

_MOST_NODES = 20_000
_FEW_STATES = 8


@dataclass(frozen=True, repr=False)
class Involutivity(Result, report="analysis.geometry"):
    """The distributions G0, G1, ..., where Gk is spanned by up to k brackets of f with the g's.

    The lists end at the first that is not involutive, or when the rank stops rising.
    `flat_outputs` names states or outputs, if any were found, that leave no internal state.
    """

    model: Model
    ranks: tuple[int, ...]
    involutive: tuple[bool, ...]
    regular_at_point: bool
    flat_outputs: tuple[str, ...]
    regime: Regime

    @property
    def linearizable(self) -> bool:
        return all(self.involutive) and max(self.ranks, default=0) == len(self.model.states)

    def to_dict(self) -> dict[str, Any]:
        keys = ["linearizable", "ranks", "involutive", "regular_at_point", "flat_outputs"]
        return {key: getattr(self, key) for key in keys} | {"regime": self.regime.conditions}


@checks_features
def involutivity(model: Model) -> Involutivity:
    """The exact test for full-state linearization by static feedback, in continuous time.

    Inputs that are not affine are tested behind an integrator each, which is equivalent.
    Disturbances are held constant. Raises AnalysisError if the brackets grow too large.
    """
    if model.is_discrete:
        raise AnalysisError(
            f"the involutivity test is for continuous models, and {model.name} is discrete. "
            "Look for outputs whose relative degrees add up to the number of states."
        )
    if len(model.states) > _FEW_STATES and (known := _from_own_outputs(model)):
        return known
    fields = Fields(ExactModel(model))
    drift, inputs = _affine_fields(fields)
    names = [name for name in drift if name != "t"]
    exact = _with_weights(model, len(names))
    levels, involutive = _distributions(exact, drift, inputs)
    regular = False
    with suppress(Undefined):
        regular = all(exact.rank(_rows(every), at_point=True) == rank for rank, every in levels)
    flat: list[str] = []
    if len(inputs) == 1 and all(involutive) and levels[-1][0] == len(names):
        lower = levels[-2][1] if len(levels) > 1 else []
        flat = [name for name in model.states if all(exact.zeros(field[name] for field in lower))]
    added = len(names) - len(model.states)
    skipped = int(added > 0)
    ranks = tuple(rank - added for rank, _ in levels[skipped:])
    return Involutivity(
        model, ranks, tuple(involutive[skipped:]), regular, tuple(flat), exact.regime
    )


def _from_own_outputs(model: Model) -> Involutivity | None:
    """Outputs that leave no internal state prove involutivity without any brackets."""
    if not 0 < len(model.outputs) == len(model.inputs):
        return None
    found = relative_degree(model)
    degrees = [degree or 0 for degree in found.degrees.values()]
    if found.internal_states != 0 or not found.regular_at_point:
        return None
    ranks = tuple(sum(min(r, k + 1) for r in degrees) for k in range(max(degrees)))
    return Involutivity(model, ranks, (True,) * len(ranks), True, found.outputs, found.regime)


def _affine_fields(fields: Fields) -> tuple[Field, list[Field]]:
    inputs = fields.model.inputs
    if fields.affine:
        return fields.linked(fields.drift), [fields.linked(fields.of_input(u)) for u in inputs]
    drift = fields.linked(fields.dynamics) | dict.fromkeys(inputs, ZERO)
    return drift | {"t": ONE}, [dict.fromkeys(drift, ZERO) | {name: ONE} for name in inputs]


def _weight_names(model: Model, count: int) -> list[str]:
    return [unique_name(f"weight{index}", model.linked) for index in range(2 * count)]


def _with_weights(model: Model, count: int) -> ExactModel:
    return ExactModel(model, values=dict.fromkeys(_weight_names(model, count), 1.0))


def _distributions(
    exact: ExactModel, drift: Field, newest: list[Field]
) -> tuple[list[tuple[int, list[Field]]], list[bool]]:
    """The rank and all generators of each distribution, and whether it is involutive."""
    size = len(drift) - 1
    levels: list[tuple[int, list[Field]]] = []
    involutive: list[bool] = []
    every: list[Field] = []
    with progress("Testing involutivity", size) as advance:
        while True:
            every = [*every, *newest]
            basis = [every[row] for row in exact.independent_rows(_rows(every))]
            if levels and len(basis) == levels[-1][0]:
                return levels, involutive
            levels.append((len(basis), every))
            involutive.append(len(basis) in (0, 1, size) or _is_closed(exact, basis))
            if len(basis) == size or not involutive[-1]:
                return levels, involutive
            newest = [_bracket(exact, drift, field) for field in newest]
            advance(len(newest))


def _is_closed(exact: ExactModel, basis: list[Field]) -> bool:
    """One bracket of two random combinations stands for the brackets of all pairs."""
    weights = map(ex.symbol, _weight_names(exact.model, len(basis)))
    mixes = []
    for _ in range(2):
        pairs = list(zip(basis, islice(weights, len(basis)), strict=True))
        mixes.append({name: ex.total(w * field[name] for field, w in pairs) for name in basis[0]})
    return exact.rank(_rows([*basis, _bracket(exact, *mixes)])) == len(basis)


def _bracket(exact: ExactModel, first: Field, second: Field) -> Field:
    nodes = ex.postorder([*first.values(), *second.values()])
    if next(islice(nodes, _MOST_NODES, None), None) is not None:
        raise Undecided(
            f"the Lie brackets of {exact.model.name} grow too large to test for involutivity. "
            "The relative degree of a candidate output answers the same question."
        )
    forward = rates_along(second.values(), first)
    backward = rates_along([first[name] for name in second], second)
    return {name: a - b for name, a, b in zip(second, forward, backward, strict=True)}


def _rows(fields: Sequence[Field]) -> list[list[Node]]:
    return [list(field.values()) for field in fields]
