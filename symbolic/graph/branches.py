"""Where equations pass from one branch to another."""

from collections.abc import Container, Iterable, Mapping

from . import expression as ex
from .definitions import needed_by
from .expression import Node
from .functions import FUNCTIONS
from .primitives import table_of, zero_at


def boundaries(node: Node) -> list[tuple[Node, Node]]:
    """The pairs of values whose order decides which branch of this one operation holds."""
    op, args = node.op, node.args
    if op in FUNCTIONS:
        return FUNCTIONS[op].boundaries(*args)
    if op in ex.COMPARISONS and args[0] is not args[1]:  # x != x is the test for NaN
        return [(args[0], args[1])]
    if op == "clip":
        return [(args[0], args[1]), (args[0], args[2])]
    if op == "interp":
        return [(args[0], knot) for knot in table_of(node)[1]]
    return []


def without_root_guards(nodes: Iterable[Node], formulas: Mapping[str, Node]) -> list[Node]:
    """For reading: the slope of a root as a textbook has it, without the value 0 at a root of 0.

    A guard stays if its root can be zero over a whole branch, as that of `max(x, 0)` is.
    """

    def visit(node: Node, args: list[Node]) -> Node:
        if node.op == "where" and node.args[0].op == "eq":
            root = node.args[0].args[0]
            if node is zero_at(root, node.args[2]):
                inner = ex.postorder([root, *needed_by([root], formulas).values()])
                if not any(map(boundaries, inner)):
                    return args[2]
        return ex.rebuild(node, args)

    return ex.fold(nodes, visit)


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
            # A stair's boundary is a new expression, in all of its arguments.
            compared = pair if pair[0] in node.args else node.args
            if unknown.isdisjoint(compared) and not timed.isdisjoint(compared):
                found[pair[0] - pair[1]] = None
        if node.op == "tan" and node not in unknown:  # atan(tan(t)) is a sawtooth
            found[ex.cos(node.args[0])] = None
    return tuple(found)
