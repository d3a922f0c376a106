"""The functions that the integrator calls, laid out as templates/integrator/system.h describes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ...symbolic.graph import expression as ex
from ...symbolic.graph.derivatives import gradients
from ...symbolic.graph.elimination import Entry
from ...symbolic.graph.expression import ONE, TIME, ZERO, Node
from ...symbolic.graph.interval_extension import enclose
from ...symbolic.hybrid.guards import Guards
from ...symbolic.hybrid.system import Hybrid

_IDLE_SHARE = 2 / 3  # of the equations; a smaller saving is not worth compiling them again
_MOST_GATES = 4


class SystemFunctions:
    """The nodes of each function in `by_name`, and what the integrator must know to read them.

    `with_idle` adds shorter equations for while a law is off. Lanes could not share those.
    """

    def __init__(self, system: Hybrid, *, with_idle: bool) -> None:
        self.guards = guards = Guards(system)
        self.modes = [ex.symbol(f"jump {index}:mode") for index in range(len(guards.jumps))]
        values = guards.locked([*system.rates, *system.signals, *guards.values()], self.modes)
        size = len(system.states)
        self.entries, slopes = _derivatives(system, values[:size])
        self.normal_entries, normals = _derivatives(system, guards.locked(guards.jumps, self.modes))
        shown = [*system.states, *values[size : system.width]]

        # The bounds are over a box that reaches from each variable to its symbol in `upper`.
        variables = {guard.node: guards.sole_variable(guard.node) for guard in guards.listed}
        self.bounded = {
            node: variable for node, variable in variables.items() if variable is not None
        }
        self.upper = {v: ex.symbol(f"{v.value}:upper") for v in (TIME, *system.states)}
        box = {variable: (variable, upper) for variable, upper in self.upper.items()}

        optional: dict[str, Sequence[Node]] = {
            "bounds": [end for ends in enclose(self.bounded, box) for end in ends],
            "normals": normals,
            "show": shown[size:],
            "sources": [shown[delay.source] for delay in system.delays],
            "latch": () if system.latch == system.held else system.latch,
            "sample": () if system.sample == system.held else system.sample,
        }
        if (resets := system.resets).names:
            optional["pending"] = [ex.as_number(resets.pending)]
            optional["may_be_pending"] = [ex.as_number(resets.may_be_pending(box, system.delayed))]
            optional["jump"] = resets.jump
        self.by_name: dict[str, Sequence[Node]] = {
            "start": system.start[size:],
            "rates": values,
            "jacobian": [*values, *slopes],
            **{name: nodes for name, nodes in optional.items() if nodes},
        }
        if with_idle and (gate := _gate(system)):
            self.by_name["is_idle"] = [ex.where(gate[0], gate[1], 1 - gate[1])]
            for name in ("rates", "jacobian"):
                self.by_name[f"idle_{name}"] = _given(gate, self.by_name[name])


def _derivatives(system: Hybrid, nodes: Sequence[Node]) -> tuple[list[Entry], list[Node]]:
    """The places of the derivatives by the states; each node's change with time, then those."""
    column = {state.value: index for index, state in enumerate(system.states)}
    speeds = {"t": ONE} | {delay.slots.value.value: delay.slots.slope for delay in system.delays}
    slopes: dict[Entry, Node] = {}
    drift = []
    for row, gradient in enumerate(gradients(nodes, [*column, *speeds])):
        slopes |= {(row, column[name]): slope for name, slope in gradient.items() if name in column}
        drift.append(
            ex.total(gradient[name] * speed for name, speed in speeds.items() if name in gradient)
        )
    entries = sorted(slopes)
    return entries, [*drift, *(slopes[entry] for entry in entries)]


def _gate(system: Hybrid) -> tuple[Node, Node] | None:
    """A comparison of time with a constant, and the truth that leaves out most of the equations."""
    nodes = list(ex.postorder(system.shown + system.rates))
    gates = [
        (node, truth)
        for node in nodes
        if node.op in ("lt", "le", "gt", "ge") and TIME in node.args
        if set(ex.names_in(arg for arg in node.args if arg is not TIME)) <= set(system.parameters)
        for truth in (ZERO, ONE)
    ]
    sizes = {
        gate: len(list(ex.postorder(_given(gate, system.shown + system.rates))))
        for gate in gates[: 2 * _MOST_GATES]
    }
    best = min(sizes, key=sizes.__getitem__, default=None)
    return best if best and sizes[best] <= _IDLE_SHARE * len(nodes) else None


def _given(gate: tuple[Node, Node], nodes: Iterable[Node]) -> tuple[Node, ...]:
    return tuple(ex.fold(nodes, ex.rebuild, dict([gate])))
