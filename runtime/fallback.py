"""Runs a job without compiled code: events in Python, and CVODES between them.

The figures come from about 16,000 even points and the events, since CVODES shows no steps.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from ..common.arrays import Array
from ..symbolic.hybrid.system import CLOSED_GAP, Hybrid
from ..symbolic.interop.numeric import NumericFunction
from .cvodes import DEGREE, Flow, Stretch
from .job import CHATTER_STEP, Job, Status
from .timekeeper import NODES, SAME_TIME, Timekeeper

_PANELS = 4000
_DELAY_STRETCHES = 400  # over each, a delayed signal is one polynomial
_MOST_SETBACKS = 200


def run_in_python(job: Job) -> None:
    functions = _Functions(job.system, job.options.tolerance)
    with np.errstate(all="ignore"):
        for run in range(len(job.seeds)):
            _Run(job, run, functions).complete()


class _Functions:
    def __init__(self, system: Hybrid, tolerance: float) -> None:
        names = [
            *system.parameters,
            "t",
            *(symbol.value for symbol in (*system.states, *system.slots)),
        ]
        function = functools.partial(NumericFunction, free=names, values={})
        self.start, self.latch, self.sample = map(
            function, (system.start, system.latch, system.sample)
        )
        self.rates = function([*system.rates, *system.signals])
        self.has_switches = bool(system.branches(system.rates))
        self.gap_terms = function([term for gap in system.gaps() for term in gap.args])
        self.flow = Flow(system, tolerance)


class _StoppedError(Exception):
    """Carries the status of a run that cannot go on."""


class _Tally:
    def __init__(self, first: Array) -> None:
        self.origin = np.nan_to_num(first)
        self.low, self.high, self.last = first, first, first
        self.duration, self.sum, self.squares, self.absolute, self.travel = np.zeros(
            (5, len(first))
        )

    def add(self, values: Array, duration: float) -> None:
        """Simpson's rule, on an odd number of columns spread evenly over the duration."""
        weights = np.resize([2.0, 4.0], values.shape[1])
        weights[[0, -1]] = 1.0
        weights *= duration / weights.sum()
        offsets = np.nan_to_num(values - self.origin[:, None])
        self.duration += np.isfinite(values) @ weights
        self.sum += offsets @ weights
        self.squares += offsets**2 @ weights
        self.absolute += np.abs(np.nan_to_num(values)) @ weights
        self.travel += np.nansum(np.abs(np.diff(values, prepend=self.last[:, None])), axis=1)
        self.low = np.fmin(self.low, np.fmin.reduce(values, axis=1))
        self.high = np.fmax(self.high, np.fmax.reduce(values, axis=1))
        self.last = np.where(np.isfinite(values[:, -1]), values[:, -1], self.last)

    def summary(self, final: Array) -> Array:
        self.add(final[:, None], 0.0)
        offset, square = (
            total / np.maximum(self.duration, 1e-300) for total in (self.sum, self.squares)
        )
        variance = np.maximum(square - offset**2, 0.0)
        return np.array(
            [final, self.low, self.high, self.origin + offset, variance, self.travel, self.absolute]
        )


class _Run:
    def __init__(self, job: Job, run: int, functions: _Functions) -> None:
        self.job, self.run, self.functions, self.system = job, run, functions, job.system
        self.parameters, self.time, size = job.parameters_of(run), 0.0, len(job.system.states)
        self.states, self.slots = np.zeros(size), np.zeros(len(job.system.slots))
        self.states, self.slots = np.split(self._call(functions.start, 0.0), [size])
        self.keeper = Timekeeper(
            job.system, job.schedules[job.schedule_index[run]], int(job.seeds[run]), self.slots
        )
        self.peak = np.abs(self.states)
        self.floor = 1e-6 * self.peak[self.peak > 0].min(initial=1.0)
        self.lower, self.upper = np.full(size, -np.inf), np.full(size, np.inf)
        self.shown = np.full(job.system.width, np.nan)
        self.tally, self.measuring = _Tally(self.shown), False
        self.longest = job.options.until / 50
        for delay, history in zip(job.system.delays, self.keeper.histories, strict=True):
            if delay.continuous and not delay.stepwise:
                self.longest = min(
                    self.longest, history.length, job.options.until / _DELAY_STRETCHES
                )

    def complete(self) -> None:
        job, until = self.job, self.job.options.until
        try:
            self._handle_event()
            self._find_walls()
            while self.time < until:
                stop = self.keeper.next_stop(self.time, self.shown)
                self._reach(until if stop * (1 + SAME_TIME) >= until else stop)
                self._handle_event()
            job.recording[:, job.recorded :] = self.shown[:, None]
        except _StoppedError as stopped:
            job.status[self.run] = stopped.args[0]
        job.end_time[self.run] = self.time
        job.summary[..., self.run] = self.tally.summary(self.shown)[: len(job.summary)]

    def _call(self, function: NumericFunction, time: float, states: Array | None = None) -> Array:
        return function(
            np.concatenate(
                [self.parameters, [time], self.states if states is None else states, self.slots]
            )
        )

    def _is_defined(self, time: float, states: Array) -> bool:
        count = len(states) + self.system.finite_signals
        return bool(np.isfinite(self._call(self.functions.rates, time, states)[:count]).all())

    def _stop(self, status: Status, time: float, states: Array) -> _StoppedError:
        self.job.failure[self.run] = np.concatenate([[time], states, self.slots])
        return _StoppedError(status)

    def _find_walls(self) -> None:
        """A bound is a wall if the equations are undefined just beyond it. Zero may be one."""
        for index, (least, most) in enumerate(self.system.bounds):
            bounds = (0.0 if least == -math.inf and self.states[index] >= 0 else least, most)
            for walls, bound, side in zip((self.lower, self.upper), bounds, (-1, 1), strict=True):
                if math.isfinite(bound):
                    at, beyond = self.states.copy(), self.states.copy()
                    at[index], beyond[index] = (
                        bound,
                        bound + side * 1e-12 * (abs(bound) + self.peak[index] + self.floor),
                    )
                    if self._is_defined(0.0, at) and not self._is_defined(0.0, beyond):
                        walls[index] = bound

    def _hold(self, function: NumericFunction, time: float) -> None:
        held = self._call(function, time)
        if (
            self.time < self.job.options.until
            and not np.isfinite(held[: self.system.finite_held]).all()
        ):
            raise self._stop(Status.UNDEFINED, time, self.states)
        self.slots[len(self.slots) - len(held) :] = held

    def _handle_event(self) -> None:
        keeper, options = self.keeper, self.job.options
        if self.time > 0 and self.system.latch != self.system.held:
            keeper.recall(self.time * (1 - 2 * SAME_TIME))
            self._hold(self.functions.latch, self.time * (1 - 2 * SAME_TIME))
        exact = keeper.advance(self.time)
        self.time = min(exact, options.until) if self.time < options.until else self.time
        after = _just_after(self.time)
        keeper.recall(after)
        if self.system.held:
            self._hold(self.functions.sample, self.time)
        keeper.clear_clocks()
        time = after if self.system.switches else self.time
        if not self._is_defined(time, self.states):
            raise self._stop(Status.UNDEFINED, time, self.states)
        self.shown = np.concatenate(
            [self.states, self._call(self.functions.rates, time)[len(self.states) :]]
        )
        if self.time == 0 or (not self.measuring and after >= options.measure_from):
            self.tally, self.measuring = _Tally(self.shown), after >= options.measure_from

    def _reach(self, stop: float) -> None:
        """After a setback the stretch is shortened, which closes in on the time of a failure."""
        limits = _just_after(self.time), stop * (1 - 2 * SAME_TIME)
        length, setbacks = self.longest, 0
        while self.time < stop:
            end = stop if stop - self.time <= length * (1 + 1e-9) else self.time + length
            if self._advance(end, limits):
                length = min(2 * length, self.longest)
                continue
            length, setbacks = (end - self.time) / 4, setbacks + 1
            if length < 1e-9 * self.job.options.until or setbacks > _MOST_SETBACKS:
                raise self._diagnosis(length)

    def _diagnosis(self, length: float) -> _StoppedError:
        """Looks a little way along the tangent for a point outside the domain."""
        rates = self._call(self.functions.rates, _just_after(self.time))[: len(self.states)]
        for ahead in length * 4.0 ** np.arange(6):
            if not self._is_defined(self.time + ahead, self.states + ahead * rates):
                return self._stop(Status.UNDEFINED, self.time + ahead, self.states + ahead * rates)
        return self._stop(Status.STALLED, self.time, self.states)

    def _advance(self, end: float, limits: tuple[float, float]) -> bool:
        job, start, length = self.job, self.time, end - self.time
        panels = math.ceil(length / job.options.until * _PANELS * (1 - 1e-9))
        even = np.linspace(0.0, 1.0, DEGREE * panels + 1)
        recorded = slice(job.recorded, int(np.searchsorted(job.times, end * (1 - SAME_TIME))))
        fractions = np.concatenate([even, np.maximum(job.times[recorded] - start, 0.0) / length])
        values = self._follow(length, limits, fractions)
        if values is None:
            return False
        values, job.recording[:, recorded] = np.split(values, [len(even)], axis=1)
        job.recorded = recorded.stop
        self.tally.add(values, length)
        for delay, history in zip(self.system.delays, self.keeper.histories, strict=True):
            for panel in range(0 if delay.stepwise else panels):
                piece = values[delay.source, DEGREE * panel : DEGREE * (panel + 1) + 1]
                history.add(start + length * panel / panels, length / panels, piece)
        self.time, self.shown = end, values[:, -1]
        self.states = self.shown[: len(self.states)]
        self.peak = np.maximum(self.peak, np.abs(self.states))
        job.steps[self.run] += 1
        if self.peak.max(initial=0.0) > 1e100:
            raise self._stop(Status.DIVERGED, end, self.states)
        return True

    def _follow(self, length: float, limits: tuple[float, float], fractions: Array) -> Array | None:
        """The states and signals at fractions of the next stretch; None on failure."""
        job, flow = self.job, self.functions.flow
        nodes = np.clip(self.time + length * NODES, *limits)
        delayed = np.ravel([history.over(nodes) for history in self.keeper.histories])
        scale = np.maximum(np.abs(self.states), np.maximum(1e-3 * self.peak, self.floor))
        timing = np.array([self.time, length, *limits])
        stretch = Stretch(
            timing, self.parameters, self.slots, delayed, scale, self.lower, self.upper
        )
        result = flow.follow(self.states, stretch, fractions)
        if chatters := result is None and self.functions.has_switches:
            result = flow.follow(self.states, stretch, fractions, CHATTER_STEP * job.options.until)
        if result is None:
            return None
        states, values = result
        through_wall = (
            np.abs(states - np.clip(states, self.lower, self.upper))
            > 100 * job.options.tolerance * scale
        )
        if (
            through_wall.any()
            or not np.isfinite(values[: len(states) + self.system.finite_signals]).all()
        ):
            return None
        if chatters and self._nears_pole(states):
            return None
        if chatters:
            job.chatter_time[self.run] = min(job.chatter_time[self.run], self.time)
        return values

    def _nears_pole(self, states: Array) -> bool:
        """Fixed steps have no error control, and would go through one."""
        before, after = (
            self._call(self.functions.gap_terms, self.time, point).reshape(-1, 2).T
            for point in (self.states, states)
        )
        remaining = (after[0] - after[1]) * np.sign(before[0] - before[1])
        return bool(np.any(remaining < CLOSED_GAP * np.abs(after[0])))


def _just_after(time: float) -> float:
    return time * (1 + 2 * SAME_TIME) + 1e-100
