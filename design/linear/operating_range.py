"""Steps from one equilibrium to others on the same branch, by moving the first input."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress

from ...analysis.linear.linearization import Linearization, linearize
from ...symbolic import SymloopError

_MOST_HALVINGS = 4


def along_input(start: Linearization, values: Iterable[float]) -> Iterator[Linearization]:
    """The equilibria at these values in turn, while the static gain keeps its sign.

    Where the branch ends before a value, a last one is sought part of the way there.
    """
    name, last = start.inputs[0], start
    for value in values:
        here = last.point[name]
        trials = (_moved(last, here + (value - here) / 2**n) for n in range(_MOST_HALVINGS + 1))
        halvings, found = next(((n, t) for n, t in enumerate(trials) if t), (0, None))
        if found is not None:
            yield (last := found)
        if found is None or halvings:
            return


def _moved(start: Linearization, value: float) -> Linearization | None:
    with suppress(SymloopError):
        moved = linearize(start.model.with_values({start.inputs[0]: value}))
        if 0 < float(moved.gain[0, 0]) * float(start.gain[0, 0]) < math.inf:
            return moved
    return None
