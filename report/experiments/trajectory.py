"""One run, as a table of its final and extreme values and as a time plot."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from ...common.errors import listing
from ...common.formatting import number
from ...common.result import as_figure, as_latex, as_text
from ...experiments.simulation.trajectory import Trajectory
from ...symbolic.names import reference_name
from ..figures import add_legend
from ..tables import latex_table, table
from .time_panels import chosen_names, time_panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADER = ("signal", "final", "min", "max", "unit")
_TIMES_SHOWN = 5
_SUFFIX_COLOURS = {"measured": "C1", "command": "C2"}


@as_text.register
def trajectory_text(run: Trajectory) -> str:
    title = f"{run.name} at t = {number(run.end_time)}, "
    title += f"with its extremes since t = {run.measure_from:g}"
    lines = [
        f"integral of |{name} - {reference_name(name)}|: {number(iae)}"
        for name, iae in run.iae.items()
    ]
    for name, time in run.fallback_time.items():
        lines += [f"time of {name} in its fallback: {number(time)}"] * (time > 0)
    lines += _event_lines(run)
    if run.noise_time:
        lines.append(f"Each draw of noise lasts {run.noise_time:g}; `noise_time=` sets that.")
    return "\n\n".join(filter(None, [title, table(_rows(run), _HEADER), "\n".join(lines)]))


@as_latex.register
def trajectory_latex(run: Trajectory) -> str:
    return latex_table(_rows(run), _HEADER)


@as_figure.register(Trajectory)
def trajectory_figure(run: Trajectory, names: Iterable[str] | None = None) -> Figure:
    names = chosen_names([run], names)
    figure, axes = time_panels([run], names)
    for name, panel in zip(names, axes, strict=True):
        for suffix, colour in _SUFFIX_COLOURS.items():
            if (values := run.signals.get(f"{name}_{suffix}")) is not None:
                panel.plot(run.time, values, color=colour, lw=0.7, alpha=0.7, label=suffix)
        panel.plot(run.time, run[name], color="C0", lw=1.4)
    add_legend(figure, axes)
    return figure


def _event_lines(run: Trajectory) -> Iterator[str]:
    for name in dict.fromkeys(each.name for each in run.events):
        own = [each for each in run.events if each.name == name]
        times = listing((number(each.time) for each in own), _TIMES_SHOWN)
        rests = listing((number(each.time) for each in own if each.comes_to_rest), _TIMES_SHOWN)
        yield f"{name} fired at t = {times}." + (
            f" It came to rest at t = {rests}." if rests else ""
        )


def _rows(run: Trajectory) -> list[tuple[object, ...]]:
    return [(n, run.final[n], run.min[n], run.max[n], run.units[n]) for n in run.signals]
