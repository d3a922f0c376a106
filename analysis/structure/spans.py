"""The span of chains of successive derivatives, and when to stop extending it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ...symbolic.exact.echelon import Echelon
from ...symbolic.exact.flow import Row

_IDLE_SAMPLES = 3
_MOST_FIRST_ORDERS = 24  # longer series are made only once they prove to be needed


class Span(NamedTuple):
    """The (order, chain) of each row that raised the rank."""

    rows: tuple[tuple[int, int], ...]

    @property
    def rank(self) -> int:
        return len(self.rows)

    @property
    def order(self) -> int:
        return self.rows[-1][0] if self.rows else 0


def first_orders(size: int, chains: int) -> int:
    """The length of series to begin with: enough if all chains add to the rank alike."""
    return min(math.ceil(size / max(chains, 1)) + 1, _MOST_FIRST_ORDERS)


def order_limit(size: int) -> int:
    """At a special point no order is always enough, so the search ends here."""
    return size + min(size, 16) + 8


def exhaust(
    echelon: Echelon,
    chains: Sequence[Iterator[Row]],
    advance: Callable[[], None] = lambda: None,
    *,
    target: int | None = None,
    stepped: bool = False,
) -> Span:
    """Adds the chains' rows, order by order, until the rank can rise no further.

    At a generic point, a chain that adds nothing once adds nothing later. That fails at a special
    point, for which the generic rank is given as `target`. A `stepped` model may map every state to
    a special one, so its chains go on until all have been idle for a few samples.
    """
    is_generic = target is None
    target = echelon.width if target is None else target
    alive = dict(enumerate(chains))
    taken: list[tuple[int, int]] = []
    for order in range(order_limit(echelon.width) + 1):
        if is_generic and order > Span(tuple(taken)).order + _IDLE_SAMPLES:
            break
        for index, chain in list(alive.items()):
            if echelon.rank == target:
                return Span(tuple(taken))
            if echelon.add(next(chain)):
                taken.append((order, index))
                advance()
            elif is_generic and not stepped:
                del alive[index]
    return Span(tuple(taken))
