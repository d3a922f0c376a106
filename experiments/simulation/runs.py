"""Checks what is asked of one run or of many, and lays it out as a job."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...common.arrays import Array
from ...common.errors import InputError, SymloopError, listing, suggest
from ...runtime.job import Indices, Job
from ...symbolic.hybrid.hybrid_loop import HybridLoop
from ...symbolic.hybrid.schedule import Schedule, make_schedule, schedule_keys

Columns = Mapping[str, Array]

_POINTS = 2001
_MOST_SAMPLES_SHOWN = 100_000
_MOST_RECORDED = 2**29  # numbers, which is 4 GiB
_MOST_TICKS = 1e9
_SAME_END = 1e-12  # of until: what rounding adds to a time that was summed from thousands of steps


def checked_times(times: int | ArrayLike | None, loop: HybridLoop) -> Array:
    """When to record. By default, 2001 even points, or the samples of a discrete plant."""
    until, period = loop.options.until, loop.plant.sample_time
    if times is None and period is not None:
        stride = period * math.ceil(until / period / _MOST_SAMPLES_SHOWN)
        samples = stride * np.arange(math.ceil(until / stride * (1 - _SAME_END)))
        return np.append(samples, until)
    if times is None or isinstance(times, numbers.Integral):
        count = _POINTS if times is None else int(times)
        most = _MOST_RECORDED // max(loop.system.width, 1)
        if not 2 <= count <= most:
            raise InputError(
                f"the number of times to record must be from 2 to {most:,}, not {count:,}"
            )
        return np.linspace(0.0, until, count)
    moments = _numbers("times", times)
    in_range = (
        moments.ndim == 1
        and len(moments)
        and moments[0] >= 0
        and moments[-1] <= until * (1 + _SAME_END)
    )
    if not (in_range and (moments[1:] >= moments[:-1]).all()):
        raise InputError(f"times must be a count, or ascending times from 0 to until, {until:g}")
    return moments


def checked_columns(
    values: Mapping[str, ArrayLike], seeds: ArrayLike | None
) -> tuple[Columns, int]:
    """The values as arrays of one length, and that length. A single number serves all runs."""
    columns = {name: _numbers(name, column) for name, column in values.items()}
    arrays = columns | {"seeds": np.asarray(seeds)}
    shapes = {name: array.shape for name, array in arrays.items() if array.ndim}
    if len(set(shapes.values())) != 1 or any(len(shape) > 1 for shape in shapes.values()):
        sizes = (
            listing(f"{name} has shape {shape}" for name, shape in shapes.items())
            or "there are none"
        )
        raise InputError(
            f"a batch needs flat arrays of one length, with one value a run, but {sizes}"
        )
    (runs,) = next(iter(shapes.values()))
    return {name: np.broadcast_to(column, runs) for name, column in columns.items()}, runs


def checked_seeds(seeds: ArrayLike, runs: int) -> NDArray[np.uint64]:
    if type(seeds) is int and 0 <= seeds < 2**64:
        return np.full(runs, seeds, dtype=np.uint64)
    given = np.asarray(seeds)
    if given.size and (given.dtype.kind not in "iu" or given.min() < 0):
        raise InputError(f"a seed must be a whole number from 0 to 2^64 - 1, not {seeds!r:.60}")
    return np.broadcast_to(given, runs).astype(np.uint64)


def _numbers(name: str, given: ArrayLike) -> Array:
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {given!r:.60}") from None


def distinct_rows(columns: Sequence[Array], runs: int) -> tuple[Indices, Indices]:
    """The first run with each combination of values, and each run's combination."""
    if not (columns and runs):
        return np.zeros(min(runs, 1), dtype=np.int64), np.zeros(runs, dtype=np.int64)
    _, firsts, groups = np.unique(
        np.column_stack(columns), axis=0, return_index=True, return_inverse=True
    )
    return firsts.astype(np.int64), groups.ravel().astype(np.int64)


def plan_run(loop: HybridLoop, seed: int, times: Array) -> Job:
    """The job of one recorded run, at the loop's own values."""
    _require_few_ticks(loop)
    system, options, values = loop.system, loop.options, loop.settings.values
    return Job(
        system=system,
        options=options,
        parameters=np.array([values[key] for key in system.parameters], dtype=float),
        varied_index=np.empty(0, dtype=np.int64),
        varied_values=np.empty((0, 1)),
        schedules=[
            make_schedule(loop.tables, system.switches, values, options.until, options.measure_from)
        ],
        schedule_index=np.zeros(1, dtype=np.int64),
        seeds=checked_seeds(seed, 1),
        times=times,
        statistics=True,
        absolute_tolerances=_absolute_tolerances(loop),
    )


def plan_job(
    loop: HybridLoop, columns: Columns, seeds: NDArray[np.uint64], *, statistics: bool
) -> tuple[Job, dict[int, str]]:
    """The job of many runs, and why some were left out of it: their signals make no sense."""
    _require_few_ticks(loop)
    system, options, values = loop.system, loop.options, loop.settings.values
    by_key = {
        key: column for name, column in columns.items() for key in loop.settings.keys_of(name)
    }
    schedules, schedule_index, refusals = _schedules(loop, by_key, len(seeds))
    kept = np.delete(np.arange(len(seeds)), list(refusals))
    varied = {
        index: by_key[key][kept] for index, key in enumerate(system.parameters) if key in by_key
    }
    job = Job(
        system=system,
        options=options,
        parameters=np.array([values[key] for key in system.parameters], dtype=float),
        varied_index=np.array(list(varied), dtype=np.int64),
        varied_values=np.array(list(varied.values()), dtype=float).reshape(len(varied), len(kept)),
        schedules=schedules,
        schedule_index=schedule_index[kept],
        seeds=seeds[kept],
        times=np.empty(0),
        statistics=statistics,
        absolute_tolerances=_absolute_tolerances(loop),
    )
    return job, refusals


def _absolute_tolerances(loop: HybridLoop) -> Array:
    given, size = loop.options.absolute_tolerance, len(loop.system.states)
    if not isinstance(given, Mapping):
        return np.full(size, given or 0.0)
    tolerances, states = np.zeros(size), loop.state_places
    for name, value in given.items():
        if name not in states:
            raise InputError(
                f"`absolute_tolerance=` names '{name}', which is no continuous state of the loop. "
                + suggest(str(name), states)
            )
        tolerances[states[name]] = value
    return tolerances


def _require_few_ticks(loop: HybridLoop) -> None:
    until = loop.options.until
    for clock in loop.system.clocks:
        if until / clock.period > _MOST_TICKS:
            raise InputError(
                f"a sample time of {float(clock.period):g} gives more than {_MOST_TICKS:.0e} "
                f"samples until {until:g}. Lengthen it, or shorten the run."
            )


def _schedules(
    loop: HybridLoop, columns: Columns, runs: int
) -> tuple[list[Schedule], Indices, dict[int, str]]:
    """Runs that agree in all that their events depend on share one schedule."""
    options, switches, values = loop.options, loop.system.switches, loop.settings.values
    keys = schedule_keys(loop.tables, switches)
    relevant = {key: column for key, column in columns.items() if key in keys}
    firsts, groups = distinct_rows(list(relevant.values()), runs)
    schedules: list[Schedule] = []
    places, complaints = np.zeros(len(firsts), dtype=np.int64), {}
    for group, first in enumerate(firsts):
        values |= {key: float(column[first]) for key, column in relevant.items()}
        places[group] = len(schedules)
        try:
            schedules.append(
                make_schedule(loop.tables, switches, values, options.until, options.measure_from)
            )
        except SymloopError as error:
            complaints[group] = str(error)
    refused = np.flatnonzero(np.isin(groups, list(complaints)))
    return schedules, places[groups], {int(run): complaints[int(groups[run])] for run in refused}
