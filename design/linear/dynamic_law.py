"""Writes any linear controller of the errors as a law, with limits and anti-windup."""

from __future__ import annotations

from collections.abc import Sequence

from ...numerics.feedback_gains import mirroring_gain
from ...numerics.state_space import Matrix, StateSpace
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ..law import LawBuilder
from .design_point import DesignPoint

# Slower tracking leaves unstable plants in a limit cycle between the input's limits more often.
_TRACKING = 2.0


def product(
    law: LawBuilder, name: str, matrix: Matrix, rows: Sequence[object], terms: dict[str, Node]
) -> list[Node]:
    """matrix @ terms, with each entry that is not zero a parameter `<name>_<row>_<term>`."""
    return [
        ex.total(
            law.parameter(f"{name}_{row}_{label}", float(entry)) * term
            for entry, (label, term) in zip(entries, terms.items(), strict=True)
            if entry
        )
        for row, entries in zip(rows, matrix, strict=True)
    ]


def write_controller(
    law: LawBuilder,
    point: DesignPoint,
    controller: StateSpace,
    channels: tuple[Sequence[str], Sequence[str]],
    bandwidth: float,
    tag: str = "",
) -> None:
    """Adds u = bias + controller(reference - y), for the channels (outputs y, inputs u).

    While an input is limited, the controller's states follow an observer of what is applied,
    whose error decays at twice the bandwidth or faster, so none of them winds up.
    """
    outputs, inputs = channels
    errors = {
        y: law.define(
            f"{y}_error", law.difference(y, law.reference(y, point.value(y)), law.signal(y))
        )
        for y in outputs
    }
    labels = [f"{tag}{index + 1}" for index in range(controller.order)]
    states = {n: law.state(f"xc{n}") for n in labels}
    free = product(law, "C", controller.C, inputs, states)
    direct = product(law, "D", controller.D, inputs, errors)
    excess = {}
    for name, from_states, from_errors in zip(inputs, free, direct, strict=True):
        bias = law.parameter(f"{name}_bias", point.value(name), doc="the input at the design point")
        demand = law.define(f"{name}_demand", bias + from_states + from_errors)
        excess[name] = law.output(name, law.limited(name, demand)) - demand
    tracking = mirroring_gain(controller.dual(), _TRACKING * bandwidth).T
    parts = [("A", controller.A, states), ("B", controller.B, errors), ("L", tracking, excess)]
    sums = [product(law, name, matrix, labels, terms) for name, matrix, terms in parts]
    for state, *terms in zip(states.values(), *sums, strict=True):
        law.set_dynamics(state, ex.total(terms))
