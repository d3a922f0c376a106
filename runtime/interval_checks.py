"""What a run without compiled code can tell of an interval that CVODES has crossed.

CVODES shows no steps, so the compiled integrator's rules are applied to the whole interval.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..codegen.simulator.interface import BEND_MARGIN, FORCED_SHARE, LOST_BELOW, REGROWN_ABOVE
from ..common.arrays import Array
from ..symbolic.hybrid.guards import Guard, GuardKind

Flags = NDArray[np.bool_]


def guards_out_of_range(guards: Sequence[Guard], values: Array) -> Flags:
    """`values` has a row of even points for each guard. One monotonic crossing is in range."""
    kind, width, share = (
        np.array([getattr(guard, field) for guard in guards])
        for field in ("kind", "width", "share")
    )
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    bends = np.abs(np.diff(values, 2))
    margin = BEND_MARGIN * np.fmax.reduce(bends, axis=1)
    distance, changes = np.maximum(low, -high), np.diff(values)
    is_monotonic = (changes >= 0).all(axis=1) | (changes <= 0).all(axis=1)
    is_monotonic &= (np.abs(changes[:, [0, -1]]) >= bends[:, [0, -1]]).all(axis=1)  # no late turn
    is_wide = high - low > width + share * np.maximum(distance, 0)
    is_switch = kind <= GuardKind.CORNER
    crosses = is_switch & (distance < 0)
    is_close = ~is_monotonic & (distance < margin) & (distance != 0)
    return np.where(is_switch, is_close | (crosses & (crosses.sum() > 1)), is_wide)


class DecayCheck:
    """Notices the states that grow back by themselves from below their allowed error."""

    def __init__(self, proportional: Sequence[bool]) -> None:
        self._proportional = np.array(proportional, dtype=bool)
        self._lost = np.zeros(len(proportional), dtype=bool)

    def regrown(self, states: Array, allowed: Array, rates: Callable[[Array], Array]) -> Flags:
        """`states` has a column for each point of an interval, and `rates` holds at its end."""
        sizes, last = np.abs(states) / allowed[:, None], states[:, -1]
        self._lost |= (sizes[:, 1:] + sizes[:, :-1] < LOST_BELOW).any(axis=1)
        back = self._lost & (sizes[:, -1] > REGROWN_ABOVE)
        # The implicit steps of CVODES can damp a proportional state for good.
        suspects = back | (self._lost & self._proportional & (last != 0))
        if not suspects.any():
            return suspects
        whole, forced = rates(last), rates(np.where(self._lost, 0.0, last))
        largest = [np.abs(part / allowed)[self._lost].max() for part in (whole, forced)]
        self._lost &= ~back
        is_unforced = largest[1] < FORCED_SHARE * largest[0]
        growing = whole * np.sign(last) > 0
        return np.where(self._proportional, suspects & (back | growing), back & is_unforced)
