"""Writes any linear controller of the errors as a law, with limits and anti-windup."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...numerics.feedback_gains import mirroring_gain
from ...numerics.state_space import Matrix, StateSpace
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ..law import LawBuilder
from .operating import Operating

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
    point: Operating,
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
        y: law.define(f"{y}_error", law.reference(y, point.value(y)) - law.signal(y))
        for y in outputs
    }
    start = _resting_state(
        controller,
        np.array([point.value(y) - point.start(y) for y in outputs]),
        np.array([point.start(u) - point.value(u) for u in inputs]),
    )
    labels = [f"{tag}{index + 1}" for index in range(controller.order)]
    states = {n: law.state(f"xc{n}", float(value)) for n, value in zip(labels, start, strict=True)}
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


def _resting_state(controller: StateSpace, error: Matrix, output: Matrix) -> Matrix:
    """The state that gives this output at this error, with only the integrators moving."""
    count = len(output)
    if not (error.any() or output.any()) or controller.order < count:
        return np.zeros(controller.order)
    units = controller.state_units()
    even = controller.in_state_units(units)
    rates = even.A - np.eye(even.order) * (even.sample_time is not None)
    integrators = np.linalg.svd(rates)[2][-count:].T
    equations = np.block([[rates, integrators], [even.C, np.zeros((count, count))]])
    wanted = np.concatenate([-even.B @ error, output - even.D @ error])
    sizes = np.linalg.norm(equations, axis=1)
    solution = np.linalg.lstsq(equations / sizes[:, None], wanted / sizes, rcond=None)[0]
    return np.asarray(solution[:-count] * units)
