"""The sections of a model, and the rules that hold between them."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import TYPE_CHECKING

from ..common.errors import ModelError, suggest
from .graph import expression as ex
from .limits import MAX_STATES

if TYPE_CHECKING:
    from .model import Model

VARIABLE_SECTIONS = ("parameters", "states", "algebraic", "inputs", "disturbances")
EQUATION_SECTIONS = ("definitions", "equations", "dynamics", "invariants", "outputs")
SECTIONS = (*VARIABLE_SECTIONS, *EQUATION_SECTIONS, "events")
# The keys of these are labels for messages and results, and no expression can use them.
LABELLED_SECTIONS = ("equations", "invariants", "events")


def equation_nodes(model: Model) -> list[ex.Node]:
    """Every expression of the model, those of its events included."""
    return [node for _, _, node in placed_nodes(model)]


def placed_nodes(model: Model) -> list[tuple[str, str, ex.Node]]:
    """Every expression of the model, after its section and its name."""
    placed = [(s, n, e.node) for s in EQUATION_SECTIONS for n, e in getattr(model, s).items()]
    return placed + [("events", n, node) for n, e in model.events.items() for node in e.nodes]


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


def check_features(model: Model) -> None:
    """Refuses unknowns without as many equations, and what has no meaning where it stands."""
    if len(model.algebraic) != len(model.equations):
        raise ModelError(
            f"[algebraic] has {len(model.algebraic)} unknown(s) and [equations] has "
            f"{len(model.equations)}. Give as many equations as unknowns."
        )
    for section in ("equations", "dynamics", "invariants"):
        for name, equation in getattr(model, section).items():
            if equation.period:
                raise ModelError(f"[{section}] {name}: a period belongs on a state or an output")
    if model.is_discrete and (model.events or "delay" in model.features):
        raise ModelError(
            "a model with a sample_time has neither events nor delay. Write a reset with where, "
            "and a delay as a chain of states."
        )
    check_delays(model)


def check_delays(model: Model) -> None:
    """Refuses a dead time that changes during a run, or is negative at the model's values."""
    from .evaluation import float_values

    seen: dict[ex.Node, None] = {}
    for section, name, root in placed_nodes(model) if "delay" in model.features else ():
        for node in ex.postorder([root], skip=seen):
            seen[node] = None
            if node.op != "delay":
                continue
            time, place = model.link(node.args[1:]), f"[{section}] {name}: the time of a delay"
            if varying := [n for n in ex.names_in(time) if n not in model.parameters]:
                raise ModelError(
                    f"{place} must be a constant or a parameter, but it depends on '{varying[0]}'"
                )
            if not 0 <= (value := float_values(time, model.values)[0]) < math.inf:
                raise ModelError(f"{place} must be zero or more, not {value:g}")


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
