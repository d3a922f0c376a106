"""What a comparison of controllers found, as text, JSON, CSV or a plot."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.result import Result
from ..data.writer import write_csv
from ..report.experiments.trajectory_plot import add_legend, chosen_names, time_panels
from ..report.figures import label
from ..report.tables import table
from ..symbolic import SimulationError
from .simulation.metrics import Metrics
from .simulation.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_OUTLYING = 8  # times the median range
_KEY = "Smaller is better. IAE integrates the error; travel adds up an input's moves."
_UNSETTLED = "\nNoise or a late disturbance can keep a loop from settling: see band (--band)."


@dataclass(frozen=True, repr=False)
class Comparison(Result):
    """By each controller's label: its run, and either its metrics or why it counts as unstable."""

    labels: tuple[str, ...]
    trajectories: Mapping[str, Trajectory]
    metrics: Mapping[str, Metrics]
    unstable: Mapping[str, str]

    def to_dict(self) -> dict[str, Any]:
        metrics = {name: self.metrics[name].to_dict() for name in self.metrics}
        return {"controllers": self.labels, "metrics": metrics, "unstable": dict(self.unstable)}

    def __str__(self) -> str:
        columns = {name: metrics.rows() for name, metrics in self.metrics.items()}
        rows: list[list[object]] = [
            [*key, *(columns[n].get(key) if n in columns else "unstable" for n in self.labels)]
            for key in dict.fromkeys(key for column in columns.values() for key in column)
        ]
        parts = [table(rows, ["signal", "measure", *self.labels])] if rows else []
        if rows:
            parts.append(_KEY + (_UNSETTLED if any("not settled" in row for row in rows) else ""))
        parts += [f"{name} is unstable: {reason}" for name, reason in self.unstable.items()]
        return "\n\n".join(parts)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one row a controller, with columns such as `P_in.iae`."""
        cells: dict[str, dict[str, float]] = {}
        for controller, metrics in self.metrics.items():
            for kind, values in metrics.to_dict().items():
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
        runs = list(self.trajectories.values())
        if not runs:
            raise SimulationError("Every run failed at its start, so there is nothing to plot.")
        names = chosen_names(runs, names)
        figure, axes = time_panels(runs, names)
        remarks = dict.fromkeys(self._outliers(names), "off the scale")
        remarks |= dict.fromkeys(self.unstable, "unstable")
        longest = max(runs, key=lambda run: run.time[-1])
        for name, panel in zip(names, axes, strict=True):
            if name in longest.disturbances and self._is_shared(name):
                panel.plot(longest.time, longest[name], color="0.3", lw=1.4)
            else:
                self._draw(panel, name, remarks)
        add_legend(figure, axes)
        return figure

    def _draw(self, panel: Axes, name: str, remarks: Mapping[str, str]) -> None:
        for key, run in sorted(self.trajectories.items(), key=lambda item: item[0] in remarks):
            remark = remarks.get(key)
            if remark and panel.has_data() and self.metrics:
                panel.set_ylim(panel.get_ylim())
            if name in run.signals:
                panel.plot(
                    run.time,
                    run[name],
                    color=f"C{self.labels.index(key)}",
                    lw=0.8 if remark else 1.4,
                    zorder=1.9 if remark else 2,
                    label=label(f"{key} ({remark})" if remark else key),
                )

    def _is_shared(self, name: str) -> bool:
        series = [self.trajectories[key][name] for key in self.metrics]
        return bool(series) and np.ptp(series, axis=0).max() <= 1e-6 * np.abs(series).max()

    def _outliers(self, names: Sequence[str]) -> list[str]:
        """The runs beside which most others would be flat lines."""
        runs = {key: self.trajectories[key] for key in self.metrics}
        found = []
        for name in names:
            spans = {key: np.ptp(run[name]) for key, run in runs.items() if name in run.iae}
            usual = np.median(list(spans.values())) if spans else 0
            found += [key for key, span in spans.items() if span > _OUTLYING * usual > 0]
        return found
