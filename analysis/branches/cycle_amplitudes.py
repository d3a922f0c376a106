"""The limit cycles that go with the Hopf points of a branch."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...common.progress import progress
from .cycles import CycleFinder, LimitCycle

if TYPE_CHECKING:
    from .branch import Bifurcation, Branch

_CYCLES_A_SIDE = 16
_NEAREST = 1e-4  # of a side's length: nearer to the Hopf point a cycle attracts too slowly


@dataclass(frozen=True, repr=False)
class CycleAt(LimitCycle):
    """A limit cycle at one value of the varied quantity."""

    value: float
    index: int  # of the equilibrium that it surrounds, in the branch's arrays


def cycles_along(branch: Branch) -> tuple[CycleAt, ...]:
    """Walk each unstable side towards its Hopf point, and on past it while the cycle lasts.

    Far from the Hopf point a cycle attracts quickly, and it is then the start for its neighbour.
    """
    if branch.model.is_discrete or not (sides := unstable_sides(branch)):
        return ()
    finder, found = CycleFinder(branch.model, [branch.name]), {}

    def cycle_at(index: int, near: LimitCycle | None) -> CycleAt | None:
        *states, value = branch.coordinates[index].tolist()
        cycle = finder.around(np.array(states), [value], near)
        return CycleAt(**vars(cycle), value=value, index=index) if cycle else None

    with progress("Finding limit cycles", len(sides)) as advance:
        for hopf, far in sides:
            last = None
            for index in _spread(branch, hopf.index, far)[::-1]:
                if index not in found:
                    found[index] = (last and cycle_at(index, last)) or cycle_at(index, None)
                last = found[index]
            behind = _side_end(branch, hopf.index, 1 if far < hopf.index else -1)
            for index in _spread(branch, hopf.index, behind) if branch.stable[hopf.index] else []:
                last = found[index] = last and cycle_at(index, last)
            advance()
    return tuple(cycle for _, cycle in sorted(found.items()) if cycle)


def unstable_sides(branch: Branch) -> list[tuple[Bifurcation, int]]:
    """Each Hopf point, with the index at which its more unstable side ends."""
    counts = branch.unstable_poles
    sides = []
    for hopf in (point for point in branch.bifurcations if point.kind == "hopf"):
        before, after = counts[max(hopf.index - 1, 0)], counts[min(hopf.index + 1, len(counts) - 1)]
        sides.append((hopf, _side_end(branch, hopf.index, 1 if after > before else -1)))
    return sides


def _side_end(branch: Branch, index: int, direction: int) -> int:
    """The last point before the next special one; half way there, if that is a Hopf point too."""
    ahead = [
        point
        for point in branch.special_points[::direction]
        if (point.index - index) * direction > 0
    ]
    if not ahead:
        return len(branch.values) - 1 if direction > 0 else 0
    if ahead[0].kind != "hopf":
        return ahead[0].index - direction
    between = np.arange(index, ahead[0].index, direction)
    middle = (branch.values[index] + ahead[0].value) / 2
    return int(between[np.abs(branch.values[between] - middle).argmin()])


def _spread(branch: Branch, hopf: int, far: int) -> list[int]:
    """Points from the Hopf point outward, closer together where the amplitude grows as a root."""
    direction = 1 if far > hopf else -1
    indices = np.arange(hopf + direction, far + direction, direction)
    distances = np.abs(branch.values[indices] - branch.values[hopf])
    indices, distances = (
        x[distances > _NEAREST * distances.max(initial=0)] for x in (indices, distances)
    )
    if not indices.size:
        return []
    wanted = np.linspace(0, 1, _CYCLES_A_SIDE + 1)[1:] ** 2.5 * distances.max()
    return list(dict.fromkeys(int(indices[np.abs(distances - at).argmin()]) for at in wanted))
