"""Where equations pass from one branch to another."""

from collections.abc import Container, Iterable

from . import expression as ex
from .expression import Node
from .primitives import table_of


def boundaries(node: Node) -> list[tuple[Node, Node]]:
    """The pairs of values whose order decides which branch of this one operation holds."""
    op, args = node.op, node.args
    if op in (*ex.COMPARISONS, "min", "max"):
        return [(args[0], args[1])]
    if op in ("abs", "sign", "atan2"):
        return [(args[0], ex.ZERO)]
    if op == "clip":
        return [(args[0], args[1]), (args[0], args[2])]
    if op == "interp":
        return [(args[0], knot) for knot in table_of(node)[1]]
    return []


def branches(nodes: Iterable[Node], changing: Iterable[Node]) -> dict[Node, None]:
    """The conditions that depend on the `changing` symbols, but for the mild corners of tables."""
    moving = set(changing)
    found: dict[Node, None] = {}
    for node in ex.postorder(nodes):
        if not moving.isdisjoint(node.args):
            moving.add(node)
            if node.op != "interp":
                found |= {left < right: None for left, right in boundaries(node)}
    return found


def switching_functions(nodes: Iterable[Node], fixed: Container[str]) -> tuple[Node, ...]:
    """The functions of time and the `fixed` names alone that are zero where a branch changes."""
    timed: set[Node] = {ex.TIME}
    unknown: set[Node] = set()
    found: dict[Node, None] = {}
    for node in ex.postorder(nodes):
        if node.op == "symbol":
            if node is not ex.TIME and node.value not in fixed:
                unknown.add(node)
            continue
        if not unknown.isdisjoint(node.args):
            unknown.add(node)
        if timed.isdisjoint(node.args):
            continue
        timed.add(node)
        for pair in boundaries(node):
            if unknown.isdisjoint(pair) and not timed.isdisjoint(pair):
                found[pair[0] - pair[1]] = None
        if node.op == "tan" and node not in unknown:  # atan(tan(t)) is a sawtooth
            found[ex.cos(node.args[0])] = None
    return tuple(found)
