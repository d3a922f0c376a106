"""Says in words why a run failed, or what is doubtful about one that did not."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ...codegen.simulator.interface import CHATTER_STEP, DIVERGED_SIZE, RunStatus
from ...common.formatting import number
from ...runtime.job import Job
from ...symbolic.evaluation import float_values
from ...symbolic.hybrid.hybrid_loop import HybridLoop


def failure_reason(loop: HybridLoop, job: Job, run: int) -> str:
    status, when = job.status[run], f"t = {number(float(job.end_time[run]))}"
    if status == RunStatus.NO_MEMORY:
        return f"memory ran out at {when}, for the history of a delay. Shorten the delay."
    finals = {name: job.summary[0, place, run] for name, place in loop.places.items()}
    huge = [name for name, value in finals.items() if abs(value) > DIVERGED_SIZE]
    if status == RunStatus.DIVERGED or (huge and job.end_time[run] > 0):
        detail = f", {huge[0]} has reached {finals[huge[0]]:.3g}" if huge else ""
        return f"the run diverges: at {when}{detail}."
    point = job.failure_point(run)
    states = zip(loop.system.states, job.summary[0, :, run].tolist(), strict=False)
    if gap := loop.closed_gap(point | {state.value: value for state, value in states}):
        return (
            f"the run cannot pass {when}: {gap}. The equations have a pole there, and close to it "
            "rounding decides their value. Bound the divisor with max, or start elsewhere."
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
        margin = 10 * loop.options.tolerance * max(abs(lows[name]), abs(highs[name]))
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


def run_warnings(job: Job, held: Mapping[str, int]) -> Iterator[str]:
    for label, count in held.items():
        if count:
            yield (
                f"{label} held its last good output or state "
                f"{'once' if count == 1 else f'{count} times'}, when what it read or computed was "
                "not finite."
            )
    if np.isfinite(job.chatter_time[0]):
        yield (
            f"the model chatters on a switch from about t = {job.chatter_time[0]:.4g}. That part "
            f"was crossed in fixed steps of {CHATTER_STEP * job.options.until:.3g}, so it does not "
            "meet the tolerance, and the figures of a signal that switches are rough. A boundary "
            "layer or a sampled controller avoids this."
        )
