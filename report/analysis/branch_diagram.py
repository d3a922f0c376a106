"""The bifurcation diagram: stable branch, unstable branch and the envelope of the oscillation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...analysis.branches.cycle_amplitudes import CycleAt, unstable_sides
from ...common.formatting import number
from ..figures import label, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ...analysis.branches.branch import Bifurcation, Branch

_MARKERS = {"hopf": "o", "fold": "s", "branch_point": "D", "kink": "^", "flip": "v"}
_LEAST_GAIN_SHOWN = 1e-9  # of the largest: a gain that passes zero must not stretch the axis


def diagram(branch: Branch, signals: Sequence[str]) -> Figure:
    model = branch.model
    families = _families(branch)
    linear = "linear" in branch.shown and bool(model.inputs and model.outputs)
    count = len(signals) + bool(families) + 2 * linear
    figure, axes = new_figure(count, title=f"{model.name}: equilibria against {branch.name}")
    figure.set_size_inches(8, 1.5 + 3 * len(signals) + 1.5 * (count - len(signals)))
    if (grid := axes[0].get_gridspec()) is not None:
        grid.set_height_ratios([2] * len(signals) + [1] * (count - len(signals)))
    for panel, name in zip(axes, signals, strict=False):
        _draw_signal(panel, branch, name, families)
    if families:
        _draw_periods(axes[len(signals)], families)
    if linear:
        _draw_linear(axes[-2], axes[-1], branch)
    handles, names = axes[0].get_legend_handles_labels()
    unique = dict(zip(names, handles, strict=True))
    axes[0].legend(unique.values(), unique.keys(), fontsize="small")
    axes[-1].set_xlabel(label(branch.name, model.entry(branch.name).unit))
    if branch.values.min() > 0 and branch.values.max() > 300 * branch.values.min():
        axes[-1].set_xscale("log")
    return figure


def _families(branch: Branch) -> list[list[CycleAt | Bifurcation]]:
    """Runs of cycles to join with a line, led by the Hopf point if they shrink onto it."""
    families: list[list[CycleAt | Bifurcation]] = []
    for hopf, far in unstable_sides(branch):
        side = [c for c in branch.cycles if min(hopf.index, far) <= c.index <= max(hopf.index, far)]
        side.sort(key=lambda cycle: abs(cycle.index - hopf.index))
        behind = [
            c for c in branch.cycles if branch.stable[c.index] and _nearest_hopf(branch, c) is hopf
        ]
        behind.sort(key=lambda cycle: -abs(cycle.index - hopf.index))
        if side:
            families.append(
                [hopf, *side] if not behind and _shrinks(side, hopf) else [*behind, *side]
            )
    return families


def _nearest_hopf(branch: Branch, cycle: CycleAt) -> Bifurcation:
    hopfs = (point for point in branch.bifurcations if point.kind == "hopf")
    return min(hopfs, key=lambda point: abs(point.index - cycle.index))


def _shrinks(side: list[CycleAt], hopf: Bifurcation) -> bool:
    """Whether the cycles get smaller towards the Hopf point, as they do if they are born there."""
    nearest, further = side[0], side[min(2, len(side) - 1)]
    return any(
        nearest.max[name] - nearest.min[name] < 0.7 * (further.max[name] - further.min[name])
        for name in hopf.point
    )


def _draw_signal(
    panel: Axes, branch: Branch, name: str, families: list[list[CycleAt | Bifurcation]]
) -> None:
    values = branch[name]
    for stable, points in branch.stretches():
        style, text = ("-", "stable equilibrium") if stable else ("--", "unstable equilibrium")
        panel.plot(branch.values[points], values[points], style, color="C0", lw=2, label=text)
    for family in families if name in {**branch.model.states, **branch.model.outputs} else []:
        across, low, high = np.transpose(
            [
                (at.value, at.min[name], at.max[name])
                if isinstance(at, CycleAt)
                else (at.value, values[at.index], values[at.index])
                for at in family
            ]
        )
        panel.fill_between(across, low, high, color="C3", alpha=0.1, lw=0)
        for edge in (low, high):
            panel.plot(across, edge, ".-", color="C3", ms=4, label="limit cycle, min and max")
    few = len(branch.special_points) <= 4
    for point in branch.special_points:
        text = point.kind.replace("_", " ").replace("hopf", "Hopf")
        text += f" at {number(point.value, 5)}" if few else ""
        panel.plot(point.value, values[point.index], _MARKERS[point.kind], color="k", label=text)
    panel.set_ylabel(label(name, branch.model.entry(name).unit))


def _draw_periods(panel: Axes, families: list[list[CycleAt | Bifurcation]]) -> None:
    for family in families:
        panel.plot([at.value for at in family], [at.period or 0 for at in family], ".-", color="C3")
    panel.set_ylabel("period")


def _draw_linear(roots: Axes, gains: Axes, branch: Branch) -> None:
    """The least stable pole, the zeros that are no further from instability, and the gains."""
    model = branch.model
    growth = np.abs if model.is_discrete else np.real
    roots.plot(branch.values, growth(branch.poles[:, 0]), color="C0", label="least stable pole")
    if any(zeros.size for zeros in branch.zeros):
        worst = [growth(zeros).max() if zeros.size else np.nan for zeros in branch.zeros]
        roots.plot(branch.values, worst, color="C1", label="least stable zero")
    roots.axhline(int(model.is_discrete), color="k", lw=0.8)
    roots.set_ylabel("magnitude" if model.is_discrete else "real part")
    channels = [label(f"{u} to {y}") for y in model.outputs for u in model.inputs][:4]
    sizes = np.abs(branch.gain).reshape(len(branch.values), -1)[:, : len(channels)]
    gains.plot(branch.values, sizes, label=channels if len(channels) > 1 else channels[0])
    if (sizes > 0).any():
        gains.set_yscale("log")
        gains.set_ylim(bottom=max(np.nanmin(sizes), _LEAST_GAIN_SHOWN * np.nanmax(sizes)) / 2)
    gains.set_ylabel("|gain|")
    for panel in (roots, gains):
        panel.legend(fontsize="small")
