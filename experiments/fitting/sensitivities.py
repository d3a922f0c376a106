"""A model together with its forward sensitivity equations, as one more `Model`.

Each moving name `v` gains a tangent for each direction. Directions are numbers that a run is given,
so one compiled model serves any unknowns. Tangents of signals connect by name as the signals do,
so the sensitivities of a loop are the loop of its parts' sensitivities.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

from ...common.errors import ModelError
from ...symbolic.entries import Event, Variable
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import ONE, TIME, ZERO, Node
from ...symbolic.model import Model
from .boundary_layers import ORDERINGS, BoundaryLayers

Derivative = Callable[[Node], Node]


class Sensitivities:
    """Extends the parts of one loop. `prefix` begins each new name, and none of the user's.

    Time counts from the parameter `origin`, so that a run can start anywhere in a record.
    """

    def __init__(self, prefix: str, directions: int, moving: Collection[str]) -> None:
        self._prefix, self._directions, self._moving = prefix, range(directions), moving
        self.origin = f"{prefix}origin"
        self.widths: dict[str, float] = {}  # of the boundary layers, for a first run
        self.sloped: list[str] = []  # the inputs whose `slope` a run must be given

    def tangent(self, name: str, direction: int) -> str:
        return f"{self._prefix}{direction}_{name}"

    def slope(self, name: str) -> str:
        return f"{self._prefix}slope_{name}"

    def size(self, width: str) -> str:
        """The output that a layer's width should be a small share of."""
        return f"{width}_size"

    def extended(self, model: Model, outputs: Sequence[str]) -> Model:
        """The model with these outputs, and with the tangents of its states and of those."""
        if model.events and "delay" in model.features:
            raise ModelError(
                f"{model.name} has both events and dead time, which fit does not take."
            )
        layers = BoundaryLayers(f"{self._prefix}{len(self.widths)}")
        moving = [name for name in model.variables if name in self._moving]
        rates = _from_origin(model, model.linked_dynamics, self.origin)
        rates = rates if model.is_discrete else layers.smoothed(rates, moving)
        dynamics = dict(zip(model.states, rates, strict=True))
        nodes = _from_origin(model, map(ex.symbol, outputs), self.origin)
        shown = dict(zip(outputs, nodes, strict=True))

        signals = [*model.inputs, *model.disturbances]
        slopes = {name: ex.symbol(self.slope(name)) for name in signals}
        in_time = _derivative(dynamics | slopes | {"t": ONE}, layers)
        tangents = [
            _derivative({n: ex.symbol(self.tangent(n, k)) for n in moving}, layers, in_time)
            for k in self._directions
        ]
        events = {
            label: self._event(model, event, dynamics, in_time, tangents, layers)
            for label, event in model.events.items()
        }
        for equations in (dynamics, shown):
            equations |= {
                self.tangent(name, k): tangent(node)
                for name, node in equations.items()
                for k, tangent in enumerate(tangents)
            }
        shown |= {self.size(width): size for width, size in layers.sizes.items()}

        nodes = [
            *dynamics.values(),
            *shown.values(),
            *(n for e in events.values() for n in e.nodes),
        ]
        used = set(ex.names_in(nodes))
        sloped = [name for name in signals if self.slope(name) in used]
        self.widths |= layers.first_widths
        self.sloped += sloped
        sections = self._variables(model)
        sections["parameters"] |= {self.origin: 0} | dict.fromkeys(layers.sizes, 1)
        sections["disturbances"] |= {self.slope(name): 0 for name in sloped}
        return Model(
            model.name,
            sample_time=model.sample_time,
            dynamics=dynamics,
            outputs=shown,
            events=events,
            **sections,
        )

    def _variables(self, model: Model) -> dict[str, Any]:
        sections = {}
        for section in ("parameters", "states", "inputs", "disturbances"):
            own: Mapping[str, Variable] = getattr(model, section)
            sections[section] = {n: dataclasses.replace(v, period=None) for n, v in own.items()} | {
                self.tangent(name, k): Variable(0)
                for k in self._directions
                for name in own
                if name in self._moving
            }
        return sections

    def _event(
        self,
        model: Model,
        event: Event,
        rates: Mapping[str, Node],
        in_time: Derivative,
        tangents: Sequence[Derivative],
        layers: BoundaryLayers,
    ) -> Event:
        """A reset x = h(x) that comes later by dτ changes a tangent to dh + (h' - f(h)) dτ."""
        when, *values = _from_origin(model, event.nodes, self.origin)
        resets = dict(zip(event.set, values, strict=True))
        after = dict(zip(rates, ex.substitute(rates.values(), resets), strict=True))
        new = dict(resets)
        for k, tangent in enumerate(tangents):
            lateness = ZERO
            for left, right in _comparisons(when):
                speed = in_time(left - right)
                is_met = (abs(left - right) <= layers.width(left, right)) & ex.unequal(speed, 0)
                lateness = ex.where(is_met, -tangent(left - right) / speed, lateness)
            for state in rates:
                value = resets.get(state, ex.symbol(state))
                jump = (in_time(value) - after[state]) * lateness
                new[self.tangent(state, k)] = tangent(value) + jump
        return Event(when, new)


def _from_origin(model: Model, nodes: Iterable[Node], origin: str) -> list[Node]:
    linked = ex.fold(nodes, ex.rebuild, {ex.symbol(n): node for n, node in model.linked.items()})
    return ex.substitute(linked, {"t": TIME + ex.symbol(origin)})


def _comparisons(condition: Node) -> list[tuple[Node, ...]]:
    if condition.op in ("and", "or", "not"):
        return [pair for arg in condition.args for pair in _comparisons(arg)]
    return [condition.args] if condition.op in ORDERINGS else []


def _derivative(
    rates: Mapping[str, Node], layers: BoundaryLayers, in_time: Derivative | None = None
) -> Derivative:
    """The derivative along given rates. Without `in_time`, it is itself the one in time."""
    known = {ex.symbol(name): rate for name, rate in rates.items()}

    def visit(node: Node, inner: list[Node]) -> Node:
        if node.op != "delay":
            return layers.chain_rule(node, inner)
        length = node.args[1]
        earlier = ZERO if inner[0] is ZERO else ex.apply("delay", inner[0], length)
        if in_time is None:  # before time zero a delayed signal stands still
            return ex.where(length <= TIME, earlier, 0)
        return earlier if inner[1] is ZERO else earlier - in_time(node) * inner[1]

    return lambda node: ex.fold([node], visit, known)[0]
