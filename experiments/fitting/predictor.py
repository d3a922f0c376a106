"""Runs a loop with its sensitivities over stretches of a record, compiled once."""

from __future__ import annotations

import copy
import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError, SimulationError, listing
from ...common.signals import Recording
from ...runtime.job import Indices, Job
from ...symbolic.dead_time import delay_lengths
from ...symbolic.graph import expression as ex
from ...symbolic.hybrid.hybrid_loop import HybridLoop
from ...symbolic.hybrid.run_options import RunOptions
from ...symbolic.hybrid.schedule import make_schedule
from ...symbolic.loop.connections import reads, writes
from ...symbolic.loop.loop import Loop
from ..simulation.diagnosis import failure_reason
from ..simulation.runs import plan_run
from ..simulation.simulator import execute
from .sensitivities import Sensitivities

_MOST_OPERATIONS = 3000  # in all the tangents of one run; more cost more to compile than they save
_MOST_RECORDED = 30_000_000  # numbers in one run, which is 240 MB
_RAMP_SHARE = 1e-5  # of the shortest step: how long a held input takes to change, if it must


class PlannedRun(NamedTuple):
    """A planned run from `start`, which records at the times of its job."""

    start: float
    loop: HybridLoop
    job: Job


class Response(NamedTuple):
    """A run's results. Each tangent has the directions as its last axis."""

    outputs: Array
    output_tangents: Array
    final: Array
    final_tangents: Array
    sizes: Array  # of the values that each boundary layer parts


class Predictor:
    """`loop` has no name twice. `constants` may be changed, and `outputs` are recorded."""

    def __init__(
        self,
        loop: Loop,
        constants: Sequence[str],
        recorded: Sequence[str],
        outputs: Sequence[str],
        *,
        directions: int,
        rows: int,
        tolerance: float,
    ) -> None:
        plant, laws = loop.plant, [each.law for each in loop.controllers]
        timed = set(constants) & set(ex.names_in(delay_lengths(plant)))
        # A delay of zero would be left out of the equations, and could then never grow.
        plant = plant.with_values(
            {n: plant.values[n] or min(plant.variables[n].max, 1) for n in timed}
        )
        parts = [plant, *laws]
        self.states = {name: state for part in parts for name, state in part.states.items()}
        self._defaults = {n: v for part in parts[::-1] for n, v in part.values.items()}
        self._defaults |= loop.values
        driven = [name for law in laws for name in writes(law)]
        passed = [name for law in laws for name in reads(law) if name in plant.formulas]
        shown = [name for name in dict.fromkeys([*outputs, *passed]) if name in plant.formulas]

        roots = [n for part in parts for n in (*part.linked_dynamics, *part.linked_outputs)]
        operations = sum(1 for _ in ex.postorder(roots))
        numbers = rows * (len(self.states) + len(outputs))
        most = max(1, min(_MOST_OPERATIONS // operations, _MOST_RECORDED // numbers - 1))
        self._directions = math.ceil(directions / math.ceil(directions / most))

        prefix = "d_"
        while any(name.startswith(prefix) for part in parts for name in part.linked):
            prefix = "d" + prefix
        moving = {*constants, *self.states, *driven, *shown}
        self._names = names = Sensitivities(prefix, self._directions, moving)
        extended = [names.extended(plant, shown), *(names.extended(x, writes(x)) for x in laws)]
        if unknown := [name for name in names.sloped if name in moving - {*constants}]:
            raise InputError(
                f"a dead time or an event needs the rate of {listing(unknown)}, which the loop "
                "computes. Leave the controller out, and take that signal from the record."
            )
        self._recorded = list(recorded)
        slopes = [names.slope(name) for name in names.sloped if name in recorded]
        self._signals = [*recorded, *slopes]
        signals = {
            name: Recording([0.0], [self._defaults.get(name, 0.0)]) for name in self._signals
        }
        self._loop = HybridLoop(
            Loop(extended[0], extended[1:], signals=signals, values=loop.values),
            RunOptions(until=1.0, tolerance=tolerance),
        )
        self._origins = [names.origin, *(x.prefix + names.origin for x in self._loop.wiring.laws)]
        self._constant_slots = self._with_tangents(constants, self._slot)
        self._state_slots = self._with_tangents(list(self.states), self._slot)
        self._width_slots = [self._slot(width) for width in names.widths]
        places = self._loop.places
        self._output_rows = self._with_tangents(outputs, places.__getitem__)
        self._state_rows = self._with_tangents(list(self.states), places.__getitem__)
        self._size_rows = [places[names.size(width)] for width in names.widths]

    @property
    def first_widths(self) -> Array:
        return np.array(list(self._names.widths.values()))

    def plan(
        self, inputs: Mapping[str, Recording], start: float, end: float, times: Array
    ) -> PlannedRun:
        """A run from `start` to `end` under the recorded inputs, which reports at `times`."""
        signals = {}
        for name in self._recorded:
            given = inputs.get(name) or Recording([start], [self._defaults.get(name, 0.0)])
            signals[name] = _between(given, start, end)
            if name in self._names.sloped:
                signals[name], signals[self._names.slope(name)] = _with_slope(signals[name])
        loop = copy.copy(self._loop)
        loop.options = dataclasses.replace(loop.options, until=end - start)
        loop.tables = [
            dataclasses.replace(table, signal=signals[name])
            for name, table in zip(self._signals, loop.tables, strict=True)
        ]
        job = plan_run(loop, 0, np.empty(0))
        job.times, job.statistics = times - start, False
        job.parameters[[key in self._origins for key in loop.system.parameters]] = start
        return PlannedRun(start, loop, job)

    def run(
        self, planned: PlannedRun, constants: Array, state: Array, seeds: Array, widths: Array
    ) -> Response:
        """`seeds` has a column for each direction: the change of the constants, then the state.

        Raises `SimulationError` if the run fails.
        """
        count, step = seeds.shape[1], self._directions
        slots = np.vstack([self._constant_slots, self._state_slots])
        parameters = np.append(planned.job.parameters, 0.0)  # the last takes what is not used
        parameters[slots[:, 0]] = np.concatenate([constants, state])
        parameters[self._width_slots] = widths
        tangents = np.empty((len(self._output_rows), len(planned.job.times), count))
        final_tangents = np.empty((len(state), count))
        for first in range(0, count, step):
            own = slice(first, first + step)
            taken = slice(1, 1 + min(step, count - first))
            parameters[slots[:, 1:]] = 0.0
            parameters[slots[:, taken]] = seeds[:, own]
            job = self._finished(planned, parameters[:-1])
            final = job.summary[0, :, 0]
            tangents[..., own] = job.recording[self._output_rows[:, taken]].transpose(0, 2, 1)
            final_tangents[:, own] = final[self._state_rows[:, taken]]
        return Response(
            job.recording[self._output_rows[:, 0]],
            tangents,
            final[self._state_rows[:, 0]],
            final_tangents,
            np.column_stack([job.recording[self._size_rows], final[self._size_rows]]).max(axis=1),
        )

    def _finished(self, planned: PlannedRun, parameters: Array) -> Job:
        loop, job = planned.loop, dataclasses.replace(planned.job, parameters=parameters)
        if switches := loop.system.switches:
            values = loop.settings.values | dict(
                zip(loop.system.parameters, parameters.tolist(), strict=True)
            )
            job.schedules = [make_schedule(loop.tables, switches, values, loop.options.until, 0.0)]
        execute(job, 1, 1)
        if job.status[0]:
            raise TrialError(loop, job)
        return job

    def _slot(self, name: str) -> int:
        parameters = self._loop.system.parameters
        key = self._loop.settings.keys_of(name)[0]
        return parameters.index(key) if key in parameters else len(parameters)

    def _with_tangents(self, names: Sequence[str], place: Callable[[str], int]) -> Indices:
        """A row for each name: its own place, then those of its tangents."""
        tangent, directions = self._names.tangent, range(self._directions)
        rows = [[place(name), *(place(tangent(name, k)) for k in directions)] for name in names]
        return np.array(rows, dtype=np.int64).reshape(len(names), 1 + self._directions)


class TrialError(SimulationError):
    """Most failures are only rejected steps, so the costly diagnosis waits until it is shown."""

    def __str__(self) -> str:
        loop, job = self.args
        return failure_reason(loop, job, 0)


def _between(signal: Recording, start: float, end: float) -> Recording:
    """The part of a signal that a run needs, with time counted from `start`."""
    first = max(int(np.searchsorted(signal.times, start, side="right")) - 1, 0)
    own = slice(first, int(np.searchsorted(signal.times, end, side="right")) + 1)
    times, values = signal.times[own] - start, signal.values[own]
    changes = np.diff(values) != 0  # the integrator stops at every knot, so idle ones are left out
    needed = np.append(True, changes) | (not signal.hold and np.append(changes, False))
    return Recording(times[needed], values[needed], hold=signal.hold)


def _with_slope(signal: Recording) -> tuple[Recording, Recording]:
    """The signal with its jumps as steep ramps, and the slope of that."""
    times, values = (np.array(knots) for knots in signal.knots(math.inf, 0.0))
    steps = np.diff(times)
    times[:-1][steps == 0] -= _RAMP_SHARE * steps[steps > 0].min(
        initial=times[-1] - times[0] or 1.0
    )
    slopes = np.concatenate([[0.0], np.diff(values) / np.diff(times), [0.0]])
    return Recording(times, values), Recording([times[0] - 1, *times], slopes, hold=True)
