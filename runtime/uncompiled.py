"""Runs a job without compiled code: events in Python, and CVODES between them.

The figures come from about 16,000 even points and the events, since CVODES shows no steps.
"""

from __future__ import annotations

import enum
import functools
import math
from collections import deque

import numpy as np

from ..codegen.simulator.interface import (
    AFTER_ZERO,
    BOUND_PROBE,
    CHATTER_FROM,
    CHATTER_STEP,
    DIVERGED_SIZE,
    PEAK_SHARE,
    SAME_TIME,
    RunStatus,
)
from ..common.arrays import Array
from ..symbolic.graph import expression as ex
from ..symbolic.hybrid.guards import GuardKind, Guards
from ..symbolic.hybrid.proportional import proportional_states
from ..symbolic.hybrid.resets import BURST_AT_ZERO, BURST_SHARE, LONGEST_BURST
from ..symbolic.hybrid.system import Hybrid
from ..symbolic.interop.cvodes import Cvodes
from ..symbolic.interop.numeric import NumericFunction
from .event_search import EventSearch
from .events import DEGREE, NODES, EventQueue, pieces_at
from .interval_checks import DecayCheck, guards_out_of_range
from .job import Job
from .running_statistics import RunningStatistics

_PANELS, _PANELS_NEAR_FEATURE = 4000, 128  # for the figures: in a run, and in a shortened interval
# Intervals grow in proportion to the time, so that a longer run has the same ones at first.
_FIRST_INTERVAL, _GROWTH = 1e-3, 0.25
# They are shorter with a delay, since a delayed signal is one polynomial over each.
_FIRST_DELAYED_INTERVAL, _DELAYED_GROWTH, _INTERVALS_PER_DELAY = 1e-2, 0.005, 32
_SHORTEST = 1e-9  # of the time: an interval that fails at this length ends the run
_ROUNDING = 1e-9  # so that rounding leaves no sliver of an interval, and adds no panel
_FLOOR = 1e-6  # of the smallest first value: the size of a state that starts at zero
_BOUND_EXCESS = 100  # times its allowed error: a state so far beyond a bound is driven through it
_MOST_FAILURES = 200
_MOST_SHORTENINGS = 2000  # for the guards; each costs milliseconds, so beyond this a run only warns
# A run is given up if, at the pace of so many firings, it would need so many times as many.
_FIRINGS_REVIEWED, _MOST_REVIEWS = 50, 10_000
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
        resets = system.resets
        self.pending, self.jump = function([ex.as_number(resets.pending)]), function(resets.jump)
        self.search = EventSearch(system) if resets.names else None
        guards = Guards(system)
        self.guards = guards.of_rates
        self.has_switches = any(guard.kind <= GuardKind.CORNER for guard in self.guards)
        self.poles = [i for i, guard in enumerate(self.guards) if guard.kind is GuardKind.POLE]
        self.proportional = proportional_states(system)
        self.cvodes = _over_an_interval(system, guards.values()[: len(self.guards)])


def _over_an_interval(system: Hybrid, guards: list[ex.Node]) -> Cvodes:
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
    shown = ex.substitute([*system.shown, *guards, ex.as_number(system.resets.pending)], meanings)
    return Cvodes({state.value: rate for state, rate in rates}, shown, free=free)


class _Attempt(enum.Enum):
    CROSSED = enum.auto()
    TOO_LONG = enum.auto()
    FAILED = enum.auto()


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
        self.fired_times: deque[float] = deque(maxlen=_FIRINGS_REVIEWED)
        self.burst, self.is_at_event = 0, False
        self.peak = np.abs(self.states)
        self.floor = _FLOOR * self.peak[self.peak > 0].min(initial=1.0)
        self.lower, self.upper = np.full(size, -np.inf), np.full(size, np.inf)
        self.shown = np.full(job.system.width, np.nan)
        self.statistics, self.measuring = RunningStatistics(self.shown), False
        self.shortenings, self.is_near_feature = 0, False
        self.decay = DecayCheck(functions.proportional)
        job.lowest[run] = job.highest[run] = self.states
        lines = zip(job.system.delays, self.events.histories, strict=True)
        lengths = [line.length for delay, line in lines if delay.continuous and not delay.stepwise]
        self.shortest_delay: float = min(lengths, default=math.inf)

    def _longest_interval(self) -> float:
        if self.shortest_delay == math.inf:
            return max(_GROWTH * self.time, _FIRST_INTERVAL)
        first = min(self.shortest_delay / _INTERVALS_PER_DELAY, _FIRST_DELAYED_INTERVAL)
        return min(max(_DELAYED_GROWTH * self.time, first), self.shortest_delay)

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
        end = len(self.slots) - len(self.system.resets.memory)
        self.slots[end - len(held) : end] = held

    def _apply_resets(self, time: float) -> None:
        size, memory = len(self.states), len(self.system.resets.memory)
        while memory and self._call(self.functions.pending, time)[0]:
            jump = self._call(self.functions.jump, time)
            states, remembered, fired = np.split(jump, [size, size + memory])
            if fired.any():
                self._review_jump(states, fired)
            self.states, self.slots[-memory:] = states, remembered
        self.is_at_event = False

    def _review_jump(self, states: Array, fired: Array) -> None:
        job, times, now = self.job, self.fired_times, self.time
        is_close = bool(times) and now - times[-1] <= BURST_SHARE * now + BURST_AT_ZERO
        self.burst = self.burst + 1 if is_close else 0
        times.append(now)
        for event in np.flatnonzero(fired):
            job.last_event[self.run] = event
            job.event_log[job.logged : job.logged + 1] = now, event, fired[event]
            job.logged += bool(len(job.times))
        if not np.isfinite(states).all():
            raise self._stop(RunStatus.UNDEFINED_RESET, now, self.states)
        if self.burst > LONGEST_BURST + 2 * len(fired):
            raise self._stop(RunStatus.ENDLESS_EVENTS, now, self.states)
        if (
            len(times) == times.maxlen
            and _MOST_REVIEWS * (now - times[0]) < job.options.until - now
        ):
            raise self._stop(RunStatus.TOO_SLOW, now, self.states)

    def _keep_unknowns(self) -> None:
        for slot, source in self.system.tracked:
            self.slots[slot] = self.shown[source]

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
        self._apply_resets(after)
        time = after if self.system.switches else self.time
        if not self._is_defined(time, self.states):
            raise self._stop(RunStatus.UNDEFINED, time, self.states)
        self.shown = np.concatenate(
            [self.states, self._call(self.functions.rates, time)[len(self.states) :]]
        )
        self._keep_unknowns()
        if self.time == 0 or (not self.measuring and after >= options.measure_from):
            self.statistics, self.measuring = (
                RunningStatistics(self.shown),
                after >= options.measure_from,
            )

    def _reach(self, stop: float) -> None:
        """After a failure the interval is shortened, which closes in on the time of a failure."""
        limits = _just_after(self.time), stop * (1 - 2 * SAME_TIME)
        length, failures = self._longest_interval(), 0
        while self.time < stop and not self.is_at_event:
            end = stop if stop - self.time <= length * (1 + _ROUNDING) else self.time + length
            outcome = self._advance(end, limits)
            if outcome is _Attempt.CROSSED:
                length = min(2 * length, self._longest_interval())
                self.is_near_feature &= length < min(self._longest_interval(), stop - self.time)
                continue
            if outcome is _Attempt.TOO_LONG:
                length, self.is_near_feature = (end - self.time) / 2, True
                continue
            length, failures = (end - self.time) / 4, failures + 1
            if length < _SHORTEST * max(self.time, _FIRST_INTERVAL) or failures > _MOST_FAILURES:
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

    def _first_event(self, end: float, limits: tuple[float, float]) -> tuple[float, Array] | None:
        def follow(start: float, states: Array, length: float, fractions: Array) -> Array | None:
            values = self._follow(start, states, length, limits, fractions)
            return None if values is None else values[[*range(len(states)), -1]]

        length = end - self.time
        panels = math.ceil(length / self.job.options.until * _PANELS)
        even = np.linspace(0.0, 1.0, DEGREE * panels + 1)
        if (points := follow(self.time, self.states, length, even)) is None:
            return None
        assert self.functions.search is not None
        point = [*self.parameters, self.time, *self.states, *self.slots]
        values = dict(zip(self.system.arguments, point, strict=True))
        return self.functions.search.first(self.time + length * even, points, values, follow)

    def _advance(self, end: float, limits: tuple[float, float]) -> _Attempt:
        """To `end`, or to the first event before it."""
        event = self._first_event(end, limits) if self.functions.search else None
        outcome = self._advance_to(min(event[0], end) if event else end, limits)
        if event and outcome is _Attempt.CROSSED:
            # The search's own states, at which the condition is known to have changed.
            self.states, self.is_at_event = event[1], True
        return outcome

    def _advance_to(self, end: float, limits: tuple[float, float]) -> _Attempt:
        job, start, length = self.job, self.time, end - self.time
        panels = math.ceil(length / job.options.until * _PANELS * (1 - _ROUNDING))
        panels = max(panels, _PANELS_NEAR_FEATURE if self.is_near_feature else 1)
        even = np.linspace(0.0, 1.0, DEGREE * panels + 1)
        recorded = slice(job.recorded, int(np.searchsorted(job.times, end * (1 - SAME_TIME))))
        fractions = np.concatenate([even, np.maximum(job.times[recorded] - start, 0.0) / length])
        values = self._follow(start, self.states, length, limits, fractions)
        if values is None:
            return _Attempt.FAILED
        width, size = self.system.width, len(self.states)
        if self._may_hide_features(length, values[width:-1, : len(even)]):
            return _Attempt.TOO_LONG
        values, job.recording[:, recorded] = np.split(values[:width], [len(even)], axis=1)
        job.recorded = recorded.stop
        self.statistics.add(values, length)
        for delay, history in zip(self.system.delays, self.events.histories, strict=True):
            for panel in range(0 if delay.stepwise else panels):
                piece = values[delay.source, DEGREE * panel : DEGREE * (panel + 1) + 1]
                history.add(start + length * panel / panels, length / panels, piece)
        self.time, self.shown = end, values[:, -1]
        self.states = self.shown[: len(self.states)]
        self._keep_unknowns()
        self.peak = np.maximum(self.peak, np.abs(self.states))
        job.steps[self.run] += 1
        self._check_states(values[:size], min(end, limits[1]))
        if self.peak.max(initial=0.0) > DIVERGED_SIZE:
            raise self._stop(RunStatus.DIVERGED, end, self.states)
        return _Attempt.CROSSED

    def _may_hide_features(self, length: float, guards: Array) -> bool:
        """Whether to try a shorter interval. Where that cannot help, the run is marked instead."""
        doubts = guards_out_of_range(self.functions.guards, guards)
        if not doubts.any():
            return False
        is_shortest = length < _SHORTEST * max(self.time, _FIRST_INTERVAL)
        if not is_shortest and self.shortenings < _MOST_SHORTENINGS:
            self.shortenings += 1
            return True
        if not is_shortest or doubts[self.functions.poles].any():
            self.job.unchecked_time[self.run] = min(self.job.unchecked_time[self.run], self.time)
        return False

    def _check_states(self, states: Array, time: float) -> None:
        job, run, size = self.job, self.run, len(self.states)
        job.lowest[run] = np.minimum(job.lowest[run], states.min(axis=1))
        job.highest[run] = np.maximum(job.highest[run], states.max(axis=1))
        regrown = self.decay.regrown(
            states,
            job.options.tolerance * self._least_size(),
            lambda point: self._call(self.functions.rates, time, point)[:size],
        )
        job.regrowth_time[run, regrown] = np.minimum(job.regrowth_time[run, regrown], self.time)

    def _least_size(self) -> Array:
        given = self.job.absolute_tolerances / self.job.options.tolerance
        return np.where(given > 0, given, np.maximum(PEAK_SHARE * self.peak, self.floor))

    def _follow(
        self,
        start: float,
        first: Array,
        length: float,
        limits: tuple[float, float],
        fractions: Array,
    ) -> Array | None:
        """The states, signals, guards and `pending` at fractions of an interval, or None."""
        job = self.job
        nodes = np.clip(start + length * NODES, *limits)
        delayed = [history.over(nodes) for history in self.events.histories]
        scale = np.maximum(np.abs(first), self._least_size())
        free = [[start, length, *limits], self.parameters, self.slots, *delayed]
        longest = job.options.max_step or 0.0
        solve = functools.partial(
            self.functions.cvodes.solve,
            first,
            length,
            fractions,
            tolerance=max(job.options.tolerance / _TIGHTENING, _TIGHTEST),
            scale=scale,
            free=np.concatenate([*free, self.lower, self.upper]),
            most_steps=_MOST_STEPS + (math.ceil(length / longest) if longest else 0),
            longest_step=longest,
        )
        result = solve()
        if chatters := result is None and self.functions.has_switches:
            step = min(CHATTER_STEP * max(self.time + length, CHATTER_FROM), longest or math.inf)
            result = solve(fixed_steps=math.ceil(length / step))
        if result is None:
            return None
        states, values = result.states[fractions.argmax()], result.outputs.T
        out_of_bounds = (
            np.abs(states - np.clip(states, self.lower, self.upper))
            > _BOUND_EXCESS * job.options.tolerance * scale
        )
        if (
            out_of_bounds.any()
            or not np.isfinite(values[: len(states) + self.system.finite_signals]).all()
        ):
            return None
        if chatters:
            guards = values[self.system.width : -1, : fractions.argmax() + 1]
            if guards_out_of_range(self.functions.guards, guards)[self.functions.poles].any():
                return None  # fixed steps have no error control, and would go through a pole
            job.chatter_time[self.run] = min(job.chatter_time[self.run], self.time)
        return values


def _just_after(time: float) -> float:
    return time * (1 + 2 * SAME_TIME) + AFTER_ZERO
