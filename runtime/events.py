"""The events of one run without compiled code.

What happens at an event is in the system's graphs and in its schedule, which the C driver reads
too. This only keeps the time, with the constants that the driver is generated from.
"""

from __future__ import annotations

import bisect
import heapq
import math
from itertools import pairwise

import numpy as np

from ..codegen.simulator.interface import (
    BREAK_TRIPS,
    DELAYED_JUMP,
    SAME_TIME,
    SPLITMIX_INCREMENT,
    SPLITMIX_ROUNDS,
)
from ..common.arrays import Array
from ..symbolic.hybrid.schedule import Schedule
from ..symbolic.hybrid.system import Hybrid

DEGREE = 4  # of the polynomial pieces of a delayed signal
NODES = np.linspace(0.0, 1.0, DEGREE + 1)
_TO_COEFFICIENTS = np.linalg.inv(np.vander(NODES, increasing=True))


def _scramble(bits: int) -> int:
    bits = (bits + SPLITMIX_INCREMENT) % 2**64
    for shift, multiplier in SPLITMIX_ROUNDS:
        bits = (bits ^ bits >> shift) * multiplier % 2**64
    return bits


def normal_draw(seed: int, stream: int, index: int) -> float:
    first = _scramble(_scramble(_scramble(seed) + stream) + index)
    radius = math.sqrt(-2 * math.log(((first >> 11) + 1) / 2**53))
    return radius * math.cos(2 * math.pi * (_scramble(first) >> 11) / 2**53)


def _coefficients(values: Array) -> Array:
    coefficients = _TO_COEFFICIENTS @ (values - values[0])
    coefficients[0] = values[0]
    return np.asarray(coefficients)


def pieces_at(schedule: Schedule, time: float) -> list[float]:
    """The slots of all the tables, which come first among the slots."""
    starts, ends = schedule.pieces[:, 0], pairwise(schedule.table_start)
    rows = [bisect.bisect(starts, time, first + 1, end) - 1 for first, end in ends]
    return list(schedule.pieces[rows].ravel())


class DelayLine:
    """The past of a delayed signal, as polynomial pieces."""

    def __init__(self, length: float, before: float) -> None:
        self.length, self.last = length, before
        self._starts = [-math.inf]
        self._pieces = [(0.0, np.array([before]))]

    def add(self, start: float, duration: float, values: Array) -> None:
        self._starts.append(start)
        self._pieces.append((duration, _coefficients(values) if duration else values))
        self.last = float(values[-1])

    def forget(self, now: float) -> None:
        stale = bisect.bisect(self._starts, now * (1 - 4 * SAME_TIME) - self.length) - 1
        if 2 * stale > len(self._starts):
            del self._starts[:stale], self._pieces[:stale]

    def at(self, time: float) -> float:
        index = bisect.bisect(self._starts, time - self.length) - 1
        duration, coefficients = self._pieces[index]
        fraction = (
            min((time - self.length - self._starts[index]) / duration, 1.0) if duration else 0.0
        )
        return float(np.polyval(coefficients[::-1], fraction))

    def over(self, times: Array) -> Array:
        """The polynomial through the values at these times."""
        return _coefficients(np.array([self.at(time) for time in times]))


class EventQueue:
    """Keeps the slots of tables, clocks, noises and delays up to date, and knows the next event."""

    def __init__(self, system: Hybrid, schedule: Schedule, seed: int, slots: Array) -> None:
        self.system, self.slots, self._seed = system, slots, seed
        self._place = {slot: index for index, slot in enumerate(system.slots)}
        self._schedule, self._stops = schedule, schedule.stops
        firsts = [slots[self._place[clock.slots.first]] / clock.period for clock in system.clocks]
        self._ticks = [math.ceil(first * (1 - SAME_TIME)) for first in firsts]
        self.histories = [
            DelayLine(slots[self._place[d.slots.length]], slots[self._place[d.slots.value]])
            for d in system.delays
        ]
        self._breaks: list[tuple[float, int]] = []  # when each comes out, after how many trips

    def advance(self, time: float) -> float:
        """Marks the clocks that are due, and returns the time, made exact if one is."""
        now, place = time * (1 + SAME_TIME), self._place
        tables = pieces_at(self._schedule, now)
        self.slots[: len(tables)] = tables
        for index, clock in enumerate(self.system.clocks):
            tick = self._ticks[index]
            if float(tick * clock.period) <= now:
                time, self.slots[place[clock.slots.due]] = float(tick * clock.period), 1.0
                self._ticks[index] += 1
                for noise in self.system.noises:
                    if noise.clock == index:
                        self.slots[place[noise.slot]] = normal_draw(self._seed, noise.stream, tick)
        return time

    def recall(self, time: float) -> None:
        for delay, history in zip(self.system.delays, self.histories, strict=True):
            self.slots[self._place[delay.slots.value]] = history.at(time)

    def fill_delays(self, shown: Array) -> None:
        """Makes the signals at time zero the past of the delays that start from them."""
        for line, delay in enumerate(self.system.delays):
            if delay.from_start:
                self.histories[line] = DelayLine(self.histories[line].length, shown[delay.source])
        self.recall(0.0)

    def clear_clocks(self) -> None:
        self.slots[[self._place[clock.slots.due] for clock in self.system.clocks]] = 0.0

    def next_stop(self, time: float, shown: Array) -> float:
        """Notes the signals just after the event at `time`, and returns the time of the next."""
        now, trips = time * (1 + SAME_TIME), 0
        while self._breaks and self._breaks[0][0] <= now:
            trips = heapq.heappop(self._breaks)[1]
        for delay, history in zip(self.system.delays, self.histories, strict=True):
            value = shown[delay.source]
            jumped = (
                value != history.last
                if delay.stepwise
                else not math.isclose(value, history.last, rel_tol=DELAYED_JUMP)
            )
            if delay.continuous and (jumped or (trips < BREAK_TRIPS and not delay.stepwise)):
                heapq.heappush(self._breaks, (time + history.length, 1 if jumped else trips + 1))
            history.forget(time)
            history.add(time, 0.0, np.array([value]))
        ticks = (
            float(tick * clock.period)
            for tick, clock in zip(self._ticks, self.system.clocks, strict=True)
        )
        planned = float(self._stops[np.searchsorted(self._stops, now, side="right")])
        return min([planned, *ticks, *(when for when, _ in self._breaks[:1])])
