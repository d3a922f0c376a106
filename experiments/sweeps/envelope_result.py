"""An operating envelope, as intervals, text, CSV or a plot."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from itertools import islice, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ...common.formatting import number
from ...common.result import Result
from ...data.writer import write_csv
from ...report.experiments.trajectory_plot import add_legend
from ...report.figures import label, new_figure
from ...report.tables import table
from .boundary import Interval, Point, Violations

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SAFE_COLOUR = "#b9e0b4"
_EDGE_COLOURS = ("C3", "C0", "C1", "C4", "C5", "C6", "C9", "C8")


@dataclass(frozen=True, repr=False)
class Envelope(Result):
    """`safe` maps each value of the first parameter to all safe intervals of the second.

    `points` maps each simulated pair to the constraints that it breaks. A run that fails breaks
    the constraint "unstable", or "cannot start" if it does at once, and `reasons` says why.
    """

    name: str
    parameters: tuple[str, str]
    units: tuple[str, str]
    safe: Mapping[float, tuple[Interval, ...]]
    points: Mapping[Point, Violations]
    reasons: Mapping[Point, str]
    grid: tuple[float, ...]
    resolution: float

    @property
    def boundary(self) -> list[tuple[float, float, str]]:
        """The last safe pair before each edge, with the constraint that binds there."""
        return [
            (first, second, binding)
            for first, intervals in self.safe.items()
            for one in intervals
            for second, binding in [(one.low, one.below), (one.high, one.above)]
            if binding is not None
        ]

    @property
    def split(self) -> tuple[float, ...]:
        """The values of the first parameter at which the safe set is not one interval."""
        return tuple(first for first, intervals in self.safe.items() if len(intervals) > 1)

    def to_dict(self) -> dict[str, Any]:
        return {
            "parameters": self.parameters,
            "runs": len(self.points),
            "failed": len(self.reasons),
            "resolution": self.resolution,
            "safe": [
                {"value": first, "intervals": [asdict(one) for one in intervals]}
                for first, intervals in self.safe.items()
            ],
            "boundary": [
                {"point": (first, second), "constraint": binding}
                for first, second, binding in self.boundary
            ],
            "split": self.split,
        }

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one row for each simulated pair, with the constraints that it breaks."""
        pairs = dict(zip(self.parameters, np.array(list(self.points)).T, strict=True))
        broken = [" and ".join(violations) for violations in self.points.values()]
        write_csv(path, pairs | {"run.safe": [not text for text in broken], "run.breaks": broken})

    def __str__(self) -> str:
        first, second = self.parameters
        rows: list[list[object]] = []
        for value, intervals in self.safe.items():
            rows += [
                [value, one.low, one.high, one.below or "(range ends)", one.above or "(range ends)"]
                for one in intervals
            ] or [[value, "none", None, *(self._broken(value, self.grid[end]) for end in (0, -1))]]
        lines = [
            f"{self.name}: safe values of {second} for each {first} ({len(self.points):,} runs)",
            "",
            table(rows, [first, f"{second} from", "to", "fails below", "fails above"]),
            "",
        ]
        for (one, other), reason in islice(self.reasons.items(), 1):
            place = f"{first} = {number(one)}, {second} = {number(other)}"
            lines.append(f"{len(self.reasons):,} failed. At {place}, {reason}")
        if self.split:
            places = ", ".join(map(number, self.split))
            lines.append(f"The safe set is NOT one interval at {first} = {places}.")
        lines.append(
            f"Edges are within {number(self.resolution, 3)}. A safe or unsafe patch narrower than "
            f"the grid's step, {number(np.diff(self.grid).max(), 3)}, may be missed."
        )
        return "\n".join(lines)

    def _broken(self, first: float, second: float) -> str:
        return " and ".join(self.points[first, second])

    def plot(self) -> Figure:
        """The safe region, the grid's verdicts, and the edge coloured by the binding constraint."""
        figure, (panel,) = new_figure(title=f"{self.name}: safe operation", size=(8, 5.5))
        self._shade(panel)
        on_grid = np.array([(first, second) for first in self.safe for second in self.grid])
        unsafe = np.array([bool(self.points[first, second]) for first, second in on_grid])
        for chosen, style, colour, text in [
            (~unsafe, ".", "C2", "safe"),
            (unsafe, "x", "0.65", "unsafe"),
        ]:
            if chosen.any():
                panel.plot(*on_grid[chosen].T, style, color=colour, ms=3.5, mew=0.7, label=text)
        for index, binding in enumerate(dict.fromkeys(edge[2] for edge in self.boundary)):
            edges = np.array([edge[:2] for edge in self.boundary if edge[2] == binding])
            colour = _EDGE_COLOURS[index % len(_EDGE_COLOURS)]
            panel.plot(*edges.T, "oDs^v"[index % 5], color=colour, label=label(f"binds: {binding}"))
        across, up = map(label, self.parameters, self.units)
        panel.set(xlabel=across, ylabel=up)
        add_legend(figure, [panel])
        return figure

    def _shade(self, panel: Axes) -> None:
        """Fill between neighbouring lines only where their intervals plainly continue."""
        for first, intervals in self.safe.items():
            for one in intervals:
                panel.plot([first] * 2, [one.low, one.high], color=_SAFE_COLOUR, lw=3, zorder=1)
        for (left, these), (right, those) in pairwise(self.safe.items()):
            for one, other in zip(these, those, strict=False) if len(these) == len(those) else ():
                lows, highs = [one.low, other.low], [one.high, other.high]
                panel.fill_between([left, right], lows, highs, color=_SAFE_COLOUR, lw=0, zorder=0.5)
