"""The sections of a model, and the rules that hold between them."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING

from ..common.errors import ModelError, suggest
from .entries import Equation
from .graph import expression as ex
from .limits import MAX_STATES

if TYPE_CHECKING:
    from .model import Model

VARIABLE_SECTIONS = ("parameters", "states", "algebraic", "inputs", "disturbances")
EQUATION_SECTIONS = ("definitions", "equations", "dynamics", "invariants", "outputs")
SECTIONS = (*VARIABLE_SECTIONS, *EQUATION_SECTIONS, "events")
# The keys of these are labels for messages and results, and no expression can use them.
LABELLED_SECTIONS = ("equations", "invariants", "events")
NAMING_SECTIONS = ("definitions", "outputs")


def equation_nodes(model: Model) -> list[ex.Node]:
    """Every expression of the model, those of its events included."""
    return [node for _, _, node in placed_nodes(model)]


def placed_nodes(model: Model) -> list[tuple[str, str, ex.Node]]:
    """Every expression of the model, after its section and its name."""
    placed = [(s, n, e.node) for s in EQUATION_SECTIONS for n, e in getattr(model, s).items()]
    return placed + [("events", n, node) for n, e in model.events.items() for node in e.nodes]


def solved_definitions(model: Model) -> dict[str, Equation]:
    """The definitions, and one for each algebraic unknown, which stands for its equations too."""
    solved = {n: Equation(model.formulas[n], z.unit, z.doc) for n, z in model.algebraic.items()}
    return {**model.definitions, **solved}


def formula_entries(model: Model) -> dict[str, Equation]:
    """The entries that define each of the model's formulas in another model."""
    entries = {**model.outputs, **solved_definitions(model)}
    return {name: entries[name] for name in model.formulas}


def check_names(model: Model) -> None:
    """Refuses a name with two meanings or none, and a state without exactly one equation."""
    homes = _homes(model)
    for name in model.dynamics:
        if name not in model.states:
            lacking = [state for state in model.states if state not in model.dynamics]
            advice = suggest(name, lacking) if lacking else "Give it a value in [states]."
            raise ModelError(f"[dynamics] {name}: '{name}' is not a state. {advice}")
    for name in model.states:
        if name not in model.dynamics:
            raise ModelError(
                f'[states] {name}: the state has no equation. Add {name} = "..." to [dynamics], '
                "or make it a parameter."
            )
    for section, name, node in placed_nodes(model):
        check_known(f"[{section}] {name}", node, homes)
    for name, event in model.events.items():
        for state in event.set:
            if state not in model.states:
                raise ModelError(
                    f"[events] {name}: '{state}' is not a state. {suggest(state, model.states)}"
                )


def check_known(place: str, node: ex.Node, known: Collection[str]) -> None:
    for used in ex.names_in([node]):
        if used not in known and used != "t":
            raise ModelError(f"{place}: unknown name '{used}'. {suggest(used, known)}")


def check_state_count(count: int) -> None:
    if count > MAX_STATES:
        raise ModelError(f"the model has {count:,} states, and the limit is {MAX_STATES:,}")


def _homes(model: Model) -> dict[str, str]:
    check_state_count(len(model.states))
    homes: dict[str, str] = {}
    for section in (*VARIABLE_SECTIONS, "definitions", "outputs"):
        for name, entry in getattr(model, section).items():
            # An output may publish a quantity under its own name: level = "level".
            if name in homes and not (section == "outputs" and entry.node is ex.symbol(name)):
                raise ModelError(
                    f"[{section}] {name}: '{name}' is already in [{homes[name]}]. "
                    "Rename one of the two."
                )
            homes.setdefault(name, section)
    return homes
