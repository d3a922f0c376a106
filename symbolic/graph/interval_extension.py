"""Bounds on expressions over a box of values, as expressions that compile like any other."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

from . import expression as ex
from . import intervals
from .expression import Node
from .functions import FUNCTIONS
from .intervals import Enclosure, hull, increasing, select
from .primitives import expand, table_of


def enclose(nodes: Iterable[Node], box: Mapping[Node, tuple[Node, Node]]) -> list[Enclosure]:
    """Bounds on each linked node while every key of `box` stays between its lower and upper node.

    They hold wherever each operation is within its domain. They are infinite over a pole, and NaN
    where nothing is known, as when the whole box is outside a domain; a comparison of such a value
    may be true and may be false. A node that uses no key is its own two bounds. Each operation's
    bounds are tight, but a symbol that stands twice in an expression counts as two, which widens
    the result in proportion to the box. Rounding is not directed.
    """
    return ex.fold(nodes, _enclose, {key: Enclosure(*ends) for key, ends in box.items()})


def _enclose(node: Node, args: list[Enclosure]) -> Enclosure:
    op = node.op
    if all(arg.is_point for arg in args):
        value = ex.rebuild(node, [arg.lower for arg in args])
        return Enclosure(value, value)
    if op in FUNCTIONS:
        function = FUNCTIONS[op]
        low, high = function.domain
        return function.bounds(function, intervals.within(args[0], low, high), *args[1:])
    if op in ("mul", "eq", "ne") and node.args[0] is node.args[1]:
        return _with_itself(op, args[0])
    if op == "implicit":
        return Enclosure(-ex.INFINITY, ex.INFINITY)
    if op == "interp":
        return _table(node, args)
    return _RULES[op](*args)


def _with_itself(op: str, x: Enclosure) -> Enclosure:
    """A square, or the test for NaN."""
    if op == "mul":
        return intervals.even(lambda size: size * size, x)
    is_unknown = ex.is_nan(x.lower) | ex.is_nan(x.upper)
    return Enclosure(ex.ZERO, is_unknown) if op == "ne" else Enclosure(~is_unknown, ex.ONE)


def _table(node: Node, args: Sequence[Enclosure]) -> Enclosure:
    """A fixed table has its extremes at the two ends of x, or at a knot between them."""
    x, *entries = args
    if not all(entry.is_point for entry in entries):
        return ex.fold([expand(node)], _enclose, dict(zip(node.args, args, strict=True)))[0]
    first, last = (ex.rebuild(node, [end, *(entry.lower for entry in entries)]) for end in x)
    _, xs, ys = table_of(first)
    turns = [i for i in range(1, len(xs) - 1) if not _is_strictly_monotonic(ys[i - 1 : i + 2])]
    peaks = [ex.where((x.lower < xs[i]) & (xs[i] < x.upper), ys[i], first) for i in turns]
    return hull([first, last, *peaks])


def _is_strictly_monotonic(levels: Sequence[Node]) -> bool:
    a, b, c = levels
    return (a < b) & (b < c) is ex.ONE or (a > b) & (b > c) is ex.ONE


def _where(condition: Enclosure, a: Enclosure, b: Enclosure) -> Enclosure:
    if condition.is_point:
        return select(condition.lower, a, b)
    either = Enclosure(ex.minimum(a.lower, b.lower), ex.maximum(a.upper, b.upper))
    return select(condition.lower, a, select(condition.upper, either, b))


def _not(a: Enclosure) -> Enclosure:
    return intervals.decreasing(operator.invert, a)


def _less(a: Enclosure, b: Enclosure) -> Enclosure:
    return Enclosure(a.upper < b.lower, ~(a.lower >= b.upper))


def _equal(a: Enclosure, b: Enclosure) -> Enclosure:
    return _not(increasing(operator.or_, _less(a, b), _less(b, a)))


_RULES: dict[str, Callable[..., Enclosure]] = {
    **{op: partial(increasing, partial(ex.apply, op)) for op in ("add", "and", "or", "clip")},
    "sub": lambda a, b: Enclosure(a.lower - b.upper, a.upper - b.lower),
    "neg": partial(intervals.decreasing, operator.neg),
    "mul": intervals.multiply,
    "div": intervals.divide,
    "pow": intervals.power,
    "lt": _less,
    "gt": lambda a, b: _less(b, a),
    "le": lambda a, b: _not(_less(b, a)),
    "ge": lambda a, b: _not(_less(a, b)),
    "eq": _equal,
    "ne": lambda a, b: _not(_equal(a, b)),
    "not": _not,
    "where": _where,
}
