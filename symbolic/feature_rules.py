"""The rules that a model's unknowns, periods, events and dead times must keep."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ..common.errors import ModelError
from .evaluation import float_values
from .graph import expression as ex
from .sections import placed_nodes

if TYPE_CHECKING:
    from .model import Model


def check_features(model: Model) -> None:
    """Refuses what has no meaning where it stands."""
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
