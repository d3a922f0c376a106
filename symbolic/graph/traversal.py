"""Walks over the expression graph. None recurses, since a long sum is as deep as it is long."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from .expression import Node

T = TypeVar("T")


def postorder(roots: Iterable[Node], skip: Container[Node] = ()) -> Iterator[Node]:
    """Every node below the roots once, arguments first, without entering those in `skip`."""
    seen: set[Node] = set()
    for root in roots:
        stack = [(root, False)]
        while stack:
            node, entered = stack.pop()
            if entered:
                yield node
            elif node not in seen and node not in skip:
                seen.add(node)
                stack.append((node, True))
                stack.extend((arg, False) for arg in reversed(node.args))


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
    for node in postorder(roots, skip=results):
        results[node] = visit(node, [results[arg] for arg in node.args])
    return [results[root] for root in roots]
