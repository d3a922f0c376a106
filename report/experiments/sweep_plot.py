"""Draws a sweep in the form that suits what was varied."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..figures import add_legend, label, new_figure
from .time_panels import recorded_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ...common.arrays import Array
    from ...experiments.sweeps.sweep_result import Sweep

_MOST_PANELS = 6
_MOST_DOTS = 20_000
_BIN_MARGIN = 1e-6  # of a signal's size, so that a constant one gets bins of some width
_LEVELS = ("final", "min", "max", "mean")  # the statistics that share their signal's scale


def plot_sweep(sweep: Sweep, names: Sequence[str] | None) -> Figure:
    """One panel for each signal and scale: curves, a map or a histogram."""
    names = recorded_names(names, sweep.final)
    is_map = len(sweep.values) == 2 and len(sweep.shape) == 2 and sweep.seeds is None
    panels = _panels(sweep, names or sweep.outputs or list(sweep.final), together=not is_map)
    panels = panels if names else panels[:_MOST_PANELS]
    is_curve = len(sweep.values) == 1
    title = f"{sweep.name}: {sweep.runs:,} runs to t = {sweep.until:g}"
    size = (8.0, max(4.5, 1 + 2.0 * len(panels)))
    figure, axes = new_figure(len(panels), title=title, share_x=is_map or is_curve, size=size)
    draw = _draw_map if is_map else _draw_curves if is_curve else _draw_histogram
    for panel, (heading, series) in zip(axes, panels, strict=True):
        draw(panel, sweep, heading, series)
    if is_map or is_curve:
        axes[-1].set_xlabel(_axis_label(sweep, 0))
    add_legend(figure, axes)
    return figure


def _panels(
    sweep: Sweep, names: Sequence[str], together: bool
) -> list[tuple[str, dict[str, Array]]]:
    panels = []
    for name in names:
        unit = sweep.units[name]
        series = {kind: x[name] for kind, x in sweep.statistics.items() if name in x}
        if together:
            panels.append((label(name, unit), {k: series.pop(k) for k in _LEVELS if k in series}))
        for kind, numbers in series.items():
            over_time = sweep.time_unit and f"{sweep.time_unit}·{unit}"
            own_unit = unit and {"variance": f"({unit})²", "iae": over_time}.get(kind, unit)
            panels.append((label(f"{kind} {name}", own_unit), {kind: numbers}))
    return panels


def _axis_label(sweep: Sweep, index: int) -> str:
    name = list(sweep.values)[index]
    return label(name, sweep.units[name])


def _scale(values: Array) -> str:
    """Logarithmic for a grid of equal ratios."""
    grid = np.unique(values)
    if len(grid) < 3 or grid[0] <= 0 or grid[-1] < 10 * grid[0]:
        return "linear"
    return "log" if np.allclose(grid[1:] / grid[:-1], grid[1] / grid[0]) else "linear"


def _edges(centres: Array) -> Array:
    """The borders of the cells, halfway between their centres on the axis's own scale."""
    is_log = _scale(centres) == "log"
    places = np.log(centres) if is_log else centres
    if len(places) == 1:
        return places + np.array([-0.5, 0.5]) * (abs(places[0]) or 1.0)
    padded = np.pad(places, 1, "reflect", reflect_type="odd")
    halfway = (padded[1:] + padded[:-1]) / 2
    return np.exp(halfway) if is_log else halfway


def _style(kind: str) -> dict[str, Any]:
    return (
        {"color": f"C{_LEVELS.index(kind)}", "label": kind} if kind in _LEVELS else {"color": "C4"}
    )


def _draw_curves(panel: Axes, sweep: Sweep, heading: str, series: dict[str, Array]) -> None:
    (across,) = sweep.values.values()
    shown = np.argsort(across, kind="stable")[:: 1 + sweep.runs // _MOST_DOTS]
    line = "-" if sweep.seeds is None and sweep.runs <= 200 else ""
    for kind, numbers in series.items():
        size = 5 if sweep.runs <= 200 else 2
        panel.plot(across[shown], numbers[shown], f".{line}", lw=1, ms=size, **_style(kind))
    if (failed := across[shown][sweep.failed[shown]]).size:
        at_the_foot = panel.get_xaxis_transform()
        panel.plot(failed, np.full_like(failed, 0.03), "kx", transform=at_the_foot, label="failed")
    panel.set(ylabel=heading, xscale=_scale(across))


def _draw_map(panel: Axes, sweep: Sweep, heading: str, series: dict[str, Array]) -> None:
    across, up = (values.reshape(sweep.shape) for values in sweep.values.values())
    columns, rows = np.argsort(across[:, 0]), np.argsort(up[0])
    (numbers,) = series.values()
    cells = numbers.reshape(sweep.shape)[np.ix_(columns, rows)].T
    mesh = panel.pcolormesh(_edges(across[columns, 0]), _edges(up[0, rows]), cells, rasterized=True)
    panel.set(xscale=_scale(across), yscale=_scale(up))
    panel.figure.colorbar(mesh, ax=panel, label=heading)
    panel.set(ylabel=_axis_label(sweep, 1), facecolor="0.8")
    panel.grid(False)
    if sweep.reasons:
        panel.plot([], [], "s", color="0.8", label="failed")


def _draw_histogram(panel: Axes, sweep: Sweep, heading: str, series: dict[str, Array]) -> None:
    good = {kind: numbers[~sweep.failed] for kind, numbers in series.items()}
    every = np.concatenate(list(good.values()))
    if every.size:
        margin = _BIN_MARGIN * np.abs(every).max() or 1.0
        bins = np.linspace(every.min() - margin, every.max() + margin, 51).tolist()
        for kind, numbers in good.items():
            panel.hist(numbers, bins, alpha=0.6, **_style(kind))
    panel.set(xlabel=heading, ylabel="runs")
