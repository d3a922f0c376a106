"""The span of chains of successive derivatives, and when to stop extending it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ...symbolic.exact.echelon import Echelon
from ...symbolic.exact.flow import Row


class Span(NamedTuple):
    """The (order, chain) of each row that raised the rank."""

    rows: tuple[tuple[int, int], ...]

    @property
    def rank(self) -> int:
        return len(self.rows)

    @property
    def order(self) -> int:
        return self.rows[-1][0] if self.rows else 0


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
    point, for which the generic rank is given as `target`, and in the first steps of a discrete
    model that forgets part of its state.
    """
    is_generic = target is None
    target = echelon.width if target is None else target
    last = echelon.width * (1 + stepped) if is_generic else order_limit(echelon.width)
    alive, taken = dict(enumerate(chains)), []
    for order in range(last + 1):
        for index, chain in list(alive.items()):
            if echelon.rank == target:
                return Span(tuple(taken))
            if echelon.add(next(chain)):
                taken.append((order, index))
                advance()
            elif is_generic and not stepped:
                del alive[index]
    return Span(tuple(taken))
