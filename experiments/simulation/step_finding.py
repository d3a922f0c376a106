"""Finds the step that a signal of a run responds to, and where the signal was before it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...symbolic.angles import period_of, short_way
from ...symbolic.evaluation import float_values
from ...symbolic.graph import expression as ex
from ...symbolic.model import Model
from ...symbolic.names import reference_name
from .step_response import RESOLUTION, StepResponse, held, step_response

if TYPE_CHECKING:
    from ...symbolic.hybrid.hybrid_loop import HybridLoop
    from .trajectory import Trajectory


@dataclass(frozen=True)
class Prehistory:
    """A loop just before time zero, when neither its signals nor its laws act yet."""

    plant: Model
    values: Mapping[str, float]
    """By the names that `values=` takes."""
    driven: tuple[str, ...]
    """The names that signals drive."""

    @classmethod
    def of(cls, loop: HybridLoop) -> Prehistory:
        values = {name: loop.settings[keys[0]] for name, keys in loop.settings.keys.items()}
        return cls(loop.plant, values, tuple(loop.loop.signals))

    def value(self, name: str, default: float) -> float:
        """The default stands in for a signal that the plant does not define there."""
        if name not in self.plant.linked:
            return self.values.get(name, default)
        (value,) = float_values([self.plant.linked[name]], {**self.plant.values, **self.values})
        return value if math.isfinite(value) else default


class _Window(NamedTuple):
    """The kept points `first` to `stop` of a response. Without `is_step`, it began before them."""

    first: int
    stop: int
    is_step: bool


def response_of(
    run: Trajectory, prehistory: Prehistory, name: str, target: Array, *, begin: float, band: float
) -> StepResponse:
    """With feedthrough, a signal has jumped by the first point, so its step counts from before."""
    first, stop, is_step = _window(run, prehistory, name, begin)
    if first:
        before, aim = run[name][first - 1], target[first - 1]
    else:
        before = prehistory.value(name, run[name][0])
        aim = prehistory.value(reference_name(name), target[0]) if name in run.iae else target[0]
    time, values, target = run.time[first:stop], run[name][first:stop], target[first:stop]
    if turn := period_of(prehistory.plant, name):
        path, goal = (np.unwrap([a, *b], period=turn) for a, b in ((before, values), (aim, target)))
        goal += path[-1] + short_way(goal[-1] - path[-1], turn) - goal[-1]
        values, aim, target = path[1:], goal[0], goal[1:]
    before = before if is_step else math.nan
    period = prehistory.plant.sample_time
    has_all_samples = period and np.diff(time).max(initial=0) <= period * (1 + RESOLUTION)
    if has_all_samples:
        time, (values, target) = held(time, np.array([values, target]))
    response = step_response(
        time, values, target, before=before, change=target[-1] - aim, band=band
    )
    if name not in run.iae and response.settling_time is None:
        return StepResponse(None)  # it has no final value, and so no step of a known size
    if has_all_samples:
        return replace(response, coarse=())
    if not first or _has_feedthrough(prehistory, name):  # a time of zero is then a true jump
        return replace(response, coarse=tuple(n for n in response.coarse if getattr(response, n)))
    return response


def _has_feedthrough(prehistory: Prehistory, name: str) -> bool:
    """Whether a signal drives it with no state in between."""
    linked = prehistory.plant.linked
    return name in linked and not set(prehistory.driven).isdisjoint(ex.names_in([linked[name]]))


def _window(run: Trajectory, prehistory: Prehistory, name: str, begin: float) -> _Window:
    """From the first change that counts, or else from switching on.

    A reference's next change ends it. With no reference, the changes are those of the signals.
    """
    time, has_reference = run.time, name in run.iae
    drives = [reference_name(name)] if has_reference else [n for n in prehistory.driven if n in run]
    starts = _changes(np.array([run[drive] for drive in drives]).reshape(-1, len(time)))
    if time[0] == 0 and any(_steps_at_zero(run, prehistory, name, drive) for drive in drives):
        starts = sorted({0, *starts})
    switch_on = run.switch_on if run.switch_on < time[-2] else 0.0
    earliest = int(np.searchsorted(time, max(begin, switch_on)))
    # A change at the very end has no response to measure.
    first = next((index for index in starts if earliest <= index < len(time) - 1), None)
    is_step = first is not None or (begin <= switch_on and time[0] <= switch_on)
    first = earliest if first is None else first
    later = [index for index in starts if index > first and has_reference]
    return _Window(first, min(later, default=len(time)), is_step)


def _steps_at_zero(run: Trajectory, prehistory: Prehistory, name: str, drive: str) -> bool:
    """A reference that starts where its signal already is makes no step, whatever its base."""
    new = run[drive][0]
    old = prehistory.value(drive, new)
    if name not in run.iae:
        return bool(new != old)
    before = prehistory.value(name, run[name][0])
    turn = period_of(prehistory.plant, name)
    return bool(abs(short_way(before - old, turn)) < abs(short_way(before - new, turn)))


def _changes(drives: Array) -> list[int]:
    """The points at which a signal, of one in each row, jumps or begins to move after a rest."""
    moving = (np.diff(drives) != 0).any(axis=0)
    starts = np.flatnonzero(moving & ~np.append(False, moving[:-1]))
    # A ramp leaves from the last point at rest. A jump is first seen at the point after that.
    is_jump = ~np.append(moving[1:], False)[starts]
    return list(map(int, starts + is_jump))
