"""Recognises a sign that is written as a quotient, as friction often is in `v/abs(v)`."""

import math
from collections.abc import Iterable

from ..graph import expression as ex
from ..graph.expression import ONE, Node


def with_signs(nodes: Iterable[Node]) -> list[Node]:
    """The nodes with `sign` for such quotients: a switch to slide along, rather than a pole."""

    def visit(node: Node, args: list[Node]) -> Node:
        if node.op == "div":
            above, below = map(_factors, args)
            for sizes, others in ((below, above), (above, below)):
                for size in sizes:
                    if size.op == "abs" and (signed := size.args[0]) in others:
                        sizes.remove(size)
                        others.remove(signed)
                        rest = math.prod(above, start=ONE) / math.prod(below, start=ONE)
                        return rest * ex.apply("sign", signed)
        return ex.rebuild(node, args)

    return ex.fold(nodes, visit)


def _factors(product: Node) -> list[Node]:
    """With a root of a square as `abs`. A repeated factor is split once, which bounds the work."""
    waiting, factors, split = [product], [], set()
    for node in waiting:
        if node.op == "mul" and node not in split:
            split.add(node)
            waiting += node.args
        elif node.op == "sqrt" and (square := node.args[0]).op == "pow":
            factors.append(abs(square.args[0]) if square.args[1] is ex.constant(2) else node)
        else:
            factors.append(node)
    return factors
