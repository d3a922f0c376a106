"""Collects a loop's equations by name, and then links them into a `Hybrid`."""

from __future__ import annotations

import dataclasses
import math
import operator
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..entries import Event
from ..graph import expression as ex
from ..graph.definitions import CycleError, link, needed_by
from ..graph.expression import ZERO, Node
from ..graph.implicit import tracked
from ..loop.algebraic_loops import solve_algebraic_loops
from .resets import Resets, lower_events
from .schedule import linear_switches
from .signs import with_signs
from .system import Clock, ClockSlots, Delay, DelaySlots, Hybrid, Noise, TableSlots, TrackedUnknown


@dataclass
class _Held:
    initial: Node
    must_be_finite: bool
    latch: Node
    sample: Node


class HybridBuilder:
    """Formulas may mention each other in any order. Each method returns the symbol it makes."""

    def __init__(self) -> None:
        self.formulas: dict[str, Node] = {}
        self.held: dict[Node, _Held] = {}
        self.events: dict[str, Event] = {}
        self.unknowns: list[str] = []
        """The algebraic unknowns of continuous parts, each of which keeps to its branch."""
        self._rates: dict[Node, Node] = {}
        self._bounds: list[tuple[float, float]] = []
        self._initial: dict[Node, Node] = {}
        self._tables: list[TableSlots] = []
        self._delays: list[tuple[DelaySlots, Node, bool]] = []
        self._clocks: list[Clock] = []
        self._noises: list[Noise] = []
        self._links: dict[Node, Node] = {}

    def define(self, name: str, formula: Node) -> Node:
        if formula is not ex.symbol(name):
            self.formulas[name] = formula
        return ex.symbol(name)

    def state(
        self,
        symbol: Node,
        initial: Node,
        rate: Node,
        low: float = -math.inf,
        high: float = math.inf,
    ) -> Node:
        self._rates[symbol], self._initial[symbol] = rate, initial
        self._bounds.append((low, high))
        return symbol

    def hold(self, name: str, initial: Node, *, must_be_finite: bool = False) -> Node:
        """A value that stays as it is, until `held[symbol]` is given a `latch` or a `sample`."""
        symbol = ex.symbol(name)
        self.held[symbol] = _Held(initial, must_be_finite, symbol, symbol)
        return symbol

    def table(self) -> Node:
        slots = TableSlots(*_symbols(f"table {len(self._tables)}", TableSlots._fields))
        self._tables.append(slots)
        self._initial |= {slot: slot for slot in slots}
        return slots.value + slots.slope * (ex.TIME - slots.start)

    def delay(self, source: Node, length: Node, before: Node | None, *, continuous: bool) -> Node:
        """The source as it was `length` ago. Until then it is `before`, or as at time zero."""
        slots = DelaySlots(*_symbols(f"delay {len(self._delays)}", DelaySlots._fields))
        self._delays.append((slots, source, continuous))
        self._initial[slots.length] = length
        if before is not None:
            self._initial[slots.value] = before
        return slots.value

    def clock(self, period: float, first: Node = ZERO) -> Node:
        """A condition that holds at each multiple of the period from `first` on."""
        slots = ClockSlots(*_symbols(f"clock {len(self._clocks)}", ClockSlots._fields))
        self._clocks.append(Clock(slots, ex.exact(period)))
        self._initial[slots.first] = first
        return slots.due > 0

    def noise(self, name: str, period: float) -> Node:
        """Each name has its own stream, so that adding noise elsewhere does not change it."""
        self.clock(period)
        self._noises.append(
            Noise(ex.symbol(f"{name}:draw"), len(self._clocks) - 1, zlib.crc32(name.encode()))
        )
        return self._noises[-1].slot

    def link(self, nodes: Iterable[Node]) -> list[Node]:
        nodes = list(nodes)
        try:
            link(needed_by(nodes, self.formulas), self._links)
        except CycleError:
            self.formulas = solve_algebraic_loops(self.formulas)
            link(needed_by(nodes, self.formulas), self._links)
        return ex.fold(nodes, ex.rebuild, self._links)

    def finish(
        self,
        settings: Iterable[str],
        finite: Sequence[Node],
        others: Sequence[Node],
        errors: Sequence[Node],
    ) -> tuple[Hybrid, list[int]]:
        """The system, and the place among its states and signals of each of the nodes given."""
        previous = self._track_unknowns()
        held = dict(sorted(self.held.items(), key=lambda item: not item[1].must_be_finite))
        states, sources = tuple(self._rates), self.link(source for _, source, _ in self._delays)
        finite, others, errors = (with_signs(self.link(each)) for each in (finite, others, errors))
        unknowns = self.link(previous.values())
        finite_count = len(dict.fromkeys([*states, *finite])) - len(states)
        place = {
            node: i
            for i, node in enumerate(
                dict.fromkeys([*states, *finite, *others, *sources, *unknowns])
            )
        }
        signals = (*list(place)[len(states) :], *errors)
        rates, fixed = tuple(with_signs(self.link(self._rates.values()))), set(settings)
        resets = self._resets(rates)
        rates = tuple(map(operator.add, rates, resets.forces)) if self.events else rates
        steady = {
            *fixed,
            *(slot.value for slot in held),
            *(noise.slot.value for noise in self._noises),
        }
        system = Hybrid(
            parameters=(),
            states=states,
            bounds=tuple(self._bounds),
            tables=tuple(self._tables),
            delays=tuple(
                Delay(
                    slots,
                    place[source],
                    steady.issuperset(ex.names_in([source])),
                    continuous,
                    from_start=slots.value not in self._initial,
                )
                for (slots, _, continuous), source in zip(self._delays, sources, strict=True)
            ),
            clocks=tuple(self._clocks),
            noises=tuple(self._noises),
            held=tuple(held),
            start=(),
            rates=rates,
            signals=signals,
            latch=tuple(self.link(entry.latch for entry in held.values())),
            sample=tuple(self.link(entry.sample for entry in held.values())),
            resets=resets,
            finite_held=sum(entry.must_be_finite for entry in held.values()),
            finite_signals=finite_count,
            errors=len(errors),
            switches=linear_switches([*rates, *signals], fixed),
        )
        initial = self._initial | {slot: entry.initial for slot, entry in held.items()}
        initial |= zip(resets.memory, resets.first, strict=True)
        initial |= self._delayed_at_start(system, initial)
        start = tuple(initial.get(symbol, ZERO) for symbol in (*states, *system.slots))
        used = ex.names_in([*start, *rates, *signals, *system.latch, *system.sample, *resets.jump])
        places = [place[node] for node in (*finite, *others)] + list(
            range(len(place), system.width)
        )
        parameters = tuple(name for name in used if name in fixed)
        slot_of = {slot: index for index, slot in enumerate(system.slots)}
        pairs = zip(previous, unknowns, strict=True)
        kept = tuple(TrackedUnknown(slot_of[slot], place[node]) for slot, node in pairs)
        return dataclasses.replace(system, start=start, parameters=parameters, tracked=kept), places

    def _track_unknowns(self) -> dict[Node, Node]:
        """Has each solved from its last value. Returns the unknown that each new slot keeps."""
        self.link(map(ex.symbol, self.unknowns))  # a loop through them changes their blocks
        blocks: dict[object, list[str]] = {}
        for name in self.unknowns:
            node = self.formulas[name]
            if node.op == "implicit" and not node.value[0].is_linear:
                blocks.setdefault((node.value[0], node.args), []).append(name)
        previous: dict[Node, Node] = {}
        for names in blocks.values():
            by_index = dict(sorted((self.formulas[name].value[1], name) for name in names))
            slots = {self.hold(f"{n}:previous", ex.NAN): ex.symbol(n) for n in by_index.values()}
            self.formulas |= {name: tracked(self.formulas[name], list(slots)) for name in names}
            previous |= slots
            self._links = {}
        return previous

    def _resets(self, rates: Sequence[Node]) -> Resets:
        if not self.events:
            return Resets()
        return lower_events(
            {n: e.mapped(lambda node: self.link([node])[0]) for n, e in self.events.items()},
            {state.value: rate for state, rate in zip(self._rates, rates, strict=True)},
            {slots.value.value: slots.slope for slots, _, _ in self._delays},
        )

    def _delayed_at_start(self, system: Hybrid, initial: dict[Node, Node]) -> dict[Node, Node]:
        """At time zero such a delay passes its source on, which may close an algebraic loop."""
        sources = {d.slots.value: system.shown[d.source] for d in system.delays if d.from_start}
        if not sources:
            return {}
        known = {slot: initial.get(slot, ZERO) for slot in (*system.states, *system.slots)}
        first = ex.fold(sources.values(), ex.rebuild, known | {slot: slot for slot in sources})
        at_start = HybridBuilder()
        at_start.formulas = {slot.value: node for slot, node in zip(sources, first, strict=True)}
        return dict(zip(sources, at_start.link(sources), strict=True))


def _symbols(owner: str, fields: Iterable[str]) -> list[Node]:
    return [ex.symbol(f"{owner}:{field}") for field in fields]
