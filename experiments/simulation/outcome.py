"""Turns a finished job into a trajectory or a batch."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...codegen.simulator.interface import RunStatus, Statistic
from ...common.arrays import Array
from ...common.errors import warn
from ...common.vector_names import read_by_name
from ...runtime.job import Indices, Job
from ...symbolic.hybrid.hybrid_loop import HybridLoop
from .diagnosis import (
    failure_reason,
    fallback_warnings,
    hold_warnings,
    limit_warnings,
    solver_warnings,
)
from .event_log import event_warnings, occurrences
from .step_finding import Prehistory
from .trajectory import RunError, Trajectory

_FIGURES = tuple(statistic.name.lower() for statistic in Statistic)


@dataclass(frozen=True, eq=False)
class Batch:
    """Many runs' figures: for each signal an array with one value a run, NaN if the run failed."""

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

    def __post_init__(self) -> None:
        read_by_name(self, _FIGURES)

    @classmethod
    def blank(cls, loop: HybridLoop, runs: int, *, statistics: bool) -> Batch:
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


def enter_runs(batch: Batch, runs: Indices, loop: HybridLoop, job: Job) -> None:
    """Puts a job's results in the places `runs` of a batch."""
    batch.end_time[runs] = job.end_time
    for note in solver_warnings(loop, job):
        warn(note)
    for failed in np.flatnonzero(job.status):
        refuse_run(batch, runs[failed], failure_reason(loop, job, int(failed)))
        job.summary[..., failed] = np.nan
    for figure, rows in zip(_FIGURES, job.summary, strict=False):
        for name, place in (loop.error_places if figure == "iae" else loop.places).items():
            if name in getattr(batch, figure):
                getattr(batch, figure)[name][runs] = rows[place]


def make_trajectory(
    loop: HybridLoop, job: Job, values: Mapping[str, float], notes: Sequence[str], method: str
) -> Trajectory:
    """Raises RunError for a run that failed."""
    end = float(job.end_time[0])
    if job.status[0] == RunStatus.FINISHED:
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
    loop: HybridLoop,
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
    span = max(float(job.end_time[0]) - loop.options.measure_from, 0.0)
    shares = summary[Statistic.MEAN]
    fallback = {label: span * float(shares[place]) for label, place in loop.fallback_places.items()}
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
        time_unit=loop.time_unit,
        held=held,
        events=occurrences(job),
        fallback_time=fallback,
        noise_time=loop.noise_time,
        end_time=float(job.end_time[0]),
        switch_on=min(
            (values[law.switch_on] if law.switch_on else 0.0 for law in acting), default=0.0
        ),
        measure_from=loop.options.measure_from,
        method=method,
        _prehistory=Prehistory.of(loop),
        steps=int(job.steps[0]),
        warnings=(
            *notes,
            *event_warnings(loop, job),
            *limit_warnings(loop, figures["min"], figures["max"]),
            *fallback_warnings(fallback, span),
            *hold_warnings(held),
            *solver_warnings(loop, job),
        ),
    )
