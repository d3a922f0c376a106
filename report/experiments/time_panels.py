"""The panels of a time plot, for one run or for several on the same axes."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...common.arguments import distinct_names
from ...common.errors import InputError, suggest
from ...symbolic.names import reference_name
from ..figures import label, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ...experiments.simulation.trajectory import Trajectory

MOST_PANELS = 8


def recorded_names(names: Iterable[str] | None, recorded: Collection[str]) -> list[str]:
    """The signals that were asked for, each of which must have been recorded."""
    asked = distinct_names(names)
    for name in asked:
        if name not in recorded:
            raise InputError(f"'{name}' was not recorded. {suggest(name, recorded)}")
    return asked


def chosen_names(runs: Sequence[Trajectory], names: Iterable[str] | None) -> list[str]:
    """The signals to plot: those asked for, or else the ones that tell most."""
    if asked := recorded_names(names, [name for run in runs for name in run.signals]):
        return asked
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
            reference = longest[reference_name(name)]
            panel.plot(longest.time, reference, "k--", lw=1, label="reference", zorder=3)
        if 0 < longest.switch_on < longest.time[-1]:
            panel.axvline(longest.switch_on, color="0.3", ls=":", lw=1.2, label="controller on")
    axes[-1].set_xlabel(label("time", longest.time_unit))
    figure.align_ylabels(axes)
    return figure, axes
