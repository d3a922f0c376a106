"""The paper's Figures 6 and 7."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ...experiments import Comparison, Envelope
from ...report import new_figure
from .claims import largest_amplitudes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS = {
    "C_in": "C_in [-]",
    "LCO": "LCO [-]",
    "GCU": "GCU [-]",
    "h": "level [m]",
    "p": "pressure [Pa]",
    "X_G": "X_G [-]",
    "X_L": "X_L [-]",
}


def plot_slugs(slugs: Comparison, most_gas: float) -> Figure:
    figure = slugs.plot(list(_PANELS))
    figure.suptitle("Slugs of amplitude 0.12, then 0.25")
    panels = dict(zip(_PANELS, figure.axes, strict=True))
    for name, text in _PANELS.items():
        panels[name].set_ylabel(text)
    panels["GCU"].axhline(most_gas, color="C3", ls=":")
    panels["GCU"].annotate("limit", (0.2, most_gas), color="C3", va="bottom")
    return figure


def plot_limits(limits: Mapping[str, Envelope], expected: float) -> Figure:
    """One line a controller, with a marker for each binding constraint."""
    figure, (panel,) = new_figure(title="Largest manageable slugs", size=(8, 5))
    by_constraint: dict[str, list[tuple[float, float]]] = {}
    for name, limit in limits.items():
        edges = largest_amplitudes(limit)
        panel.plot(list(edges), [amplitude for amplitude, _ in edges.values()], label=name)
        for period, (amplitude, binds) in edges.items():
            by_constraint.setdefault(binds, []).append((period, amplitude))
    panel.axhline(expected, color="k", ls="--", lw=1, label="expected")
    for index, (binds, points) in enumerate(by_constraint.items()):
        marker = "os^Dv"[index % 5]
        panel.plot(*zip(*points, strict=True), marker, c="k", mfc="w", ms=5, label=f"{binds} binds")
    panel.set(xlabel="period T [s]", ylabel="amplitude A of the gas fraction [-]", ylim=(0, 0.42))
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure
