"""The paper's Figures 8 to 12, and the series behind them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...experiments import Comparison
from ...report import new_figure
from ..frame import Study
from .claims import BAND_LAWS
from .inflow import HOUR

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def save_plots(study: Study, result: Comparison, band: tuple[float, float]) -> None:
    runs = result.trajectories
    longest = max(runs.values(), key=lambda run: run.time[-1])
    series = {"time [s]": longest.time, "inflow [m^3/min]": longest["inflow"]}
    for name in result.metrics:
        series[f"{name} level [m]"] = runs[name]["level"]
        series[f"{name} outflow [m^3/min]"] = runs[name]["outflow"]
    study.save_data("series", series)

    hours = longest.time[-1] / HOUR
    close_up = (max(min(hours - 1, 5), 0), min(hours, 6))  # the paper's is from 5 to 6 h
    for file, title, names, span in [
        ("overview", "The whole run", ["operator PI", "band"], (0, hours)),
        ("band", "Band control against PI", ["operator PI", "band", "band as PI"], close_up),
        ("adaptive", "Adaptive band control", BAND_LAWS, close_up),
    ]:
        figure = _level_and_flow(result, names, band, span)
        figure.suptitle(title)
        study.save_plot(file, figure)


def _level_and_flow(
    result: Comparison, names: Sequence[str], band: tuple[float, float], span: tuple[float, float]
) -> Figure:
    figure, (level, flow) = new_figure(2, size=(8, 5.5))
    level.axhspan(*band, color="0.92", label="level limits")
    for name in (name for name in names if name in result.trajectories):
        run = result.trajectories[name]
        shown = (span[0] * HOUR <= run.time) & (run.time <= span[1] * HOUR)
        hours, colour = run.time[shown] / HOUR, f"C{result.labels.index(name)}"
        if not flow.lines:
            flow.plot(hours, run["inflow"][shown], color="0.6", lw=0.8, label="inflow")
        level.plot(hours, run["level"][shown], color=colour, lw=1.2, label=name)
        flow.plot(hours, run["outflow"][shown], color=colour, lw=1.2)
    level.set(ylabel="level [m]")
    flow.set(xlabel="time [h]", ylabel="inflow and outflow [m³/min]", xlim=span)
    figure.legend(loc="outside lower center", ncols=6, frameon=False)
    return figure
