"""An operating envelope, as a table of safe intervals and as a map."""

from __future__ import annotations

from itertools import islice, pairwise
from typing import TYPE_CHECKING

import numpy as np

from ...common.formatting import number
from ...common.result import as_figure, as_text
from ...experiments.sweeps.envelope_result import Envelope
from ..figures import add_legend, label, new_figure
from ..tables import table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SAFE_COLOUR = "#b9e0b4"
_EDGE_COLOURS = ("C3", "C0", "C1", "C4", "C5", "C6", "C9", "C8")


@as_text.register
def envelope_text(envelope: Envelope) -> str:
    first, second = envelope.parameters
    runs = len(envelope.points)
    lines = [
        f"{envelope.name}: safe values of {second} for each {first} ({runs:,} runs)",
        "",
        table(_rows(envelope), [first, f"{second} from", "to", "fails below", "fails above"]),
        "",
    ]
    for (one, other), reason in islice(envelope.reasons.items(), 1):
        place = f"{first} = {number(one)}, {second} = {number(other)}"
        lines.append(f"{len(envelope.reasons):,} failed. At {place}, {reason}")
    if envelope.split:
        places = ", ".join(map(number, envelope.split))
        lines.append(f"The safe set is NOT one interval at {first} = {places}.")
    lines.append(
        f"Edges are within {number(envelope.resolution, 3)}. A safe or unsafe patch narrower than "
        f"the grid's step, {number(np.diff(envelope.grid).max(), 3)}, may be missed."
    )
    return "\n".join(lines)


def _rows(envelope: Envelope) -> list[list[object]]:
    rows: list[list[object]] = []
    for value, intervals in envelope.safe.items():
        rows += [
            [value, one.low, one.high, one.below or "(range ends)", one.above or "(range ends)"]
            for one in intervals
        ]
        if not intervals:
            broken = (envelope.points[value, envelope.grid[end]] for end in (0, -1))
            rows.append([value, "none", None, *map(" and ".join, broken)])
    return rows


@as_figure.register(Envelope)
def envelope_figure(envelope: Envelope) -> Figure:
    figure, (panel,) = new_figure(title=f"{envelope.name}: safe operation", size=(8, 5.5))
    _shade(panel, envelope)
    on_grid = np.array([(first, second) for first in envelope.safe for second in envelope.grid])
    unsafe = np.array([bool(envelope.points[first, second]) for first, second in on_grid])
    for chosen, style, colour, text in (
        (~unsafe, ".", "C2", "safe"),
        (unsafe, "x", "0.65", "unsafe"),
    ):
        if chosen.any():
            panel.plot(*on_grid[chosen].T, style, color=colour, ms=3.5, mew=0.7, label=text)
    for index, binding in enumerate(dict.fromkeys(edge[2] for edge in envelope.boundary)):
        edges = np.array([edge[:2] for edge in envelope.boundary if edge[2] == binding])
        colour = _EDGE_COLOURS[index % len(_EDGE_COLOURS)]
        panel.plot(*edges.T, "oDs^v"[index % 5], color=colour, label=label(f"binds: {binding}"))
    across, up = map(label, envelope.parameters, envelope.units)
    panel.set(xlabel=across, ylabel=up)
    add_legend(figure, [panel])
    return figure


def _shade(panel: Axes, envelope: Envelope) -> None:
    """Fill between neighbouring lines only where their intervals plainly continue."""
    for first, intervals in envelope.safe.items():
        for one in intervals:
            panel.plot([first] * 2, [one.low, one.high], color=_SAFE_COLOUR, lw=3, zorder=1)
    for (left, these), (right, those) in pairwise(envelope.safe.items()):
        for one, other in zip(these, those, strict=False) if len(these) == len(those) else ():
            lows, highs = [one.low, other.low], [one.high, other.high]
            panel.fill_between([left, right], lows, highs, color=_SAFE_COLOUR, lw=0, zorder=0.5)
