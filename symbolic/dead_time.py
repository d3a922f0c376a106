"""Takes the delays out of a model's equations, and puts other things in their place."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..common.errors import InputError
from .angles import period_of, short_way
from .entries import Equation, Variable
from .evaluation import float_values
from .graph import expression as ex
from .graph.expression import Node
from .graph.text import brief
from .limits import MAX_STATES
from .model import Model
from .names import unique_name
from .sections import EQUATION_SECTIONS, equation_nodes

_WHOLE_SAMPLES = 1e-9  # a delay this near to a whole number of samples is one, but for rounding


class DeadTime(NamedTuple):
    """The disturbance `name` of a cut model is its output `source`, `length` earlier."""

    name: str
    source: str
    length: Node  # in terms of the parameters
    time: float  # the length at the model's values
    text: str  # as the user wrote it


@dataclass(frozen=True)
class CutModel:
    """A model without delays, which has an output and a disturbance for each that it had.

    Each of those disturbances has the value of its source, as at rest and at time zero.
    """

    model: Model
    delays: tuple[DeadTime, ...]

    def joined(self, model: Model, values: Mapping[str, Node], **added: Mapping[str, Any]) -> Model:
        """A form of the cut model, with these expressions for the delayed signals."""
        sections = {name: {**getattr(model, name), **more} for name, more in added.items()}
        outputs, disturbances = dict(model.outputs), dict(model.disturbances)
        definitions = sections.pop("definitions", dict(model.definitions))
        for delay in self.delays:
            del disturbances[delay.name]
            definitions[delay.source] = outputs.pop(delay.source)
            definitions[delay.name] = Equation(values[delay.name])
        return model.replace(
            outputs=outputs, disturbances=disturbances, definitions=definitions, **sections
        )

    def with_pade(self, orders: Mapping[str, Sequence[int]]) -> Model:
        """Each named delay as Padé approximants of these orders in series; the others left out."""
        states: dict[str, Variable] = {}
        rates: dict[str, Node] = {}
        values = {}
        for delay in self.delays:
            signal, sections = ex.symbol(delay.source), orders.get(delay.name, ())
            for order in sections:
                names = self._new_states(delay, order, states)
                states |= dict.fromkeys(names[1:], Variable(0.0))
                moments = list(map(ex.symbol, names))
                missed = signal - ex.total(moments)
                moving, signal = pade_window(moments, missed, delay.length / len(sections))
                rates |= zip(names, moving, strict=True)
            values[delay.name] = signal
        return self.joined(self.model, values, states=states, dynamics=rates)

    def with_buffers(self, sampled: Model) -> Model:
        """The discretized cut model, with a shift register for each delay.

        Between two samples the past is interpolated linearly. The length of a register is fixed,
        so the parameters that set it become definitions.
        """
        assert sampled.sample_time is not None
        states: dict[str, Variable] = {}
        following: dict[str, Node] = {}
        values = {}
        for delay in self.delays:
            age = max(delay.time / sampled.sample_time - self._lead(delay), 0.0)
            if len(sampled.states) + len(states) + age > MAX_STATES:
                raise InputError(
                    f"{delay.text} lasts {age:.3g} samples, each of which takes a state, and a "
                    f"model may have {MAX_STATES:,}. Use a longer sample time."
                )
            count = math.ceil(age - _WHOLE_SAMPLES)
            names = self._new_states(delay, count, states)
            past = list(map(ex.symbol, [delay.source, *names]))
            following |= zip(names, past, strict=False)
            newer = ex.constant(round(count - age, 9))
            values[delay.name] = (1 - newer) * past[count] + newer * past[count - 1]
            period = period_of(self.model, delay.source)
            if period and self.model.linked[delay.source].args:  # unlike a state, it may wrap
                change = short_way(past[count - 1] - past[count], period)
                values[delay.name] = past[count] + newer * change
        parameters = dict(sampled.parameters)
        setting = ex.names_in(delay.length for delay in self.delays)
        fixed = {name: parameters.pop(name) for name in setting if name in parameters}
        definitions = {name: Equation(v.value, v.unit, v.doc) for name, v in fixed.items()}
        sampled = sampled.replace(
            parameters=parameters, definitions=definitions | dict(sampled.definitions)
        )
        return self.joined(sampled, values, states=states, dynamics=following)

    def _lead(self, delay: DeadTime) -> float:
        """Half a sample, for a smooth signal that is held over a step: its middle stands for it."""
        model = self.model
        signals = {*model.inputs, *model.disturbances}
        is_smooth = signals.isdisjoint(ex.names_in([model.linked[delay.source]]))
        return 0.5 * (is_smooth and delay.name not in ex.names_in(model.linked_outputs))

    def _new_states(self, delay: DeadTime, count: int, states: dict[str, Variable]) -> list[str]:
        """Adds states that start at the value of the delayed signal, and returns their names."""
        taken, names = {*self.model.linked, *states}, []
        first = 1 + sum(name.startswith(f"{delay.name}_") for name in states)
        for number in range(first, first + count):
            names.append(unique_name(f"{delay.name}_{number}", taken))
            taken.add(names[-1])
        states |= dict.fromkeys(names, self.model.disturbances[delay.name])
        return names


def cut_delays(model: Model) -> CutModel:
    """The model cut open at its delays. One that is zero at the model's values is left out."""
    if "delay" not in model.features:
        return CutModel(model, ())
    delays: list[DeadTime] = []
    sources: dict[str, Node] = {}
    values: dict[str, float] = {}
    taken = set(model.linked)

    def cut(node: Node, source: Node) -> Node:
        linked = model.link(node.args)
        value, time = float_values(linked, model.values)
        if not time:
            return source
        wanted = f"{source.value}_delayed" if source.op == "symbol" else "delayed"
        taken.add(name := unique_name(wanted, taken))
        taken.add(origin := unique_name(f"{name}_source", taken))
        sources[origin], values[name] = source, value if math.isfinite(value) else 0.0
        delays.append(DeadTime(name, origin, linked[1], time, brief(node)))
        return ex.symbol(name)

    sections = _with_delays_replaced(model, cut)
    sections["outputs"] |= sources
    opened = model.replace(disturbances={**model.disturbances, **values}, **sections)
    return CutModel(opened, tuple(delays))


def without_delays(model: Model) -> Model:
    """The model with each delayed signal in place of its delay. It has the same equilibria."""
    if "delay" not in model.features:
        return model
    return model.replace(**_with_delays_replaced(model, lambda _, source: source))


def undelayed(nodes: Iterable[Node]) -> list[Node]:
    return ex.fold(nodes, lambda n, args: args[0] if n.op == "delay" else ex.rebuild(n, args))


def mixes_ages(node: Node, names: Container[str]) -> bool:
    """Whether it reads some of these quantities with one delay, and some with another or none."""

    def ages(node: Node, args: list[set[Node]]) -> set[Node]:
        if node.op == "delay":
            return {age + node.args[1] for age in args[0]}
        return {ex.ZERO} if node.op == "symbol" and node.value in names else set().union(*args)

    return len(ex.fold([node], ages)[0]) > 1


def delay_lengths(model: Model) -> list[Node]:
    """The time of each delay, in terms of the parameters."""
    if "delay" not in model.features:
        return []
    nodes = ex.postorder(equation_nodes(model))
    return model.link(node.args[1] for node in nodes if node.op == "delay")


def pade_window(moments: Sequence[Node], missed: Node, time: Node) -> tuple[list[Node], Node]:
    """The rates of a signal's Legendre moments over a window, and its value at the window's start.

    They realise the Padé approximant without the huge coefficients of its polynomials. `missed` is
    the signal less the sum of the moments, and is taken to be missed at the far end too.
    """
    order, rates = len(moments), []
    for n in range(order):
        odd_below = ex.total(moments[k] for k in range(n + 1, order) if (k - n) % 2)
        driven = missed if (order - n) % 2 else ex.ZERO
        rates.append(2 * (2 * n + 1) * (odd_below + driven) / time)
    oldest = ex.total(moment * (-1) ** n for n, moment in enumerate(moments))
    return rates, oldest + (-1) ** order * missed


def _with_delays_replaced(
    model: Model, replacement: Callable[[Node, Node], Node]
) -> dict[str, dict[str, Any]]:
    """The sections with expressions. `replacement` gets each delay once, with its new source."""
    known: dict[Node, Node] = {}

    def visit(node: Node, args: list[Node]) -> Node:
        return replacement(node, args[0]) if node.op == "delay" else ex.rebuild(node, args)

    return {
        section: {
            name: entry.mapped(lambda node: ex.fold([node], visit, known)[0])
            for name, entry in getattr(model, section).items()
        }
        for section in (*EQUATION_SECTIONS, "events")
    }
