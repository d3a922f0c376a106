"""Where equations pass from one branch to another."""

from collections.abc import Container, Iterable, Sequence

from . import expression as ex
from .expression import Node
from .functions import FUNCTIONS
from .primitives import table_of

_GUARDS = ("where", "min", "max", "clip", "interp", "sign", "tanh", "atan", "atan2")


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


def branches(nodes: Iterable[Node], changing: Iterable[Node]) -> dict[Node, None]:
    """The conditions that depend on the `changing` symbols, but for the mild corners of tables."""
    moving = set(changing)
    found: dict[Node, None] = {}
    for node in ex.postorder(nodes):
        if not moving.isdisjoint(node.args):
            moving.add(node)
            if node.op != "interp":
                pairs = boundaries(node) or _centres(node, ("tanh", "atan", "cosh")) or _bells(node)
                found |= {left < right: None for left, right in pairs}
    return found


def gaps(nodes: Sequence[Node], changing: Iterable[Node]) -> list[Node]:
    """The changing differences that something is divided by, such as V - x in m/(V - x).

    A division is left out if it is guarded or bounded, or if its numerator has a changing sum of
    its own, which may cancel the pole.
    """
    exposed = set(nodes)
    order = list(ex.postorder(nodes))
    for node in reversed(order):
        if node in exposed and node.op not in _GUARDS:
            exposed.update(node.args)
    moving = set(changing)
    summed: set[Node] = set()
    found: dict[Node, None] = {}
    for node in order:
        if moving.isdisjoint(node.args):
            continue
        moving.add(node)
        if node.op in ("add", "sub") or not summed.isdisjoint(node.args):
            summed.add(node)
        if node.op == "div" and node in exposed and node.args[0] not in summed:
            found |= {gap: None for gap in differences_in(node.args[1]) if gap in moving}
    return list(found)


def differences_in(product: Node) -> list[Node]:
    """The factors that are differences."""
    return [factor for factor in _factors(product, ("mul",)) if factor.op == "sub"]


def _factors(product: Node, through: Container[str]) -> list[Node]:
    factors = [product]
    for factor in factors:
        if factor.op in through:
            factors += [arg for arg in factor.args if arg not in factors]
    return factors


def _bells(node: Node) -> list[tuple[Node, Node]]:
    """The middle of a pulse such as exp(-(x - a)^2/b)."""
    factors = _factors(node.args[0], ("neg", "mul", "div")) if node.op == "exp" else []
    return [pair for factor in factors for pair in _centres(factor, ("pow",))]


def _centres(node: Node, steep: Container[str]) -> list[tuple[Node, Node]]:
    """Where a smooth operation does the most: it may stand for a switch or a pulse."""
    is_square = node.op == "pow" and node.args[1] is ex.constant(2)
    return [(node.args[0], ex.ZERO)] if node.op in steep and (node.op != "pow" or is_square) else []


def switching_functions(
    nodes: Iterable[Node], fixed: Container[str], *, smooth: bool = False
) -> tuple[Node, ...]:
    """The functions of time and the `fixed` names alone that are zero where a branch changes.

    With `smooth`, also those that are zero in the middle of a smooth step or a bell-shaped pulse.
    """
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
        for pair in boundaries(node) or _centres(node, ("tanh", "atan", "cosh", "pow") * smooth):
            # A stair's boundary is a new expression, in all of its arguments.
            compared = pair if pair[0] in node.args else node.args
            if unknown.isdisjoint(compared) and not timed.isdisjoint(compared):
                found[pair[0] - pair[1]] = None
        if node.op == "tan" and node not in unknown:  # atan(tan(t)) is a sawtooth
            found[ex.cos(node.args[0])] = None
    return tuple(found)
