"""Finds where, along lines in a plane, a loop passes between safe and unsafe."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

Point = tuple[float, float]
Violations = tuple[str, ...]  # the labels of the constraints that fail; none at a safe point
Line = dict[float, Violations]


@dataclass(frozen=True)
class SafeInterval:
    """Safe values from `low` to `high`, both of them simulated.

    `below` and `above` name what fails just outside, and are None where the searched range ends.
    """

    low: float
    high: float
    below: str | None
    above: str | None


def search(
    violations_at: Callable[[list[Point]], list[Violations]],
    firsts: Sequence[float],
    seconds: Sequence[float],
    resolution: float,
) -> dict[float, Line]:
    """Run the whole grid, then bisect along the second axis wherever the verdict changes.

    All lines advance together, so each round is one batch. A safe or unsafe patch that lies
    between two grid values with the same verdict is not seen.
    """
    lines: dict[float, Line] = {first: {} for first in firsts}
    points = [(first, second) for first in lines for second in seconds]
    while points:
        for (first, second), violations in zip(points, violations_at(points), strict=True):
            lines[first][second] = violations
        points = [(first, at) for first in lines for at in _midpoints(lines[first], resolution)]
    return lines


def safe_intervals(line: Line) -> tuple[SafeInterval, ...]:
    """Every stretch of safe points on a line."""
    stretches = [list(run) for _, run in groupby(sorted(line), key=lambda at: not line[at])]
    return tuple(
        SafeInterval(
            stretch[0],
            stretch[-1],
            " and ".join(line[stretches[index - 1][-1]]) if index else None,
            " and ".join(line[stretches[index + 1][0]]) if index + 1 < len(stretches) else None,
        )
        for index, stretch in enumerate(stretches)
        if not line[stretch[0]]
    )


def _midpoints(line: Line, resolution: float) -> list[float]:
    # Two unsafe points that fail for different reasons may have a narrow safe window between them.
    return [
        middle
        for low, high in pairwise(sorted(line))
        if high - low > resolution
        and line[low] != line[high]
        and low < (middle := (low + high) / 2) < high
    ]
