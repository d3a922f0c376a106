"""Time plots of one run, or of several on the same axes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...common.arguments import distinct_names
from ...common.errors import InputError, suggest
from ..figures import label, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ...experiments.simulation.trajectory import Trajectory

MOST_PANELS = 8
_TWINS = {"measured": "C1", "command": "C2"}


def plot_trajectory(trajectory: Trajectory, names: Iterable[str] | None = None) -> Figure:
    """One panel a signal: by default the outputs, the inputs and the disturbances that vary."""
    names = chosen_names([trajectory], names)
    figure, axes = time_panels([trajectory], names)
    for name, panel in zip(names, axes, strict=True):
        for twin, color in _TWINS.items():
            if (values := trajectory.signals.get(f"{name}_{twin}")) is not None:
                panel.plot(trajectory.time, values, color=color, lw=0.7, alpha=0.7, label=twin)
        panel.plot(trajectory.time, trajectory[name], color="C0", lw=1.4)
    add_legend(figure, axes)
    return figure


def chosen_names(runs: Sequence[Trajectory], names: Iterable[str] | None) -> list[str]:
    """The signals to plot: those asked for, or else the ones that tell most."""
    known = [name for run in runs for name in run.signals]
    if names:
        names = distinct_names(names)
        for name in names:
            if name not in known:
                raise InputError(f"'{name}' was not recorded. {suggest(name, known)}")
        return names
    run = runs[0]
    controlled = [name for one in runs for name in one.iae]
    varying = [name for name in run.disturbances if np.ptp(run[name]) > 0]
    drives = [*run.inputs, *varying][: MOST_PANELS // 2]
    others = () if controlled and len(runs) > 1 else run.outputs or run.states
    responses = [name for name in dict.fromkeys([*controlled, *others]) if name not in drives]
    return [*responses[: MOST_PANELS - len(drives)], *drives]


def time_panels(runs: Sequence[Trajectory], names: Sequence[str]) -> tuple[Figure, list[Axes]]:
    """Labelled panels that show the references and the switch-on time, and as yet no run."""
    longest = max(runs, key=lambda run: (run.time[-1], run.switch_on))
    units: Mapping[str, str] = {name: unit for run in runs for name, unit in run.units.items()}
    size = (8.0, max(4.5, 1 + 1.6 * len(names)))
    figure, axes = new_figure(len(names), title=longest.name, size=size)
    for name, panel in zip(names, axes, strict=True):
        panel.set_ylabel(label(name, units.get(name, "")))
        panel.margins(x=0)
        if name in longest.iae:
            reference = longest[f"{name}_ref"]
            panel.plot(longest.time, reference, "k--", lw=1, label="reference", zorder=3)
        if 0 < longest.switch_on < longest.time[-1]:
            panel.axvline(longest.switch_on, color="0.3", ls=":", lw=1.2, label="controller on")
    axes[-1].set_xlabel(label("time", longest.time_unit))
    figure.align_ylabels(axes)
    return figure, axes


def add_legend(figure: Figure, axes: Sequence[Axes]) -> None:
    """One legend for all panels, under them, where it hides no data."""
    entries = {
        text: handle
        for panel in axes
        for handle, text in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    if entries:
        columns = max(1, min(4, 80 // (6 + max(map(len, entries)))))
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False
        )
