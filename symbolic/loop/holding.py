"""What a law does with a signal that is not finite."""

from __future__ import annotations

import operator
import sys
from collections.abc import Iterable
from functools import reduce

from ..graph import expression as ex
from ..graph.expression import ONE, Node

_LARGEST = ex.constant(sys.float_info.max)


def all_finite(nodes: Iterable[Node]) -> Node:
    """The condition that none is NaN or infinite."""
    return reduce(operator.and_, (abs(node) <= _LARGEST for node in nodes), ONE)


def is_finite_test(node: Node) -> bool:
    return node.op == "le" and node.args[1] is _LARGEST
