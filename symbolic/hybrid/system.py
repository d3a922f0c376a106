"""A whole loop as one hybrid system: continuous states, and values that change only at events.

Everything that a controller, a sensor or an actuator does is in the graphs. So the C driver and
its stand-in in Python only keep time. The layout of `slots` is the one in integrator/system.h.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from ..graph.expression import Node
from .resets import Resets


class TableSlots(NamedTuple):
    """The linear piece of a time signal that holds just now."""

    start: Node
    value: Node
    slope: Node


class DelaySlots(NamedTuple):
    value: Node
    slope: Node
    length: Node


class ClockSlots(NamedTuple):
    due: Node
    first: Node


class Delay(NamedTuple):
    slots: DelaySlots
    source: int  # its place among the states and signals
    stepwise: bool  # the source changes only at events
    continuous: bool  # it is read between events too
    from_start: bool  # before time zero, the source had the value that it has at zero


class Clock(NamedTuple):
    slots: ClockSlots
    period: Fraction


class Noise(NamedTuple):
    """A standard normal draw, renewed at each tick of a clock."""

    slot: Node
    clock: int
    stream: int


class TrackedUnknown(NamedTuple):
    """After each step, a held value takes that of an algebraic unknown, to solve the next from."""

    slot: int  # its place among the slots
    source: int  # the unknown's place among the states and signals


@dataclass(frozen=True, kw_only=True)
class Hybrid:
    """All nodes are in terms of time, `parameters`, `states` and `slots`. It holds no values, so
    equal systems share one library."""

    parameters: tuple[str, ...]
    states: tuple[Node, ...]
    bounds: tuple[tuple[float, float], ...]
    tables: tuple[TableSlots, ...] = ()
    delays: tuple[Delay, ...] = ()
    clocks: tuple[Clock, ...] = ()
    noises: tuple[Noise, ...] = ()
    held: tuple[Node, ...] = ()
    tracked: tuple[TrackedUnknown, ...] = ()

    start: tuple[Node, ...]  # at time zero: the states, each a parameter, then the slots
    rates: tuple[Node, ...]
    signals: tuple[Node, ...] = ()
    latch: tuple[Node, ...] = ()  # the held values, from just before an event
    sample: tuple[Node, ...] = ()  # the held values, after the clocks that are due

    resets: Resets = Resets()  # noqa: RUF009 (it is frozen)

    finite_held: int = 0  # so many of the first held values and signals must be finite
    finite_signals: int = 0
    errors: int = 0  # so many of the last signals are tracking errors
    switches: tuple[Node, ...] = ()  # linear functions of time whose zeros are events

    @functools.cached_property
    def slots(self) -> tuple[Node, ...]:
        groups = (*self.tables, *(d.slots for d in self.delays), *(c.slots for c in self.clocks))
        return (
            *(slot for group in groups for slot in group),
            *(n.slot for n in self.noises),
            *self.held,
            *self.resets.memory,
        )

    @property
    def delayed(self) -> list[Node]:
        """The slots that move between events."""
        return [slot for delay in self.delays for slot in (delay.slots.value, delay.slots.slope)]

    @property
    def arguments(self) -> list[str]:
        """The names of all symbols, in the order in which a point lists their values."""
        return [*self.parameters, "t", *(symbol.value for symbol in (*self.states, *self.slots))]

    @property
    def shown(self) -> tuple[Node, ...]:
        return (*self.states, *self.signals)

    @property
    def width(self) -> int:
        return len(self.states) + len(self.signals)
