"""What is known of a run's events before it starts: the knots of its signals, and its switches."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...common.arrays import Array
from ...common.signals import Knots, Signal
from ..evaluation import float_values
from ..graph import expression as ex
from ..graph.branches import switching_functions
from ..graph.derivatives import gradients
from ..graph.expression import Node


@dataclass(frozen=True)
class TimeTable:
    """A signal, with the keys of the settings that hold its base and its own numbers."""

    signal: Signal
    base: str | None
    fields: Mapping[str, str]

    @property
    def keys(self) -> list[str]:
        return [*self.fields.values(), *([self.base] if self.base else [])]

    def knots(self, until: float, values: Mapping[str, float]) -> Knots:
        signal, changes = self.signal, {}
        for field, key in self.fields.items():
            if values[key] != getattr(signal, field):
                changes[field] = (
                    int(values[key]) if float(values[key]).is_integer() else values[key]
                )
        if changes and dataclasses.is_dataclass(signal):
            signal = dataclasses.replace(signal, **changes)
        return signal.knots(until, values[self.base] if self.base else 0.0)


class Schedule(NamedTuple):
    stops: Array  # ascending, and ended by infinity
    pieces: Array  # a row of `TableSlots` for each linear piece, one table after another
    table_start: NDArray[np.int64]


def linear_switches(nodes: Iterable[Node], fixed: Container[str]) -> tuple[Node, ...]:
    """The switches whose times are known beforehand. The integrator finds all others as it goes."""
    return tuple(f for f in switching_functions(nodes, fixed) if _constant_slope(f) is not None)


@functools.lru_cache(maxsize=1024)
def _constant_slope(function: Node) -> Node | None:
    if switching_functions([function], set(ex.names_in([function]))):
        return None
    slope = gradients([function], ["t"])[0].get("t", ex.ZERO)
    return None if "t" in ex.names_in([slope]) else slope


def _zero_of(switch: Node, values: Mapping[str, float]) -> list[float]:
    slope = _constant_slope(switch)
    assert slope is not None
    offset, rate = float_values([switch, slope], values)
    return [-offset / rate] if rate and -offset / rate > 0 else []


def schedule_keys(tables: Sequence[TimeTable], switches: Sequence[Node]) -> set[str]:
    """The settings on which a schedule depends."""
    return {*ex.names_in(switches), *(key for table in tables for key in table.keys)}


def make_schedule(
    tables: Sequence[TimeTable],
    switches: Sequence[Node],
    values: Mapping[str, float],
    until: float,
    measure_from: float,
) -> Schedule:
    pieces = [_linear_pieces(*table.knots(until, values)) for table in tables]
    stops: list[ArrayLike] = [_zero_of(switch, values) for switch in switches]
    stops += [rows[1:, 0] for rows in pieces]
    return Schedule(
        np.sort(np.concatenate([*stops, [measure_from, math.inf]])),
        np.concatenate([np.empty((0, 3)), *pieces]),
        np.cumsum([0, *map(len, pieces)], dtype=np.int64),
    )


def _linear_pieces(times: Array, levels: Array) -> Array:
    """The first piece holds before all knots, and each of the others from its start on."""
    pieces = np.zeros((len(times) + 1, 3))
    pieces[1:, 0], pieces[1:, 1] = times, levels
    pieces[0] = pieces[1]
    lengths = np.diff(times)
    np.divide(np.diff(levels), lengths, out=pieces[1:-1, 2], where=lengths > 0)
    return pieces
