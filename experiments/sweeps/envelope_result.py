"""The safe intervals that an envelope search found."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...common.result import Result
from ...data.csv_writer import write_csv
from .boundary import Point, SafeInterval, Violations

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Envelope(Result, report="experiments.envelope"):
    """`safe` maps each value of the first parameter to all safe intervals of the second.

    `points` maps each simulated pair to the constraints that it breaks. A run that fails breaks
    the constraint "unstable", or "cannot start" if it does at once, and `reasons` says why.
    """

    name: str
    parameters: tuple[str, str]
    units: tuple[str, str]
    safe: Mapping[float, tuple[SafeInterval, ...]]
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

    def plot(self) -> Figure:
        """The safe region, the grid's verdicts, and the edge coloured by the binding constraint."""
        return self._figure()
