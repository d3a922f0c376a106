"""Turns a finished job into a trajectory or a batch, with the reasons for what went wrong."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...symbolic.display import number
from ...symbolic.evaluation import float_values
from ..assembly.loop import Loop
from ..signals import Array
from ..trajectory import RunError, Trajectory
from .job import CHATTER_STEP, STATISTICS, Indices, Job, Status

_FIGURES = (*STATISTICS[:-1], "iae")


@dataclass(frozen=True, eq=False)
class Batch:
    """The figures of many runs: for each signal an array with one value a run, NaN if the run failed."""

    final: dict[str, Array]
    min: dict[str, Array]
    max: dict[str, Array]
    mean: dict[str, Array]
    variance: dict[str, Array]
    travel: dict[str, Array]
    iae: dict[str, Array]
    end_time: Array
    failed: NDArray[np.bool_]
    reasons: dict[int, str]

    @classmethod
    def blank(cls, loop: Loop, runs: int, *, statistics: bool) -> Batch:
        names = {
            figure: loop.error_places if figure == "iae" else loop.places for figure in _FIGURES
        }
        figures = {
            figure: {
                name: np.full(runs, np.nan)
                for name in names[figure]
                if statistics or figure == "final"
            }
            for figure in _FIGURES
        }
        return cls(
            **figures, end_time=np.zeros(runs), failed=np.zeros(runs, dtype=bool), reasons={}
        )


def refuse_run(batch: Batch, run: int, reason: str) -> None:
    batch.failed[run], batch.reasons[int(run)] = True, reason


def enter_runs(batch: Batch, runs: Indices, loop: Loop, job: Job) -> None:
    """Puts a job's results in the places `runs` of a batch."""
    batch.end_time[runs] = job.end_time
    for failed in np.flatnonzero(job.status):
        refuse_run(batch, runs[failed], failure_reason(loop, job, int(failed)))
        job.summary[..., failed] = np.nan
    for figure, rows in zip(_FIGURES, job.summary, strict=False):
        for name, place in (loop.error_places if figure == "iae" else loop.places).items():
            if name in getattr(batch, figure):
                getattr(batch, figure)[name][runs] = rows[place]


def failure_reason(loop: Loop, job: Job, run: int) -> str:
    status, when = job.status[run], f"t = {number(float(job.end_time[run]))}"
    point = job.failure_point(run)
    names = {place: name for name, place in reversed(loop.places.items())}
    sizes = np.abs(job.summary[0, :, run])
    if status == Status.NO_MEMORY:
        return f"memory ran out at {when}, for the history of a delay. Shorten the delay."
    if status == Status.TOO_SLOW:
        return (
            f"the steps are so short at {when} that the run would not end. If the model switches or oscillates very "
            "fast, smooth it or sample the controller; if it is stiff, use the method 'auto'; or shorten the run."
        )
    largest = max(names, key=lambda place: np.nan_to_num(sizes[place], nan=0.0), default=None)
    is_huge = largest is not None and job.end_time[run] > 0 and sizes[largest] > 1e100
    if largest is not None and (is_huge or status == Status.DIVERGED):
        return f"the run diverges: at {when}, {names[largest]} has reached {job.summary[0, largest, run]:.3g}."
    if status == Status.UNDEFINED:
        return f"the run leaves the model's domain at {when}: {loop.explain(point)}. Guard it with max or where, or keep the run away from there."
    return f"the run cannot pass {when}, where the solution has a pole or a rate becomes infinite{_fastest_state(job, point, names)}."


def _fastest_state(job: Job, point: Mapping[str, float], names: Mapping[int, str]) -> str:
    rates = float_values(job.system.rates, point)
    states = [point[state.value] for state in job.system.states]
    named = [place for place in range(len(states)) if place in names]
    if not named:
        return ""
    place = max(named, key=lambda i: abs(rates[i]) / (abs(states[i]) or 1.0))
    return (
        f": {names[place]} = {states[place]:.6g} is changing at {rates[place]:.3g} per unit of time"
    )


def make_trajectory(
    loop: Loop, job: Job, values: Mapping[str, float], notes: Sequence[str], method: str
) -> Trajectory:
    """Raises RunError for a run that failed."""
    end = float(job.end_time[0])
    if job.status[0] == Status.FINISHED:
        return _trajectory(loop, job, job.times, job.recording, values, notes, method)
    partial = None
    if end > 0:
        kept = int(np.searchsorted(job.times[: job.recorded], end))
        recording = np.hstack([job.recording[:, :kept], job.summary[0]])
        partial = _trajectory(
            loop, job, np.append(job.times[:kept], end), recording, values, notes, method
        )
    raise RunError(
        " Also, ".join([failure_reason(loop, job, 0), *(partial.warnings if partial else ())]),
        end,
        partial,
    )


def _trajectory(
    loop: Loop,
    job: Job,
    time: Array,
    recording: Array,
    values: Mapping[str, float],
    notes: Sequence[str],
    method: str,
) -> Trajectory:
    plant, summary = loop.plant, job.summary[..., 0]
    measured = recording[:, np.searchsorted(time, loop.options.measure_from) :]
    if measured.size:  # so that no recorded point lies a rounding error beyond the extremes
        summary[1] = np.fmin(summary[1], np.fmin.reduce(measured, axis=1))
        summary[2] = np.fmax(summary[2], np.fmax.reduce(measured, axis=1))
    figures = {
        figure: {
            name: row[place]
            for name, place in (loop.error_places if figure == "iae" else loop.places).items()
        }
        for figure, row in zip(_FIGURES, summary.tolist(), strict=True)
    }
    held = {label: int(summary[0, place]) for label, place in loop.hold_places.items()}
    acting = [
        law
        for law in loop.wiring.laws
        if any(name in loop.wiring.plant_inputs for name in law.writes)
    ]
    return Trajectory(
        name=plant.name,
        time=time,
        signals={name: recording[place] for name, place in loop.places.items()},
        units=dict(loop.units),
        states=tuple(plant.states),
        inputs=tuple(plant.inputs),
        disturbances=tuple(plant.disturbances),
        outputs=tuple(plant.outputs),
        references=loop.references,
        **figures,
        held=held,
        end_time=float(job.end_time[0]),
        switch_on=min(
            (values[law.switch_on] if law.switch_on else 0.0 for law in acting), default=0.0
        ),
        measure_from=loop.options.measure_from,
        method=method,
        steps=int(job.steps[0]),
        warnings=(
            *notes,
            *_limit_warnings(loop, figures["min"], figures["max"]),
            *_run_warnings(job, held),
        ),
    )


def _limit_warnings(
    loop: Loop, lows: Mapping[str, float], highs: Mapping[str, float]
) -> Iterator[str]:
    for name, variable in loop.plant.inputs.items():
        margin = 10 * loop.options.tolerance * max(abs(lows[name]), abs(highs[name]))
        if lows[name] < variable.min - margin or highs[name] > variable.max + margin:
            source = "the controller" if loop.wiring.writers(name) else "its signal"
            yield (
                f"{source} drives {name} from {lows[name]:.4g} to {highs[name]:.4g}, outside its range of "
                f"{variable.min:g} to {variable.max:g}. Ask for limits to clip it."
            )


def _run_warnings(job: Job, held: Mapping[str, int]) -> Iterator[str]:
    for label, count in held.items():
        if count:
            yield f"{label} held its last good output {count} times, when what it read or computed was not finite."
    if np.isfinite(job.chatter_time[0]):
        yield (
            f"the model chatters on a switch from about t = {job.chatter_time[0]:.4g}. That part was crossed in fixed "
            f"steps of {CHATTER_STEP * job.options.until:.3g}, so it does not meet the tolerance, and the figures of a "
            "signal that switches are rough. A boundary layer or a sampled controller avoids this."
        )
