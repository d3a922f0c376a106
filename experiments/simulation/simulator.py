"""`simulate`, and the `Simulator` that runs one compiled loop many times."""

from __future__ import annotations

import dataclasses
import functools
import numbers
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...codegen.kernels import native_lanes
from ...common.errors import InputError, SymloopError, warn
from ...common.vector_names import ByName, spread
from ...runtime.cache import say_no_compiler
from ...runtime.driver import load_driver
from ...runtime.job import Indices, Job
from ...symbolic.entries import Equation, Expression
from ...symbolic.features import checks_features
from ...symbolic.hybrid.hybrid_loop import HybridLoop
from ...symbolic.hybrid.run_options import RunOptions
from ...symbolic.loop.elements import Actuator, Laws, TimeSignal
from ...symbolic.loop.loop import Loop, loop_arguments
from ...symbolic.loop.settings import Dependence
from ...symbolic.model import Model
from ...symbolic.vectors.expansion import by_entry
from .outcome import Batch, enter_runs, make_trajectory, refuse_run
from .runs import (
    Columns,
    checked_columns,
    checked_seeds,
    checked_times,
    distinct_rows,
    plan_job,
    plan_run,
)
from .setup_warnings import setup_warnings
from .starts import refused_starts, require_start
from .trajectory import Trajectory

RUN_OPTIONS = tuple(each.name for each in dataclasses.fields(RunOptions))


@checks_features
def simulate(
    plant: Model | Loop,
    *,
    until: float,
    controller: Laws = None,
    sample_time: float | None = None,
    discretization: str | None = None,
    switch_on: float | None = None,
    signals: Mapping[str, TimeSignal] | None = None,
    values: Mapping[str, float] | None = None,
    parameters: Mapping[str, float] | None = None,
    delay: float | Mapping[str, float] | None = None,
    noise: Mapping[str, TimeSignal] | None = None,
    noise_time: float | None = None,
    seed: int | None = None,
    actuators: Mapping[str, Actuator] | None = None,
    clip: bool | None = None,
    watch: Mapping[str, Equation | Expression] | None = None,
    measure_from: float = 0.0,
    times: int | ArrayLike | None = None,
    tolerance: float = 1e-8,
    absolute_tolerance: float | Mapping[str, float] | None = None,
    max_step: float | None = None,
    method: str = "auto",
) -> Trajectory:
    """Runs a `Loop`, or a plant with the options of `Loop`, from time zero to `until`.

    | option | meaning |
    |---|---|
    | watch | expressions to record, by name; an `Equation` gives one a unit |
    | measure_from | the figures of the result leave out what comes before |
    | times | how many points to record, or when |
    | tolerance, method | relative error of a step; auto, rosenbrock, explicit or cvodes |
    | absolute_tolerance | the error allowed near zero: for all states, or for some by name |
    | max_step | the longest step that the integrator may take |

    A run that fails raises `RunError`, which carries the trajectory up to there.
    """
    options = dict(locals())
    del options["plant"], options["times"]
    return _warned(Simulator(plant, **options)._trajectory({}, times, None))


class Simulator:
    """A loop that is built once and run with many values. It takes the options of `simulate`."""

    @checks_features
    def __init__(self, plant: Model | Loop, *, until: float, **options: Any) -> None:
        if "times" in options:
            raise InputError("a Simulator takes no times: give them to each run()")
        self.plant, given = loop_arguments(plant, options, RUN_OPTIONS)
        self.until = until
        self._run_options = {name: given.pop(name) for name in RUN_OPTIONS if name in given}
        if isinstance(watch := self._run_options.get("watch"), Mapping):
            self._run_options["watch"] = by_entry(watch, self.plant._notation.shapes, "watch")
        run = RunOptions(until=until, **self._run_options)
        self._hybrid = HybridLoop(Loop(self.plant, **given), run)

    def __reduce__(self) -> tuple[Any, ...]:
        simulator = functools.partial(Simulator, until=self.until, **self._run_options)
        return simulator, (self._hybrid.loop,)

    def __repr__(self) -> str:
        return f"<Simulator of {self.plant.name!r} until {self.until:g}>"

    @property
    def names(self) -> tuple[str, ...]:
        """The signals that a run reports."""
        return tuple(self._hybrid.places)

    @property
    def units(self) -> dict[str, str]:
        return dict(self._hybrid.units)

    @property
    def values(self) -> dict[str, float]:
        """Every name that `run` and `batch` can set, with its present number.

        A bare name is the plant's if it has one, so a law keeps its own copy of a plant parameter.
        That copy is `controller.NAME`, or `<the law's name>.NAME`.
        """
        settings = self._hybrid.settings
        return ByName({name: settings[keys[0]] for name, keys in settings.keys.items()})

    def run(
        self,
        values: Mapping[str, float] | None = None,
        *,
        times: int | ArrayLike | None = None,
        seed: int | None = None,
    ) -> Trajectory:
        """One run, with some values changed."""
        return _warned(self._trajectory(values or {}, times, seed))

    def batch(
        self,
        values: Mapping[str, ArrayLike],
        *,
        seeds: ArrayLike | None = None,
        threads: int | None = None,
        statistics: bool = True,
    ) -> Batch:
        """A run for each position in `values` and `seeds`, on all cores and in vector lanes.

        A run that fails is marked, and harms no other. Results depend neither on `threads` nor on
        which runs share a batch. Without `statistics` only final values are kept, which is faster.
        """
        if threads is not None and not (isinstance(threads, numbers.Integral) and threads > 0):
            raise InputError(f"threads must be a whole number above zero, not {threads!r}")
        columns, runs = checked_columns(values, seeds)
        streams = checked_seeds(self._hybrid.loop.seed if seeds is None else seeds, runs)
        batch = Batch.blank(self._hybrid, runs, statistics=statistics)
        self._refuse_out_of_range(columns, batch)
        for run, reason in refused_starts(self._hybrid, columns, np.flatnonzero(~batch.failed)):
            refuse_run(batch, run, reason)
        for loop, members in self._loops_for(columns, batch):
            part = {name: column[members] for name, column in columns.items()}
            job, refusals = plan_job(loop, part, streams[members], statistics=statistics)
            for position, reason in refusals.items():
                refuse_run(batch, members[position], reason)
            if len(job.seeds):
                execute(job, native_lanes(), threads or core_count())
                enter_runs(batch, np.delete(members, list(refusals)), loop, job)
        return batch

    def _trajectory(
        self, values: Mapping[str, float], times: int | ArrayLike | None, seed: int | None
    ) -> Trajectory:
        loop = self._with_values(values) if values else self._hybrid
        try:
            require_start(loop)
            job = plan_run(
                loop, loop.loop.seed if seed is None else seed, checked_times(times, loop)
            )
            method = execute(job, 1, 1)
            return make_trajectory(loop, job, loop.settings.values, setup_warnings(loop), method)
        except MemoryError:
            raise InputError(
                f"there is not enough memory to record {len(loop.places)} signals at so many "
                "times. Ask for fewer with `times=`."
            ) from None

    def _with_values(self, values: Mapping[str, float]) -> HybridLoop:
        values = spread(values, self._hybrid.settings.keys)
        for name in values:
            self._hybrid.settings.keys_of(name)
        return HybridLoop(self._hybrid.loop.replace(values=values), self._hybrid.options)

    def _refuse_out_of_range(self, columns: Columns, batch: Batch) -> None:
        settings = self._hybrid.settings
        for name, column in columns.items():
            for setting in (settings.by_key[key] for key in settings.keys_of(name)):
                allowed = np.isfinite(column) & (column >= setting.min) & (column <= setting.max)
                for run in np.flatnonzero(~allowed):
                    refuse_run(batch, int(run), str(setting.violation(name, float(column[run]))))

    def _loops_for(self, columns: Columns, batch: Batch) -> Iterator[tuple[HybridLoop, Indices]]:
        """Groups the runs by the loop they need: one without a delay is not the one with it."""
        settings, valid = self._hybrid.settings, np.flatnonzero(~batch.failed)
        forms = {}
        for name, column in columns.items():
            dependences = {settings.by_key[key].dependence for key in settings.keys_of(name)}
            if Dependence.ON_ITS_VALUE in dependences:
                forms[name] = column[valid]
            elif Dependence.ON_BEING_ZERO in dependences:
                forms[name] = np.sign(column[valid])
        firsts, groups = distinct_rows(list(forms.values()), len(valid))
        for group, first in enumerate(valid[firsts]):
            members = valid[groups == group]
            try:
                loop = (
                    self._with_values({name: float(columns[name][first]) for name in forms})
                    if forms
                    else self._hybrid
                )
            except SymloopError as error:
                for run in members:
                    refuse_run(batch, run, str(error))
            else:
                yield loop, members


def execute(job: Job, lanes: int, threads: int) -> str:
    """Fills in the job's results, and returns the name of the method that did most of the work."""
    if job.options.method != "cvodes":
        if driver := load_driver(job.system, lanes):
            driver.run(job, threads)
            return "rosenbrock" if 2 * job.implicit_steps.sum() > job.steps.sum() else "explicit"
        say_no_compiler()
    from ...runtime.uncompiled import run_uncompiled

    run_uncompiled(job)
    return "cvodes"


def _warned(trajectory: Trajectory) -> Trajectory:
    for note in trajectory.warnings:
        warn(note)
    return trajectory


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
