"""The numbers that a sweep keeps, filled in chunk by chunk."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...common.arguments import distinct_names
from ...common.arrays import Array
from ...common.errors import InputError, suggest
from ...common.vector_names import spread_names
from ...symbolic.names import reference_name
from .samples import Plan

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from ..simulation.simulator import Simulator

STATISTICS = ("final", "min", "max", "mean", "variance", "travel", "iae")
MAX_NUMBERS = 80_000_000

Key = tuple[str, str]  # a statistic and a signal


@dataclass(frozen=True)
class Chunk:
    """Consecutive runs: a row of numbers a key, and why runs failed, by index in the sweep."""

    start: int
    numbers: Array
    reasons: dict[int, str]

    @property
    def size(self) -> int:
        return int(self.numbers.shape[1])


@dataclass(frozen=True)
class ChunkTask:
    """All that another process needs, beside the simulator, to make a chunk."""

    start: int
    values: dict[str, Array]
    seeds: NDArray[np.int64] | None
    keys: Sequence[Key]


def run_chunk(simulator: Simulator, task: ChunkTask, threads: int | None) -> Chunk:
    statistics = any(statistic != "final" for statistic, _ in task.keys)
    batch = simulator.batch(task.values, seeds=task.seeds, threads=threads, statistics=statistics)
    numbers = np.array([getattr(batch, statistic)[name] for statistic, name in task.keys])
    return Chunk(
        task.start, numbers, {task.start + int(i): why for i, why in batch.reasons.items()}
    )


class SweepRecord:
    """One number a run for each key. Nothing else of a run is held, so memory follows the keys."""

    def __init__(self, plan: Plan, keys: Sequence[Key]) -> None:
        columns = len(keys) + len(plan.names)
        if plan.runs * columns > MAX_NUMBERS:
            raise InputError(
                f"{plan.runs:,} runs of {columns} numbers each are more than the limit of "
                f"{MAX_NUMBERS:,} numbers. Keep fewer with `record=` and `statistics=`."
            )
        self.plan, self.keys = plan, list(keys)
        self.numbers = np.empty((len(keys), plan.runs))
        self.done = np.zeros(plan.runs, dtype=bool)
        self.reasons: dict[int, str] = {}

    def add(self, chunk: Chunk) -> None:
        runs = slice(chunk.start, chunk.start + chunk.size)
        self.numbers[:, runs], self.done[runs] = chunk.numbers, True
        self.reasons |= chunk.reasons

    def task(self, start: int, stop: int) -> ChunkTask:
        return ChunkTask(
            start, self.plan.values(start, stop), self.plan.seeds(start, stop), self.keys
        )

    def missing(self) -> Iterator[tuple[int, int]]:
        """The start and stop of each stretch of runs that is still to be made."""
        edges = np.flatnonzero(np.diff(self.done, prepend=True, append=True)).tolist()
        return zip(edges[::2], edges[1::2], strict=True)


def choose_keys(
    simulator: Simulator, statistics: Sequence[str], record: Sequence[str] | None
) -> list[Key]:
    """The final value of each recorded signal, and each further statistic that applies to it."""
    names = distinct_names(simulator.names if record is None else record)
    names = distinct_names(spread_names(names, simulator.names))
    statistics = distinct_names(statistics)
    for kind, asked, known in [
        ("signal", names, simulator.names),
        ("statistic", statistics, STATISTICS),
    ]:
        for name in asked:
            if name not in known:
                raise InputError(f"A sweep records no {kind} '{name}'. {suggest(name, known)}")
    keys = [
        (statistic, name)
        for statistic in dict.fromkeys(["final", *statistics])
        for name in names
        if statistic != "iae" or reference_name(name) in simulator.names
    ]
    if not keys:
        raise InputError("A sweep must record at least one signal.")
    if "iae" in statistics and all(statistic != "iae" for statistic, _ in keys):
        raise InputError(
            f"iae needs a recorded signal with a reference: set {reference_name(names[0])}, say."
        )
    return keys
