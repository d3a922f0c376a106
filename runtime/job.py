"""Runs to be made of one system, and the arrays that receive their results."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..codegen.simulator.interface import Statistic
from ..common.arrays import Array
from ..symbolic.hybrid.run_options import RunOptions
from ..symbolic.hybrid.schedule import Schedule
from ..symbolic.hybrid.system import Hybrid

Indices = NDArray[np.int64]

_MOST_LOGGED = 100_000  # occurrences of events; further ones are only counted


@dataclass
class Job:
    system: Hybrid
    options: RunOptions
    parameters: Array
    varied_index: Indices  # the parameters that differ from run to run
    varied_values: Array  # a row for each of them
    schedules: Sequence[Schedule]
    schedule_index: Indices  # for each run
    seeds: NDArray[np.uint64]
    times: Array  # where to record; empty unless there is a single run
    statistics: bool
    absolute_tolerances: Array  # for each state; zero where it has none

    def __post_init__(self) -> None:
        system, runs = self.system, len(self.seeds)
        self.recording = np.empty((system.width, len(self.times)))
        self.recorded = self.logged = 0
        is_logged = len(self.times) and system.resets.names
        self.event_log = np.empty((_MOST_LOGGED if is_logged else 0, 3))
        self.last_event = np.zeros(runs, dtype=np.int64)
        self.summary = np.empty((len(Statistic) if self.statistics else 1, system.width, runs))
        self.failure = np.empty((runs, 1 + len(system.states) + len(system.slots)))
        self.end_time, self.chatter_time = np.zeros(runs), np.full(runs, np.inf)
        self.lowest, self.highest = np.zeros((2, runs, len(system.states)))
        self.regrowth_time = np.full((runs, len(system.states)), np.inf)
        self.unchecked_time = np.full(runs, np.inf)  # from when CVODES may have missed a feature
        self.status, self.steps, self.implicit_steps = np.zeros((3, runs), dtype=np.int64)

    def parameters_of(self, run: int) -> Array:
        parameters = self.parameters.copy()
        parameters[self.varied_index] = self.varied_values[:, run]
        return parameters

    def failure_point(self, run: int) -> dict[str, float]:
        """The value of every symbol where the run failed."""
        point = [*self.parameters_of(run).tolist(), *self.failure[run].tolist()]
        return dict(zip(self.system.arguments, point, strict=True))
