"""Loads the C driver and a loop's library, and runs jobs in slices, so that Ctrl-C is heard."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import math
import threading
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..codegen.compiler import Compiler, compilers
from ..codegen.kernels import COMPILER_FLAGS
from ..codegen.simulator.interface import JOB, SCHEDULE, SETTINGS, RunStatus, StepMethod
from ..codegen.simulator.source import driver_source, system_source
from ..common.errors import SimulationError
from ..common.progress import progress
from ..symbolic.hybrid.system import Hybrid
from .cache import load_library
from .job import Indices, Job

# Packing scalars into vectors gains nothing here, and makes loads wait for the stores before them.
FLAGS = (*COMPILER_FLAGS, "-fno-tree-vectorize", "-w")
_LONG_SOURCE = 150_000  # characters


@dataclass(frozen=True)
class Driver:
    """The driver and one loop's library, at one width. Both stay loaded until the process ends."""

    library: ctypes.CDLL
    system: ctypes.c_void_p

    def run(self, job: Job, threads: int = 1) -> None:
        self._run(job, np.arange(len(job.seeds), dtype=np.int64), job.options.method, threads)
        (stiff,) = (job.status == RunStatus.STIFF.value).nonzero()
        if len(stiff):
            self._run(job, stiff.astype(np.int64), "rosenbrock", threads)

    def _run(self, job: Job, queue: Indices, method: str, threads: int) -> None:
        options = job.options
        addresses = [[_address(getattr(s, n)) for n in SCHEDULE.pointers] for s in job.schedules]
        schedules = np.array(addresses, dtype=np.uintp)
        arrays = vars(job) | {"queue": queue, "schedules": schedules}
        settings = SETTINGS.ctype(
            until=options.until,
            tolerance=options.tolerance,
            max_step=options.max_step or math.inf,
            absolute=_address(job.absolute_tolerances),
            method=StepMethod[method.upper()],
        )
        shared = JOB.ctype(
            measure_from=options.measure_from,
            statistics=job.statistics,
            runs=len(job.seeds),
            varied=len(job.varied_index),
            queued=len(queue),
            time_count=len(job.times),
            log_length=len(job.event_log),
            **{name: _address(arrays[name]) for name in JOB.pointers},
        )
        if helpers := min(threads, len(queue)) - 1:
            self._work_with_helpers(settings, shared, helpers)
        else:
            self._work(settings, shared)
        job.recorded, job.logged = shared.recorded, shared.logged

    def _work(self, settings: ctypes.Structure, job: ctypes.Structure) -> None:
        with contextlib.closing(self._slices(settings, job)) as slices:
            if next(slices, None) is None:
                return
            with progress("simulating", 1.0) as advance:
                shown = 0.0
                for done in slices:
                    advance(done - shown)
                    shown = done

    def _work_with_helpers(
        self, settings: ctypes.Structure, job: ctypes.Structure, count: int
    ) -> None:
        cancelled = threading.Event()

        def assist() -> None:
            with contextlib.closing(self._slices(settings, job)) as slices:
                for _ in slices:
                    if cancelled.is_set():
                        break

        with ThreadPoolExecutor(count) as pool:
            try:
                helpers = [pool.submit(assist) for _ in range(count)]
                self._work(settings, job)
                while wait(helpers, timeout=0.1).not_done:  # Windows hears Ctrl-C only between
                    pass
            finally:
                cancelled.set()
        for helper in helpers:
            helper.result()

    def _slices(
        self, settings: ctypes.Structure, job: ctypes.Structure
    ) -> Generator[float, None, None]:
        """Works on the job, and now and then yields the share of it that is done."""
        arguments = self.system, ctypes.byref(settings), ctypes.byref(job)
        solver = ctypes.c_void_p(self.library.symloop_begin(*arguments))
        if not solver:
            raise SimulationError("there is not enough memory to simulate this model")
        try:
            while self.library.symloop_work(solver):
                yield (
                    job.reached / settings.until
                    if job.runs == 1
                    else min(job.next / job.queued, 1.0)
                )
        finally:
            self.library.symloop_end(solver)


def _address(array: NDArray[Any]) -> int:
    """As `array.ctypes.data`, at a third of the cost, which counts in a short run."""
    return ctypes.addressof((ctypes.c_char * 0).from_buffer(array.data))


def load_equations(source: str) -> ctypes.CDLL | None:
    """Long equations are optimised less: that halves the wait, and costs a few per cent a run."""
    flags = (*FLAGS, "-O1") if len(source) > _LONG_SOURCE else FLAGS
    return load_library({"equations.c": source}, flags)


def load_driver(system: Hybrid, lanes: int) -> Driver | None:
    """None if there is no working compiler."""
    available = compilers()
    return _load_driver(system, lanes, available) if available else None


@functools.lru_cache(maxsize=64)
def _load_driver(system: Hybrid, lanes: int, available: tuple[Compiler, ...]) -> Driver | None:
    # The very first time, both need compiling.
    with ThreadPoolExecutor(1) as pool, progress("compiling"):
        shared = pool.submit(_shared_library, lanes, available)
        own = load_equations(system_source(system, lanes))
        driver = shared.result()
    if own is None or driver is None:
        return None
    driver.symloop_begin.restype = own.symloop_system.restype = ctypes.c_void_p
    return Driver(driver, ctypes.c_void_p(own.symloop_system()))


@functools.cache
def _shared_library(lanes: int, available: tuple[Compiler, ...]) -> ctypes.CDLL | None:
    return load_library({"driver.c": driver_source(lanes)}, FLAGS)
