"""Several controllers' runs, in one table and on the same axes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...common.errors import SimulationError
from ...common.result import as_figure, as_text
from ...experiments.comparison import Comparison
from ..figures import add_legend, label
from ..tables import table
from .metrics import NOT_SETTLED, cells
from .time_panels import chosen_names, time_panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_OUTLYING = 8  # times the median range: on that run's scale, the others would look flat
_INDISTINGUISHABLE = 1e-6  # of a signal's size: curves this close are drawn as one
_KEY = "Smaller is better. IAE integrates the error; travel adds up an input's moves."
_UNSETTLED = "\nNoise or a late disturbance can keep a loop from settling: see `band=`."


@as_text.register
def comparison_text(comparison: Comparison) -> str:
    labels = comparison.labels
    columns = {name: cells(metrics) for name, metrics in comparison.metrics.items()}
    rows: list[list[object]] = [
        [*key, *(columns[name].get(key) if name in columns else "unstable" for name in labels)]
        for key in dict.fromkeys(key for column in columns.values() for key in column)
    ]
    parts = []
    if rows:
        parts.append(table(rows, ["signal", "measure", *labels]))
        parts.append(_KEY + (_UNSETTLED if any(NOT_SETTLED in row for row in rows) else ""))
    parts += [f"{name} is unstable: {reason}" for name, reason in comparison.unstable.items()]
    return "\n\n".join(parts)


@as_figure.register(Comparison)
def comparison_figure(comparison: Comparison, names: Sequence[str] | None = None) -> Figure:
    runs = list(comparison.trajectories.values())
    if not runs:
        raise SimulationError("Every run failed at its start, so there is nothing to plot.")
    names = chosen_names(runs, names)
    figure, axes = time_panels(runs, names)
    remarks = dict.fromkeys(_outliers(comparison, names), "off the scale")
    remarks |= dict.fromkeys(comparison.unstable, "unstable")
    longest = max(runs, key=lambda run: run.time[-1])
    for name, panel in zip(names, axes, strict=True):
        if name in longest.disturbances and _is_shared(comparison, name):
            panel.plot(longest.time, longest[name], color="0.3", lw=1.4)
        else:
            _draw(panel, comparison, name, remarks)
    add_legend(figure, axes)
    return figure


def _draw(panel: Axes, comparison: Comparison, name: str, remarks: Mapping[str, str]) -> None:
    """Runs with a remark come last, after the others have set the scale."""
    for key, run in sorted(comparison.trajectories.items(), key=lambda item: item[0] in remarks):
        remark = remarks.get(key)
        if remark and panel.has_data() and comparison.metrics:
            panel.set_ylim(panel.get_ylim())
        if name in run.signals:
            panel.plot(
                run.time,
                run[name],
                color=f"C{comparison.labels.index(key)}",
                lw=0.8 if remark else 1.4,
                zorder=1.9 if remark else 2,
                label=label(f"{key} ({remark})" if remark else key),
            )


def _is_shared(comparison: Comparison, name: str) -> bool:
    series = [comparison.trajectories[key][name] for key in comparison.metrics]
    if not series:
        return False
    return bool(np.ptp(series, axis=0).max() <= _INDISTINGUISHABLE * np.abs(series).max())


def _outliers(comparison: Comparison, names: Sequence[str]) -> list[str]:
    """The runs beside which most others would be flat lines."""
    runs = {key: comparison.trajectories[key] for key in comparison.metrics}
    found = []
    for name in names:
        spans = {key: np.ptp(run[name]) for key, run in runs.items() if name in run.iae}
        usual = np.median(list(spans.values())) if spans else 0
        found += [key for key, span in spans.items() if span > _OUTLYING * usual > 0]
    return found
