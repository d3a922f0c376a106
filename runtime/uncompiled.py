"""Runs a job without compiled code: events in Python, and CVODES between them.

The figures come from about 16,000 even points and the events, since CVODES shows no steps.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from ..codegen.simulator.interface import (
    BOUND_PROBE,
    CHATTER_STEP,
    DIVERGED_SIZE,
    PEAK_SHARE,
    SAME_TIME,
    RunStatus,
)
from ..common.arrays import Array
from ..symbolic.graph import expression as ex
from ..symbolic.hybrid.system import CLOSED_GAP, Hybrid
from ..symbolic.interop.cvodes import Cvodes
from ..symbolic.interop.numeric import NumericFunction
from .events import DEGREE, NODES, EventQueue, pieces_at
from .job import Job
from .running_statistics import RunningStatistics

_PANELS = 4000
_DELAY_INTERVALS = 400  # over each, a delayed signal is one polynomial
_MOST_FAILURES = 200
_MOST_STEPS = 5000  # between two points; CVODES needs more only where the model chatters
# A multistep method that restarts so often needs a tighter tolerance for the same error.
_TIGHTENING, _TIGHTEST = 100, 1e-14


def run_uncompiled(job: Job) -> None:
    functions = _Functions(job.system)
    with np.errstate(all="ignore"):
        for run in range(len(job.seeds)):
            _Run(job, run, functions).complete()


class _Functions:
    def __init__(self, system: Hybrid) -> None:
        function = functools.partial(NumericFunction, free=system.arguments, values={})
        self.start, self.latch, self.sample = map(
            function, (system.start, system.latch, system.sample)
        )
        self.rates = function([*system.rates, *system.signals])
        self.has_switches = bool(system.branches(system.rates))
        self.gap_terms = function([term for gap in system.gaps() for term in gap.args])
        self.cvodes = _over_an_interval(system)


def _over_an_interval(system: Hybrid) -> Cvodes:
    """Its free values are the interval's start and length, the earliest and latest time to evaluate
    at, the parameters, the slots, each delay's polynomial, and the lower and upper bounds."""
    free: list[str] = []

    def symbols(label: str, count: int) -> list[ex.Node]:
        free.extend(f"{label}:{index}" for index in range(count))
        return [ex.symbol(name) for name in free[len(free) - count :]]

    start, length, earliest, latest = symbols("interval", 4)
    free += [*system.parameters, *(slot.value for slot in system.slots)]
    time = start + ex.TIME
    meanings = {"t": ex.clip(time, earliest, latest) if system.switches else time}
    for line, delay in enumerate(system.delays):
        powers = [(ex.TIME / length) ** power for power in range(DEGREE + 1)]
        meanings[delay.slots.value.value] = ex.dot(symbols(f"delay {line}", DEGREE + 1), powers)
    bounds = (symbols(side, len(system.states)) for side in ("lower", "upper"))
    for state, lower, upper in zip(system.states, *bounds, strict=True):
        meanings[state.value] = ex.clip(state, lower, upper)
    rates = zip(system.states, ex.substitute(system.rates, meanings), strict=True)
    shown = ex.substitute(system.shown, meanings)
    return Cvodes({state.value: rate for state, rate in rates}, shown, free=free)


class _StoppedError(Exception):
    """Carries the status of a run that cannot go on."""


class _Run:
    def __init__(self, job: Job, run: int, functions: _Functions) -> None:
        self.job, self.run, self.functions, self.system = job, run, functions, job.system
        self.parameters, self.time, size = job.parameters_of(run), 0.0, len(job.system.states)
        self.states, self.slots = np.zeros(size), np.zeros(len(job.system.slots))
        schedule = job.schedules[job.schedule_index[run]]
        tables = pieces_at(schedule, 0.0)
        self.slots[: len(tables)] = tables
        self.states, self.slots = np.split(self._call(functions.start, 0.0), [size])
        self.events = EventQueue(job.system, schedule, int(job.seeds[run]), self.slots)
        self.peak = np.abs(self.states)
        self.floor = 1e-6 * self.peak[self.peak > 0].min(initial=1.0)
        self.lower, self.upper = np.full(size, -np.inf), np.full(size, np.inf)
        self.shown = np.full(job.system.width, np.nan)
        self.statistics, self.measuring = RunningStatistics(self.shown), False
        self.longest = job.options.until / 50
        for delay, history in zip(job.system.delays, self.events.histories, strict=True):
            if delay.continuous and not delay.stepwise:
                self.longest = min(
                    self.longest, history.length, job.options.until / _DELAY_INTERVALS
                )

    def complete(self) -> None:
        job, until = self.job, self.job.options.until
        try:
            self._handle_event()
            self._find_bounds()
            while self.time < until:
                stop = self.events.next_stop(self.time, self.shown)
                self._reach(until if stop * (1 + SAME_TIME) >= until else stop)
                self._handle_event()
            job.recording[:, job.recorded :] = self.shown[:, None]
        except _StoppedError as stopped:
            job.status[self.run] = stopped.args[0]
        job.end_time[self.run] = self.time
        job.summary[..., self.run] = self.statistics.summary(self.shown)[: len(job.summary)]

    def _call(self, function: NumericFunction, time: float, states: Array | None = None) -> Array:
        return function(
            np.concatenate(
                [self.parameters, [time], self.states if states is None else states, self.slots]
            )
        )

    def _is_defined(self, time: float, states: Array) -> bool:
        count = len(states) + self.system.finite_signals
        return bool(np.isfinite(self._call(self.functions.rates, time, states)[:count]).all())

    def _stop(self, status: RunStatus, time: float, states: Array) -> _StoppedError:
        self.job.failure[self.run] = np.concatenate([[time], states, self.slots])
        return _StoppedError(status)

    def _find_bounds(self) -> None:
        """A bound is enforced if the equations are undefined just beyond it. Zero may be one."""
        for index, (least, most) in enumerate(self.system.bounds):
            bounds = (0.0 if least == -math.inf and self.states[index] >= 0 else least, most)
            for enforced, bound, side in zip(
                (self.lower, self.upper), bounds, (-1, 1), strict=True
            ):
                if math.isfinite(bound):
                    at, beyond = self.states.copy(), self.states.copy()
                    at[index], beyond[index] = (
                        bound,
                        bound + side * BOUND_PROBE * (abs(bound) + self.peak[index] + self.floor),
                    )
                    if self._is_defined(0.0, at) and not self._is_defined(0.0, beyond):
                        enforced[index] = bound

    def _hold(self, function: NumericFunction, time: float) -> None:
        held = self._call(function, time)
        if (
            self.time < self.job.options.until
            and not np.isfinite(held[: self.system.finite_held]).all()
        ):
            raise self._stop(RunStatus.UNDEFINED, time, self.states)
        self.slots[len(self.slots) - len(held) :] = held

    def _handle_event(self) -> None:
        events, options = self.events, self.job.options
        if self.time > 0 and self.system.latch != self.system.held:
            events.recall(self.time * (1 - 2 * SAME_TIME))
            self._hold(self.functions.latch, self.time * (1 - 2 * SAME_TIME))
        exact = events.advance(self.time)
        self.time = min(exact, options.until) if self.time < options.until else self.time
        after = _just_after(self.time)
        events.recall(after)
        if self.system.held:
            self._hold(self.functions.sample, self.time)
        events.clear_clocks()
        for _ in self.system.delays if self.time == 0 else ():  # one may feed the next
            signals = self._call(self.functions.rates, 0.0)[len(self.states) :]
            events.fill_delays(np.concatenate([self.states, signals]))
        time = after if self.system.switches else self.time
        if not self._is_defined(time, self.states):
            raise self._stop(RunStatus.UNDEFINED, time, self.states)
        self.shown = np.concatenate(
            [self.states, self._call(self.functions.rates, time)[len(self.states) :]]
        )
        if self.time == 0 or (not self.measuring and after >= options.measure_from):
            self.statistics, self.measuring = (
                RunningStatistics(self.shown),
                after >= options.measure_from,
            )

    def _reach(self, stop: float) -> None:
        """After a failure the interval is shortened, which closes in on the time of a failure."""
        limits = _just_after(self.time), stop * (1 - 2 * SAME_TIME)
        length, failures = self.longest, 0
        while self.time < stop:
            end = stop if stop - self.time <= length * (1 + 1e-9) else self.time + length
            if self._advance(end, limits):
                length = min(2 * length, self.longest)
                continue
            length, failures = (end - self.time) / 4, failures + 1
            if length < 1e-9 * self.job.options.until or failures > _MOST_FAILURES:
                raise self._diagnosis(length)

    def _diagnosis(self, length: float) -> _StoppedError:
        """Looks a little way along the tangent for a point outside the domain."""
        rates = self._call(self.functions.rates, _just_after(self.time))[: len(self.states)]
        for ahead in length * 4.0 ** np.arange(6):
            if not self._is_defined(self.time + ahead, self.states + ahead * rates):
                return self._stop(
                    RunStatus.UNDEFINED, self.time + ahead, self.states + ahead * rates
                )
        return self._stop(RunStatus.STALLED, self.time, self.states)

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
        self.statistics.add(values, length)
        for delay, history in zip(self.system.delays, self.events.histories, strict=True):
            for panel in range(0 if delay.stepwise else panels):
                piece = values[delay.source, DEGREE * panel : DEGREE * (panel + 1) + 1]
                history.add(start + length * panel / panels, length / panels, piece)
        self.time, self.shown = end, values[:, -1]
        self.states = self.shown[: len(self.states)]
        self.peak = np.maximum(self.peak, np.abs(self.states))
        job.steps[self.run] += 1
        if self.peak.max(initial=0.0) > DIVERGED_SIZE:
            raise self._stop(RunStatus.DIVERGED, end, self.states)
        return True

    def _follow(self, length: float, limits: tuple[float, float], fractions: Array) -> Array | None:
        """The states and signals at fractions of the next interval; None on failure."""
        job = self.job
        nodes = np.clip(self.time + length * NODES, *limits)
        delayed = [history.over(nodes) for history in self.events.histories]
        scale = np.maximum(np.abs(self.states), np.maximum(PEAK_SHARE * self.peak, self.floor))
        free = [[self.time, length, *limits], self.parameters, self.slots, *delayed]
        solve = functools.partial(
            self.functions.cvodes.solve,
            self.states,
            length,
            fractions,
            tolerance=max(job.options.tolerance / _TIGHTENING, _TIGHTEST),
            scale=scale,
            free=np.concatenate([*free, self.lower, self.upper]),
            most_steps=_MOST_STEPS,
        )
        result = solve()
        if chatters := result is None and self.functions.has_switches:
            result = solve(fixed_steps=math.ceil(length / (CHATTER_STEP * job.options.until)))
        if result is None:
            return None
        states, values = result.states[fractions.argmax()], result.outputs.T
        out_of_bounds = (
            np.abs(states - np.clip(states, self.lower, self.upper))
            > 100 * job.options.tolerance * scale
        )
        if (
            out_of_bounds.any()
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
