"""Finds the first event in an interval without compiled code, by ever finer grids."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from ..codegen.simulator.interface import SAME_TIME
from ..common.arrays import Array
from ..symbolic.evaluation import array_values
from ..symbolic.graph import expression as ex
from ..symbolic.hybrid.system import Hybrid

_GRID = np.linspace(0.0, 1.0, 129)
_MOST_FALSE_ALARMS = 8  # in one interval; more mean that the bounds are too wide to be of use
_FIRST_INSTANT = 1e-17  # the resolution of time at zero

Follow = Callable[[float, Array, float, Array], Array | None]
"""From a time and states, over a length: the states, and last whether an event is pending."""


class EventSearch:
    """Between two points, a condition is bounded over the box that they span."""

    def __init__(self, system: Hybrid) -> None:
        self._variables = [variable.value for variable in (ex.TIME, *system.states)]
        box = {ex.symbol(n): (ex.symbol(n), ex.symbol(f"{n}:upper")) for n in self._variables}
        self._may_be_pending = system.resets.may_be_pending(box, system.delayed)

    def first(
        self, times: Array, points: Array, values: Mapping[str, float], follow: Follow
    ) -> tuple[float, Array] | None:
        """The time of the first event and the states then. `points` is as `follow` gives it."""
        alarms = 0

        def search(times: Array, points: Array) -> tuple[float, Array] | None:
            nonlocal alarms
            for gap in np.flatnonzero(self._open(times, points, values) | (points[-1, 1:] > 0)):
                start, length = times[gap], times[gap + 1] - times[gap]
                is_pending, found = points[-1, gap + 1] > 0, None
                is_fine = length <= SAME_TIME * start + _FIRST_INSTANT
                if not is_fine and (is_pending or alarms < _MOST_FALSE_ALARMS):
                    finer = follow(start, points[:-1, gap], length, _GRID)
                    found = None if finer is None else search(start + length * _GRID, finer)
                if found or is_pending:
                    return found or (float(times[gap + 1]), points[:-1, gap + 1])
                alarms += 1
            return None

        if (event := search(times, points)) is None:
            return None
        # A little further, so that events which only rounding sets apart are taken together.
        extra = SAME_TIME * event[0]
        further = follow(*event, extra, _GRID[-1:])
        return (
            event if further is None or not further[-1, 0] else (event[0] + extra, further[:-1, 0])
        )

    def _open(self, times: Array, points: Array, values: Mapping[str, float]) -> np.ndarray:
        box: dict[str, Array] = {}
        for name, row in zip(self._variables, [times, *points], strict=False):
            box[name] = np.minimum(row[:-1], row[1:])
            box[f"{name}:upper"] = np.maximum(row[:-1], row[1:])
        return np.asarray(array_values([self._may_be_pending], {**values, **box})[0], dtype=bool)
