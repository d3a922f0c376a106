"""Walks over the expression graph. None recurses, since a long sum is as deep as it is long."""

from __future__ import annotations

from collections.abc import Callable, Collection, Container, Iterable, Iterator
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from .expression import Node

T = TypeVar("T")

# An expression is blown up if its text is long, and this many times the size of its graph.
_MOST_REPETITION = 10


def postorder(roots: Iterable[Node], skip: Container[Node] = ()) -> Iterator[Node]:
    """Every node below the roots once, arguments first, without entering those in `skip`."""
    seen: set[Node] = set()
    for root in roots:
        # A None in `waiting` marks where the arguments of the last entered node end.
        waiting: list[Node | None] = [root]
        entered: list[Node] = []
        while waiting:
            node = waiting.pop()
            if node is None:
                yield entered.pop()
            elif node not in seen and node not in skip:
                seen.add(node)
                entered.append(node)
                waiting.append(None)
                waiting += node.args[::-1]


def fold(
    roots: Iterable[Node],
    visit: Callable[[Node, list[T]], T],
    results: dict[Node, T] | None = None,
) -> list[T]:
    """Each root's result, where `visit` gives a node's result from those of its arguments.

    Pass `results` to supply some beforehand, to share work between calls or to see them all.
    """
    roots = list(roots)
    results = {} if results is None else results
    result_of = results.__getitem__
    for node in postorder(roots, skip=results):
        results[node] = visit(node, [*map(result_of, node.args)])
    return [results[root] for root in roots]


def written_size(node: Node) -> int:
    """The number of symbols and operations in the node's text, where nothing is shared."""
    return written_sizes([node])[node]


def written_sizes(roots: Iterable[Node]) -> dict[Node, int]:
    """The written size of every node below the roots, arguments first."""
    sizes: dict[Node, int] = {}
    fold(roots, lambda _, inner: 1 + sum(inner), sizes)
    return sizes


def is_blown_up(roots: Collection[Node], longest: int) -> bool:
    """Whether repetition alone takes the written size beyond `longest`, as inlining does."""
    sizes = written_sizes(roots)
    return sum(sizes[root] for root in roots) > max(longest, _MOST_REPETITION * len(sizes))
