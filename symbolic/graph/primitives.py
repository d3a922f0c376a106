"""Spells `clip`, `interp` and inverse hyperbolic functions in operations that all targets have."""

from collections.abc import Iterable, Sequence

from . import expression as ex
from .expression import Node


def to_primitives(nodes: Iterable[Node]) -> list[Node]:
    """The same functions without `clip` and `interp`."""
    return ex.fold(nodes, lambda node, args: expand(ex.rebuild(node, args)))


def expand(node: Node) -> Node:
    """A `clip` or `interp` in terms of its arguments; any other node as it is."""
    if node.op == "clip":
        x, low, high = node.args
        return ex.minimum(ex.maximum(x, low), high)
    if node.op == "interp":
        x, xs, ys = table_of(node)
        return _bisect(ex.minimum(ex.maximum(x, xs[0]), xs[-1]), xs, ys)
    return node


def table_of(node: Node) -> tuple[Node, Sequence[Node], Sequence[Node]]:
    """The x, xs and ys of an `interp`."""
    count = len(node.args) // 2
    return node.args[0], node.args[1 : count + 1], node.args[count + 1 :]


def as_choice(node: Node) -> tuple[Node, Node, Node]:
    """A `min` or `max` as the condition and two values of a `where`.

    At a tie the first argument counts as chosen, or the second if the first is a constant, so a
    signal that sits exactly on its limit keeps its derivative.
    """
    signal, limit = reversed(node.args) if node.args[0].op == "const" else node.args
    return (signal < limit if node.op == "max" else signal > limit), limit, signal


def zero_at(root: Node, slope: Node) -> Node:
    """A slope, but zero where `root` is zero: a closed branch has derivative zero."""
    return ex.where(ex.equal(root, 0), 0, slope)


# With these three, a law that inverts a function of format 1 can itself be saved as format 1.
def asinh(x: Node) -> Node:
    """Taken on the positive side, where the sum under the logarithm does not cancel."""
    root = ex.sqrt(x**2 + 1)
    return ex.where(x < 0, -ex.log(root - x), ex.log(root + x))


def acosh(x: Node) -> Node:
    return ex.log(x + ex.sqrt(x**2 - 1))


def atanh(x: Node) -> Node:
    return ex.log((1 + x) / (1 - x)) / 2


def _bisect(x: Node, xs: Sequence[Node], ys: Sequence[Node]) -> Node:
    if len(xs) == 2:
        return ys[0] + (ys[1] - ys[0]) / (xs[1] - xs[0]) * (x - xs[0])
    middle = len(xs) // 2
    below = _bisect(x, xs[: middle + 1], ys[: middle + 1])
    return ex.where(x < xs[middle], below, _bisect(x, xs[middle:], ys[middle:]))
