"""Loads the C driver and a loop's library, and runs jobs in threads that Ctrl-C can stop."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np

from ...codegen.compiler import Compiler, compilers
from ...codegen.kernels import COMPILER_FLAGS
from ...symbolic.errors import SimulationError
from ...symbolic.progress import progress
from ..assembly.hybrid import Hybrid
from .cache import load_library
from .job import CHATTER_STEP, Indices, Job, Status
from .source import driver_files, system_files

# Packing scalars into vectors gains nothing here, and makes loads wait for the stores before them.
FLAGS = (*COMPILER_FLAGS, "-fno-tree-vectorize", "-w")
_LONG_SOURCE = 150_000  # characters
_METHODS = {"auto": 0, "rosenbrock": 1, "explicit": 2}
_INPUTS = (
    "parameters",
    "varied_values",
    "varied_index",
    "queue",
    "schedule_index",
    "seeds",
    "schedules",
    "times",
)
_RESULTS = (
    "recording",
    "summary",
    "failure",
    "end_time",
    "chatter_time",
    "status",
    "steps",
    "implicit_steps",
)


class _Job(ctypes.Structure):
    """As in templates/solver.h."""

    _fields_ = (
        *(
            (name, ctypes.c_double)
            for name in ("until", "measure_from", "tolerance", "chatter_step")
        ),
        *(
            (name, ctypes.c_int64)
            for name in ("method", "statistics", "runs", "varied", "queued", "time_count")
        ),
        *((name, ctypes.c_void_p) for name in (*_INPUTS, *_RESULTS)),
        *((name, ctypes.c_int64) for name in ("next", "recorded", "cancelled")),
        ("reached", ctypes.c_double),
    )


@dataclass(frozen=True)
class Driver:
    """The driver and one loop's library, at one width. Both stay loaded until the process ends."""

    entry: Callable[[object, object], int]
    system: object

    def run(self, job: Job, threads: int = 1) -> None:
        self._run(job, np.arange(len(job.seeds), dtype=np.int64), job.options.method, threads)
        stiff = np.flatnonzero(job.status == Status.STIFF).astype(np.int64)
        if len(stiff):
            self._run(job, stiff, "rosenbrock", threads)

    def _run(self, job: Job, queue: Indices, method: str, threads: int) -> None:
        options = job.options
        schedules = np.array(
            [[array.ctypes.data for array in schedule] for schedule in job.schedules],
            dtype=np.uintp,
        )
        arrays = vars(job) | {"queue": queue, "schedules": schedules}
        shared = _Job(
            until=options.until,
            measure_from=options.measure_from,
            tolerance=options.tolerance,
            chatter_step=CHATTER_STEP * options.until,
            method=_METHODS[method],
            statistics=job.statistics,
            runs=len(job.seeds),
            varied=len(job.varied_index),
            queued=len(queue),
            time_count=len(job.times),
            **{name: arrays[name].ctypes.data for name in (*_INPUTS, *_RESULTS)},
        )
        self._supervise(shared, min(threads, len(queue)))
        job.recorded = shared.recorded

    def _supervise(self, job: _Job, threads: int) -> None:
        """This thread stays in Python, where it can hear Ctrl-C and tell the others."""
        with ThreadPoolExecutor(threads) as pool:
            try:
                workers = [
                    pool.submit(self.entry, self.system, ctypes.byref(job)) for _ in range(threads)
                ]
                if wait(workers, timeout=0.2).not_done:
                    with progress("simulating", 1.0) as advance:
                        shown = 0.0
                        while wait(workers, timeout=0.1).not_done:
                            done = (
                                job.reached / job.until if job.runs == 1 else job.next / job.queued
                            )
                            advance(done - shown)
                            shown = done
            finally:
                job.cancelled = 1
        if all(worker.result() for worker in workers):
            raise SimulationError("there is not enough memory to simulate this model")


def load_equations(files: Mapping[str, str]) -> ctypes.CDLL | None:
    """Long equations are optimised less: that halves the wait, and costs a few per cent a run."""
    is_long = sum(len(text) for name, text in files.items() if name.endswith(".c")) > _LONG_SOURCE
    return load_library(files, (*FLAGS, "-O1") if is_long else FLAGS)


def load_driver(system: Hybrid, lanes: int) -> Driver | None:
    """None if there is no working compiler."""
    available = compilers()
    return _load_driver(system, lanes, available) if available else None


@functools.lru_cache(maxsize=64)
def _load_driver(system: Hybrid, lanes: int, available: tuple[Compiler, ...]) -> Driver | None:
    with (
        ThreadPoolExecutor(1) as pool,
        progress("compiling"),
    ):  # the very first time, both need compiling
        shared = pool.submit(_shared_library, lanes, available)
        own = load_equations(system_files(system, lanes))
        driver = shared.result()
    if own is None or driver is None:
        return None
    return Driver(driver.symloop_run, ctypes.byref(ctypes.c_char.in_dll(own, "symloop_system")))


@functools.cache
def _shared_library(lanes: int, available: tuple[Compiler, ...]) -> ctypes.CDLL | None:
    return load_library(driver_files(lanes), FLAGS)
