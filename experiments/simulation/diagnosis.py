"""Says in words why a run failed, or what is doubtful about one that did not."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...codegen.simulator.interface import (
    CHATTER_FROM,
    CHATTER_STEP,
    DIVERGED_SIZE,
    RunStatus,
    Statistic,
)
from ...common.arrays import Array
from ...common.formatting import number
from ...runtime.job import Job
from ...symbolic.evaluation import float_values
from ...symbolic.hybrid.hybrid_loop import HybridLoop
from .event_log import event_failure

_RANGE_MARGIN = 10  # times the allowed error: less far beyond a limit is the integrator's doing
_UP_TO_MAX = Statistic.MAX + 1

_Doubt = tuple[NDArray[np.bool_], Callable[[int], str]]  # the runs concerned, and the words for one


def failure_reason(loop: HybridLoop, job: Job, run: int) -> str:
    status, when = job.status[run], f"t = {number(float(job.end_time[run]))}"
    if status == RunStatus.NO_MEMORY:
        return f"memory ran out at {when}, for the history of a delay. Shorten the delay."
    if reason := event_failure(job, run, when):
        return reason
    finals = {name: job.summary[0, place, run] for name, place in loop.places.items()}
    huge = [name for name, value in finals.items() if abs(value) > DIVERGED_SIZE]
    if status == RunStatus.DIVERGED or (huge and job.end_time[run] > 0):
        detail = f", {huge[0]} has reached {finals[huge[0]]:.3g}" if huge else ""
        return f"the run diverges: at {when}{detail}."
    point = job.failure_point(run)
    if lost := loop.lost_solution(point):
        return (
            f"the run loses its solution at {when}: {lost}, near the last one. The branch that it "
            "followed ends there. To let the plant jump to another, give the unknown a short lag."
        )
    states = zip(loop.system.states, job.summary[0, :, run].tolist(), strict=False)
    if divisor := loop.vanished_divisor(point | {state.value: value for state, value in states}):
        return (
            f"the run cannot pass {when}: {divisor}. The equations have a pole there, and close to "
            "it rounding decides their value. Bound the divisor with max, or start elsewhere."
        )
    if status == RunStatus.TOO_SLOW:
        return f"the steps are so short at {when} that the run would not end. {_remedy(job)}"
    if status == RunStatus.UNDEFINED:
        cause = loop.explain(point)
        return f"the run leaves the model's domain at {when}: {cause}. {_advice(loop, point)}"
    return (
        f"the run cannot pass {when}, where the solution has a pole or a rate becomes "
        f"infinite{_fastest_state(loop, point)}."
    )


def _advice(loop: HybridLoop, point: Mapping[str, float]) -> str:
    for name, state in loop.plant.states.items():
        if not state.min <= point.get(name, state.value) <= state.max:
            return f"The equations drive {name} out of its range, {state.min:g} to {state.max:g}."
    return "If a state should stop there, give it a min or max; else guard with max or where."


def _remedy(job: Job) -> str:
    if any(delay.continuous and not delay.stepwise for delay in job.system.delays):
        return "No step can be longer than a delay in a continuous loop: leave out a tiny one."
    if job.options.method == "explicit":
        return 'If the model is stiff, use `method="auto"`.'
    return "Shorten the run, or smooth or sample whatever moves so fast."


def _fastest_state(loop: HybridLoop, point: Mapping[str, float]) -> str:
    rates = float_values(loop.system.rates, point)
    states = [point[state.value] for state in loop.system.states]
    named = {name: place for name, place in loop.places.items() if place < len(states)}
    if not named:
        return ""
    name, place = max(named.items(), key=lambda n: abs(rates[n[1]]) / (abs(states[n[1]]) or 1.0))
    return f": {name} = {states[place]:.6g} is changing at {rates[place]:.3g} per unit of time"


def limit_warnings(
    loop: HybridLoop, lows: Mapping[str, float], highs: Mapping[str, float]
) -> Iterator[str]:
    for name, variable in loop.plant.inputs.items():
        margin = _RANGE_MARGIN * loop.options.tolerance * max(abs(lows[name]), abs(highs[name]))
        if lows[name] < variable.min - margin or highs[name] > variable.max + margin:
            source = "the controller" if loop.wiring.writers(name) else "its signal"
            yield (
                f"{source} drives {name} from {lows[name]:.4g} to {highs[name]:.4g}, outside its "
                f"range of {variable.min:g} to {variable.max:g}. It is clipped only if you ask: "
                "`clip=True`."
            )


def fallback_warnings(times: Mapping[str, float], span: float) -> Iterator[str]:
    for label, time in times.items():
        if time > 0:
            yield (
                f"{label} was in its fallback for a time of {time:.3g}, or {100 * time / span:.3g} "
                "% of the run: near a singularity it does not act as designed."
            )


def hold_warnings(held: Mapping[str, int]) -> Iterator[str]:
    for label, count in held.items():
        if count:
            yield (
                f"{label} held its last good output or state "
                f"{'once' if count == 1 else f'{count} times'}, when what it read or computed was "
                "not finite."
            )


def solver_warnings(loop: HybridLoop, job: Job) -> Iterator[str]:
    """For each doubt about the finished runs of a job, one sentence on the first that has it."""
    for concerned, words in (*_doubts(loop, job), *_ranges_left(loop, job)):
        if len(job.times):
            yield words(0)
        elif len(runs := np.flatnonzero(concerned & (job.status == RunStatus.FINISHED))):
            named = {key: n for n, keys in reversed(loop.settings.keys.items()) for key in keys}
            names = [named[loop.system.parameters[index]] for index in job.varied_index]
            pairs = zip(names, job.varied_values[:, runs[0]].tolist(), strict=True)
            example = ", ".join(f"{name} = {number(value)}" for name, value in pairs)
            share = f"in {len(runs)} of {len(concerned)} runs"
            yield f"{share}{example and f', as with {example}'}, {words(int(runs[0]))}"


def _doubts(loop: HybridLoop, job: Job) -> Iterator[_Doubt]:
    for times, words in ((job.chatter_time, _chatter), (job.unchecked_time, _unchecked)):
        if times.min() < math.inf:
            yield times < math.inf, partial(words, job)
    if job.regrowth_time.min(initial=math.inf) < math.inf:
        for name, place in loop.state_places.items():
            if (times := job.regrowth_time[:, place]).min() < math.inf:
                yield times < math.inf, partial(_regrowth, name, times)


def _ranges_left(loop: HybridLoop, job: Job) -> Iterator[_Doubt]:
    """The summary's extremes are the more exact, but may start late or be absent."""
    size, figures = len(job.system.states), job.summary[:_UP_TO_MAX]
    lowest, highest = np.fmin.reduce(figures), np.fmax.reduce(figures)
    np.fmin(lowest[:size], job.lowest.T, out=lowest[:size])
    np.fmax(highest[:size], job.highest.T, out=highest[:size])
    lows, highs = np.fmin.reduce(lowest, axis=1).tolist(), np.fmax.reduce(highest, axis=1).tolist()
    for name, (least, most) in loop.state_ranges.items():
        place = loop.places[name]
        if least <= lows[place] and highs[place] <= most:
            continue
        low, high = lowest[place], highest[place]
        allowed = job.options.tolerance * np.maximum(abs(low), abs(high))
        margin = _RANGE_MARGIN * (allowed + job.absolute_tolerances[place : place + 1].sum())
        if (is_below := low < least - margin).any():
            yield is_below, partial(_beyond, f"{name} falls", low, "min", least)
        if (is_above := high > most + margin).any():
            yield is_above, partial(_beyond, f"{name} rises", high, "max", most)


def _chatter(job: Job, run: int) -> str:
    step = CHATTER_STEP * max(job.end_time[run], CHATTER_FROM)
    return (
        f"the model chatters on a switch from about t = {job.chatter_time[run]:.4g}. That part "
        f"was crossed in steps of up to {min(step, job.options.max_step or step):.3g}, so it does "
        "not meet the tolerance, and the figures of a signal that switches are rough. A boundary "
        "layer or a sampled controller avoids this."
    )


def _unchecked(job: Job, run: int) -> str:
    return (
        f"from t = {job.unchecked_time[run]:.4g} on, CVODES may have stepped over a pulse, a brief "
        "switch or a pole: there are more than it can be made to stop for. Use a compiled method, "
        "or give a `max_step=` below the narrowest feature."
    )


def _beyond(motion: str, extremes: Array, limit: str, bound: float, run: int) -> str:
    return (
        f"the state {motion} to {extremes[run]:.4g}, beyond its {limit} of {bound:g}. A state's "
        "range does not limit it: if it should stop there, the equations must say so."
    )


def _regrowth(name: str, times: Array, run: int) -> str:
    return (
        f"{name} fell below its allowed error, and by t = {times[run]:.4g} was growing back from "
        "there, so its later values may be far off. Give it an `absolute_tolerance=` below the "
        "least size that it reaches."
    )
