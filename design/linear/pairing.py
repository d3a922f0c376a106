"""Decentralised control: one single loop for each output of a square plant."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import permutations
from typing import Protocol, TypeVar

import numpy as np

from ...numerics.state_space import StateSpace, side_by_side
from ...numerics.tolerances import TINY
from .design_point import DesignPoint
from .loop_peak import loop_peak

_MOST_LOOPS_TO_PERMUTE = 3


class SingleLoop(Protocol):
    def system(self) -> StateSpace: ...


Tuned = TypeVar("Tuned", bound=SingleLoop)


def best_pairing(
    point: DesignPoint, bandwidth: float, design: Callable[[StateSpace], Tuned | None]
) -> list[tuple[int, Tuned]] | None:
    """For each output, its input's position and its controller, if any pairing is stable.

    Each loop is designed alone. The pairing is the one that is best with all of them closed.
    """
    count = len(point.outputs)
    pairings = _pairings(point.system, bandwidth)
    designed = {
        (row, column): design(point.w_plane([row], [column]))
        for row, column in {pair for pairing in pairings for pair in enumerate(pairing)}
    }
    best, lowest = None, np.inf
    for pairing in pairings:
        loops = [(pair[1], loop) for pair in enumerate(pairing) if (loop := designed[pair])]
        if len(loops) == count:
            controller = side_by_side([loop.system() for _, loop in loops])
            peak = loop_peak(point.w_plane(inputs=pairing), controller, bandwidth)
            if peak < lowest:
                best, lowest = loops, peak
    return best


def _pairings(plant: StateSpace, bandwidth: float) -> list[Sequence[int]]:
    """All pairings of a small plant; for a large one, the given order and the dominant one."""
    count = len(plant.C)
    if count <= _MOST_LOOPS_TO_PERMUTE:
        return list(permutations(range(count)))
    from scipy.optimize import linear_sum_assignment

    _, dominant = linear_sum_assignment(-np.log(plant.gains_near(bandwidth) + TINY))
    return [range(count), [int(column) for column in dominant]]
