"""What a comparison of controllers found."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.result import Result
from ..data.csv_writer import write_csv
from .simulation.metrics import Metrics
from .simulation.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Comparison(Result, report="experiments.comparison"):
    """By each controller's label: its run, and either its metrics or why it counts as unstable."""

    labels: tuple[str, ...]
    trajectories: Mapping[str, Trajectory]
    metrics: Mapping[str, Metrics]
    unstable: Mapping[str, str]

    def to_dict(self) -> dict[str, Any]:
        metrics = {name: self.metrics[name].to_dict() for name in self.metrics}
        return {"controllers": self.labels, "metrics": metrics, "unstable": dict(self.unstable)}

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one row a controller, with columns such as `P_in.iae`."""
        cells: dict[str, dict[str, float]] = {}
        for controller, metrics in self.metrics.items():
            measures = metrics.to_dict()
            del measures["warnings"]
            for kind, values in measures.items():
                for name, value in values.items():
                    cells.setdefault(f"{name}.{kind}", {})[controller] = value
        columns = {
            key: np.array([column.get(name) for name in self.labels], dtype=float)
            for key, column in cells.items()
        }
        reasons = [self.unstable.get(name, "") for name in self.labels]
        write_csv(path, {"controller": self.labels, **columns, "unstable": reasons})

    def plot(self, names: Sequence[str] | None = None) -> Figure:
        """All runs on the same axes, whose scale leaves out unstable runs and far outliers."""
        return self._figure(names)
