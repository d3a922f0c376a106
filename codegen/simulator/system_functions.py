"""The functions that the integrator calls, laid out as templates/integrator/system.h describes."""

from __future__ import annotations

import dataclasses
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass

from ...symbolic.graph import expression as ex
from ...symbolic.graph.derivatives import gradients
from ...symbolic.graph.elimination import Entry
from ...symbolic.graph.expression import ONE, TIME, ZERO, Node
from ...symbolic.hybrid.system import Hybrid

_POLE_WEIGHT = 2**30  # as in templates/integrator/system.h
_IDLE_SHARE = 2 / 3  # of the equations; a smaller saving is not worth compiling them again
_MOST_GATES = 4
_NARROWEST_GAP = 1e-11  # of its terms


@dataclass(frozen=True)
class SystemFunctions:
    functions: dict[str, Sequence[Node]]
    entries: list[Entry]  # the places of the Jacobian's entries
    edges: int
    signal_edges: int


def lay_out_functions(system: Hybrid, *, with_idle: bool) -> SystemFunctions:
    """`with_idle` adds shorter equations for while a law is off. Lanes could not share those."""
    entries, derivatives = _derivatives(system)
    functions: dict[str, Sequence[Node]] = {"start": system.start[len(system.states) :]}
    modes = {"": (system, derivatives)}
    if with_idle and (gate := _gate(system)):
        functions["is_idle"] = [ex.where(gate[0], gate[1], 1 - gate[1])]
        rates, signals = _given(gate, system.rates), _given(gate, system.signals)
        idle = dataclasses.replace(system, rates=rates, signals=signals)
        modes["idle_"] = idle, [*_given(gate, derivatives)]

    branches = {prefix: _branches(mode) for prefix, (mode, _) in modes.items()}
    edges, signal_edges = (max(len(pair[i]) for pair in branches.values()) for i in range(2))
    for prefix, (mode, slopes) in modes.items():
        in_dynamics, in_signals = branches[prefix]
        gaps = mode.gaps()
        poles = dict.fromkeys(gap < 0 for gap in gaps)
        functions[f"{prefix}rates"] = values = [
            *mode.rates,
            _regime(dict.fromkeys([*in_dynamics, *poles]), poles) + ex.total(map(_alarm, gaps)),
            _regime(in_signals),
            *mode.signals,
            *_edges(in_signals, signal_edges),
            *_edges(in_dynamics, edges),
        ]
        functions[f"{prefix}jacobian"] = [*values, *slopes]
    return SystemFunctions(functions | _optional(system), entries, edges, signal_edges)


def _optional(system: Hybrid) -> dict[str, Sequence[Node]]:
    sources = [system.shown[delay.source] for delay in system.delays]
    updates = {"latch": system.latch, "sample": system.sample}
    functions: dict[str, Sequence[Node]] = {"show": system.signals, "sources": sources}
    functions |= {name: nodes for name, nodes in updates.items() if nodes != system.held}
    return {name: nodes for name, nodes in functions.items() if nodes}


def _derivatives(system: Hybrid) -> tuple[list[Entry], list[Node]]:
    """The places of the Jacobian's entries; the rates' own change with time, then those entries."""
    column = {state.value: index for index, state in enumerate(system.states)}
    speeds = {"t": ONE} | {delay.slots.value.value: delay.slots.slope for delay in system.delays}
    slopes: dict[Entry, Node] = {}
    drift = []
    for row, gradient in enumerate(gradients(system.rates, [*column, *speeds])):
        slopes |= {(row, column[name]): slope for name, slope in gradient.items() if name in column}
        drift.append(
            ex.total(gradient[name] * speed for name, speed in speeds.items() if name in gradient)
        )
    entries = sorted(slopes)
    return entries, [*drift, *(slopes[entry] for entry in entries)]


def _branches(system: Hybrid) -> tuple[list[Node], list[Node]]:
    """Those of the dynamics, and those of the signals alone."""
    in_dynamics = system.branches(system.rates)
    return [*in_dynamics], [b for b in system.branches(system.signals) if b not in in_dynamics]


def _regime(conditions: Iterable[Node], poles: Container[Node] = ()) -> Node:
    """A number that changes when a branch does, and by a great deal across a pole."""
    return ex.total(
        ex.where(condition, weight * (_POLE_WEIGHT if condition in poles else 1), ZERO)
        for weight, condition in enumerate(conditions, start=1)
    )


def _alarm(gap: Node) -> Node:
    """Zero, but NaN where rounding has left the divisor too few digits to go on with."""
    margin = abs(gap) - _NARROWEST_GAP * abs(gap.args[0])
    return ex.where(margin < 0, ex.sqrt(margin), ZERO)


def _edges(conditions: Sequence[Node], count: int) -> list[Node]:
    differences = [c.args[0] - c.args[1] for c in conditions if c.args]
    return differences + [ONE] * (count - len(differences))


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
