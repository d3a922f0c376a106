"""`simulate`, and the `Simulator` that runs one compiled loop many times."""

from __future__ import annotations

import dataclasses
import functools
import numbers
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...codegen.kernels import native_lanes
from ...common.errors import InputError, SymloopError, SymloopWarning
from ...runtime.cache import say_no_compiler
from ...runtime.driver import load_driver
from ...runtime.job import Indices, Job
from ...symbolic.entries import Equation, Expression
from ...symbolic.hybrid.hybrid_loop import HybridLoop
from ...symbolic.hybrid.run_options import RunOptions
from ...symbolic.loop.elements import Actuator, Controller, TimeSignal
from ...symbolic.loop.loop import Loop
from ...symbolic.loop.settings import Shape
from ...symbolic.model import Model
from .outcome import Batch, enter_runs, make_trajectory, refuse_run
from .review import review_loop
from .runs import (
    Columns,
    checked_columns,
    checked_seeds,
    checked_times,
    distinct_rows,
    plan_job,
    plan_run,
)
from .trajectory import Trajectory


def simulate(
    plant: Model,
    *,
    until: float,
    controller: Model | Controller | Sequence[Model | Controller] | None = None,
    sample_time: float | None = None,
    discretization: str = "auto",
    switch_on: float = 0.0,
    signals: Mapping[str, TimeSignal] | None = None,
    values: Mapping[str, float] | None = None,
    parameters: Mapping[str, float] | None = None,
    delay: Mapping[str, float] | None = None,
    noise: Mapping[str, TimeSignal] | None = None,
    noise_time: float | None = None,
    seed: int = 0,
    actuators: Mapping[str, Actuator] | None = None,
    clip: bool = False,
    watch: Mapping[str, Equation | Expression] | None = None,
    measure_from: float = 0.0,
    times: int | ArrayLike | None = None,
    tolerance: float = 1e-8,
    method: str = "auto",
) -> Trajectory:
    """Runs a plant, alone or in a loop, from time zero to `until` in compiled code.

    | option | meaning |
    |---|---|
    | controller | one law or several, connected by name; a `Controller` has its own settings |
    | sample_time, discretization | sample every continuous law; see `discretize` |
    | switch_on | until then the laws' states are frozen and inputs keep their own values |
    | signals | a `Signal` or expression of t for an input, disturbance, parameter or reference |
    | values | other numbers, by the names in `Simulator.values` |
    | parameters | new names for `signals` and `watch` to use |
    | delay | on a plant input, or on what the laws read |
    | noise, noise_time, seed | a standard deviation, or a signal, added to what the laws read |
    | actuators, clip | an `Actuator` for an input; clip all inputs to their min and max |
    | watch | expressions to record, by name; an `Equation` gives one a unit |
    | measure_from | the figures of the result leave out what comes before |
    | times | how many points to record, or when |
    | tolerance, method | relative error of a step; auto, rosenbrock, explicit or cvodes |

    A run that fails raises `RunError`, which carries the trajectory up to there.
    """
    options = dict(locals())
    del options["plant"], options["times"]
    return _warned(Simulator(plant, **options)._trajectory({}, times, None))


class Simulator:
    """A loop that is built once and run with many values. It takes the options of `simulate`."""

    def __init__(self, plant: Model, *, until: float, **options: Any) -> None:
        if not isinstance(plant, Model):
            raise InputError(
                f"the plant must be a Model, not a {type(plant).__name__}. Read a file with load()."
            )
        self.plant, self.until = plant, until
        self._options = {name: value for name, value in options.items() if value is not None}
        given = dict(self._options)
        run = {f.name: given.pop(f.name) for f in dataclasses.fields(RunOptions) if f.name in given}
        self._loop = HybridLoop(Loop(plant, **given), RunOptions(until=until, **run))

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(Simulator, until=self.until, **self._options), (self.plant,)

    def __repr__(self) -> str:
        return f"<Simulator of {self.plant.name!r} until {self.until:g}>"

    @property
    def names(self) -> tuple[str, ...]:
        """The signals that a run reports."""
        return tuple(self._loop.places)

    @property
    def units(self) -> dict[str, str]:
        return dict(self._loop.units)

    @property
    def values(self) -> dict[str, float]:
        """Every name that `run` and `batch` can set, with its present number.

        A bare name is the plant's if it has one, so a law keeps its own copy of a plant parameter.
        That copy is `controller.NAME`, or `<the law's name>.NAME`.
        """
        settings = self._loop.settings
        return {name: settings[keys[0]] for name, keys in settings.keys.items()}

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
        streams = checked_seeds(self._loop.loop.seed if seeds is None else seeds, runs)
        batch = Batch.blank(self._loop, runs, statistics=statistics)
        self._refuse_out_of_range(columns, batch)
        for loop, members in self._loops_for(columns, batch):
            part = {name: column[members] for name, column in columns.items()}
            job, refusals = plan_job(loop, part, streams[members], statistics=statistics)
            for position, reason in refusals.items():
                refuse_run(batch, members[position], reason)
            if len(job.seeds):
                _execute(job, native_lanes(), threads or _core_count())
                enter_runs(batch, np.delete(members, list(refusals)), loop, job)
        return batch

    def _trajectory(
        self, values: Mapping[str, float], times: int | ArrayLike | None, seed: int | None
    ) -> Trajectory:
        loop = self._with_values(values) if values else self._loop
        job = plan_run(loop, loop.loop.seed if seed is None else seed, checked_times(times, loop))
        method = _execute(job, 1, 1)
        return make_trajectory(loop, job, loop.settings.values, review_loop(loop), method)

    def _with_values(self, values: Mapping[str, float]) -> HybridLoop:
        for name in values:
            self._loop.settings.keys_of(name)
        loop = self._loop.loop
        return HybridLoop(
            dataclasses.replace(loop, values={**loop.values, **values}), self._loop.options
        )

    def _refuse_out_of_range(self, columns: Columns, batch: Batch) -> None:
        settings = self._loop.settings
        for name, column in columns.items():
            for setting in (settings.by_key[key] for key in settings.keys_of(name)):
                allowed = np.isfinite(column) & (column >= setting.min) & (column <= setting.max)
                for run in np.flatnonzero(~allowed):
                    refuse_run(batch, int(run), str(setting.complaint(name, float(column[run]))))

    def _loops_for(self, columns: Columns, batch: Batch) -> Iterator[tuple[HybridLoop, Indices]]:
        """Groups the runs by the loop they need: one without a delay is not the one with it."""
        settings, valid = self._loop.settings, np.flatnonzero(~batch.failed)
        forms = {}
        for name, column in columns.items():
            shapes = {settings.by_key[key].shape for key in settings.keys_of(name)}
            if Shape.ON_ITS_VALUE in shapes:
                forms[name] = column[valid]
            elif Shape.ON_BEING_ZERO in shapes:
                forms[name] = np.sign(column[valid])
        firsts, groups = distinct_rows(list(forms.values()), len(valid))
        for group, first in enumerate(valid[firsts]):
            members = valid[groups == group]
            try:
                loop = (
                    self._with_values({name: float(columns[name][first]) for name in forms})
                    if forms
                    else self._loop
                )
            except SymloopError as error:
                for run in members:
                    refuse_run(batch, run, str(error))
            else:
                yield loop, members


def _execute(job: Job, lanes: int, threads: int) -> str:
    """Fills in the job's results, and returns the name of the method that did most of the work."""
    if job.options.method != "cvodes":
        if driver := load_driver(job.system, lanes):
            driver.run(job, threads)
            return "rosenbrock" if 2 * job.implicit_steps.sum() > job.steps.sum() else "explicit"
        say_no_compiler()
    from ...runtime.fallback import run_in_python

    run_in_python(job)
    return "cvodes"


def _warned(trajectory: Trajectory) -> Trajectory:
    for note in trajectory.warnings:
        warnings.warn(note, SymloopWarning, stacklevel=3)
    return trajectory


def _core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
