"""What a sweep found, as arrays with one entry a run."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array
from ...common.result import Result, json_pieces, jsonable
from ...common.vector_names import read_by_name
from ...data.csv_writer import data_frame, write_csv
from ...symbolic.time_unit import time_unit
from .record import STATISTICS, SweepRecord
from .varied_loop import unit_of

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from ..simulation.simulator import Simulator


@dataclass(frozen=True, repr=False, eq=False)
class Sweep(Result, report="experiments.sweep"):
    """Arrays with one entry a run, by name: the varied `values`, and each signal's statistics.

    A statistic that was not asked for is empty. A failed run is NaN throughout, and `reasons` says
    why by its index. `array.reshape(sweep.shape)` gives one axis to each grid name and the draws.
    """

    name: str
    until: float
    shape: tuple[int, ...]
    values: Mapping[str, Array]
    seeds: NDArray[np.int64] | None
    final: Mapping[str, Array]
    min: Mapping[str, Array]
    max: Mapping[str, Array]
    mean: Mapping[str, Array]
    variance: Mapping[str, Array]
    travel: Mapping[str, Array]
    iae: Mapping[str, Array]
    failed: NDArray[np.bool_]
    reasons: Mapping[int, str]
    resumed: int
    outputs: tuple[str, ...]
    units: Mapping[str, str]
    time_unit: str

    def __post_init__(self) -> None:
        read_by_name(self, ["values", *STATISTICS])

    @classmethod
    def from_record(cls, record: SweepRecord, simulator: Simulator, *, resumed: int) -> Sweep:
        plan, plant = record.plan, simulator.plant
        statistics: dict[str, Any] = {statistic: {} for statistic in STATISTICS}
        for (statistic, name), numbers in zip(record.keys, record.numbers, strict=True):
            statistics[statistic][name] = numbers
        failed = np.zeros(plan.runs, dtype=bool)
        failed[list(record.reasons)] = True
        seeds = plan.seeds(0, plan.runs)
        return cls(
            name=plant.name,
            until=simulator.until,
            shape=plan.shape[:-1] if seeds is None else plan.shape,
            values=plan.values(0, plan.runs),
            seeds=seeds,
            failed=failed,
            reasons={index: record.reasons[index] for index in sorted(record.reasons)},
            resumed=resumed,
            outputs=tuple(name for name in plant.outputs if name in statistics["final"]),
            units={name: unit_of(simulator, name) for name in (*simulator.names, *plan.names)},
            time_unit=time_unit(plant),
            **statistics,
        )

    @property
    def runs(self) -> int:
        return len(self.failed)

    @property
    def statistics(self) -> dict[str, Mapping[str, Array]]:
        """The statistics that were kept."""
        return {kind: getattr(self, kind) for kind in STATISTICS if getattr(self, kind)}

    def to_dict(self) -> dict[str, Any]:
        content: dict[str, Any] = jsonable(self._content())
        return content

    def json_pieces(self, **extra: object) -> Iterator[str]:
        """The text of `to_dict()`, in pieces so small that a million runs need no more memory."""
        return json_pieces(self._content() | extra)

    def _content(self) -> dict[str, Any]:
        counts = {"runs": self.runs, "failed": len(self.reasons), "resumed": self.resumed}
        seeds = {} if self.seeds is None else {"seeds": self.seeds}
        return counts | {"values": self.values, **seeds, **self.statistics, "reasons": self.reasons}

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one row a run, with columns such as `Z`, `P_in.final` and `run.failure`."""
        write_csv(path, self._columns())

    def to_pandas(self) -> pandas.DataFrame:
        """One row a run, with the columns of `to_csv`."""
        return data_frame(self._columns())

    def _columns(self) -> dict[str, NDArray[Any]]:
        columns: dict[str, NDArray[Any]] = dict(self.values)
        if self.seeds is not None:
            columns["run.seed"] = self.seeds
        for kind, signals in self.statistics.items():
            columns |= {f"{name}.{kind}": numbers for name, numbers in signals.items()}
        reasons = np.full(self.runs, "", dtype=object)
        reasons[list(self.reasons)] = np.array(list(self.reasons.values()), dtype=object)
        return columns | {"run.failure": reasons}

    def plot(self, names: Sequence[str] | None = None) -> Figure:
        """Each signal against the varied name, as a map over two, or else as a histogram."""
        return self._figure(names)
