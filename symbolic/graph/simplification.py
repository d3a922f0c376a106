"""Rewritings that make a derived formula shorter and leave its value alone."""

from collections.abc import Sequence

from . import expression as ex
from .expression import ONE, ZERO, Node
from .functions import FUNCTIONS


def simplify_step(node: Node, args: Sequence[Node]) -> Node:
    """As `ex.rebuild`, but exp(0) is 1, sin(0) is 0, and a/(b/c) is a*c/b."""
    node = ex.rebuild(node, args)
    if node.op == "div" and node.args[1].op == "div" and ZERO not in node.args[1].args:
        above, below = node.args[1].args
        return (below * node.args[0] if above is ONE else node.args[0] * below) / above
    function = FUNCTIONS.get(node.op)
    if function and function.arity == 1 and node.args[0] in (ZERO, ONE):
        x = int(node.args[0].value)
        if function.domain[0] < x < function.domain[1] or (x,) in function.cusps:
            # No function of the table comes within rounding of 0 or 1 here without being that.
            value = float(function.on_arrays()(float(x)))
            return ex.constant(value) if value in (0, 1) else node
    return node


def has_nested_fraction(node: Node) -> bool:
    def depth(part: Node, inner: list[int]) -> int:
        """A fraction in the argument of a function or in a power is read on its own."""
        is_arithmetic = part.op in ("add", "sub", "mul", "div", "neg")
        return max(inner) + (part.op == "div") if is_arithmetic else 0

    return ex.fold([node], depth)[0] > 1


def negated(node: Node) -> Node:
    """Minus a sum, term by term, with a positive term first if there is one."""
    terms = [-term for term in terms_of(node)]
    return ex.total(sorted(terms, key=ex.is_negative))


def terms_of(node: Node) -> list[Node]:
    """The terms of a sum, with their signs."""
    terms, waiting = [], [(node, False)]
    while waiting:
        part, is_negated = waiting.pop()
        if part.op in ("add", "sub"):
            waiting += [(part.args[1], is_negated ^ (part.op == "sub")), (part.args[0], is_negated)]
        elif part.op == "neg":
            waiting.append((part.args[0], not is_negated))
        else:
            terms.append(-part if is_negated else part)
    return terms
