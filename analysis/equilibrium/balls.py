"""A model's expressions at one point, in ball arithmetic at flint's working precision."""

import operator
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property

from flint import acb, arb

from ...numerics.precise import Row, as_rounded, is_zero
from ...symbolic.graph import expression as ex
from ...symbolic.graph.derivatives import gradients
from ...symbolic.graph.expression import Node
from ...symbolic.graph.functions import FUNCTIONS

_FLOAT_DIGITS = 13
_FLOAT_ERROR = 1e-14


def is_rounded(number: float | Fraction) -> bool:
    """Whether a number has so many digits that it must have come out of a float calculation."""
    numerator = abs(ex.exact(number).numerator)
    while numerator and numerator % 10 == 0:
        numerator //= 10
    return numerator >= 10 ** (_FLOAT_DIGITS - 1)


def has_rounded_data(nodes: Iterable[Node], values: Mapping[str, float]) -> bool:
    """Whether the nodes use a rounded constant, or a rounded one of these values."""
    return any(
        is_rounded(node.value if node.op == "const" else values.get(node.value, 0))
        for node in ex.postorder(nodes)
        if node.op in ("const", "symbol")
    )


def rounded_names(
    nodes: Sequence[Node], values: Mapping[str, float], solved: Collection[str]
) -> frozenset[str]:
    """The names whose values are rounded. Those solved from the nodes are if any data are."""
    given = {name: value for name, value in values.items() if name not in solved}
    names = frozenset(name for name, value in given.items() if is_rounded(value))
    return names.union(solved) if has_rounded_data(nodes, given) else names


def ball(number: float | Fraction, *, widen: bool = False) -> arb:
    """The decimal that a number denotes; with `widen`, a rounded one with its error."""
    fraction = ex.exact(number)
    value = arb(fraction.numerator) / fraction.denominator
    return value * arb(1, _FLOAT_ERROR) if widen and is_rounded(fraction) else value


def ball_values(
    nodes: Iterable[Node],
    values: Mapping[str, arb],
    results: dict[Node, arb] | None = None,
    *,
    widen: bool = False,
) -> list[arb]:
    """Each linked node's value at time zero. What cancels is exactly zero, and overlap is a tie."""

    def visit(node: Node, args: list[arb]) -> arb:
        if node.op == "const":
            return ball(node.value, widen=widen)
        if node.op == "symbol":
            return arb(0) if node is ex.TIME else values[node.value]
        value = _OPERATIONS[node.op](*args)
        return arb(0) if value.contains(0) and value.is_finite() else value

    return ex.fold(nodes, visit, results)


class BallJacobian:
    """The exact derivatives of linked nodes with respect to some names, as sparse rows."""

    def __init__(self, nodes: Sequence[Node], names: Sequence[str]) -> None:
        self.nodes, self.names = nodes, names
        self._doubtful: dict[frozenset[str], set[tuple[int, str]]] = {}

    @cached_property
    def gradients(self) -> list[dict[str, Node]]:
        return gradients(self.nodes, self.names)

    def at(self, values: Mapping[str, arb], *, rounded: frozenset[str]) -> list[Row]:
        """The rows, in which entries that use a rounded constant or name carry its uncertainty.

        Raises `FloatingPointError` with the row and the name of an entry that is not finite.
        """
        if rounded not in self._doubtful:
            self._doubtful[rounded] = self._entries_using(rounded)
        columns = {name: column for column, name in enumerate(self.names)}
        results: dict[Node, arb] = {}
        exact: list[Row] = [{} for _ in self.nodes]
        uncertain: list[Row] = [{} for _ in self.nodes]
        for index, gradient in enumerate(self.gradients):
            entries = ball_values(gradient.values(), values, results)
            for name, entry in zip(gradient, entries, strict=True):
                if not entry.is_finite():
                    raise FloatingPointError(index, name)
                if not is_zero(acb(entry)):
                    rows = uncertain if (index, name) in self._doubtful[rounded] else exact
                    rows[index][columns[name]] = acb(entry)
        return [a | b for a, b in zip(exact, as_rounded(uncertain), strict=True)]

    def _entries_using(self, rounded: frozenset[str]) -> set[tuple[int, str]]:
        # Derivatives fold constants, so a long one counts only if its equation has one too.
        entries = [entry for gradient in self.gradients for entry in gradient.values()]
        by_name = _users(entries, lambda node: node.op == "symbol" and node.value in rounded)
        by_constant = _users(
            [*self.nodes, *entries], lambda node: node.op == "const" and is_rounded(node.value)
        )
        return {
            (index, name)
            for index, (node, gradient) in enumerate(zip(self.nodes, self.gradients, strict=True))
            for name, entry in gradient.items()
            if entry in by_name or {node, entry} <= by_constant
        }


def _users(roots: Iterable[Node], is_source: Callable[[Node], bool]) -> set[Node]:
    """The nodes below the roots that are a source or are computed from one."""
    found: set[Node] = set()
    for node in ex.postorder(roots):
        if is_source(node) or not found.isdisjoint(node.args):
            found.add(node)
    return found


def _order(a: arb, b: arb) -> float:
    """The sign of a - b, or NaN."""
    difference = a - b
    if not difference.is_finite():
        return float("nan")
    return 0 if difference.contains(0) else 1 if difference > 0 else -1


def _comparison(op: str) -> Callable[[arb, arb], arb]:
    return lambda a, b: arb(int(getattr(operator, op)(_order(a, b), 0)))


def _choose(a: arb, b: arb, wanted: int) -> arb:
    order = _order(a, b)
    return a if order in (0, wanted) else b if order == -wanted else arb.nan()


def _power(base: arb, exponent: arb) -> arb:
    if exponent.is_integer():
        return base ** exponent.unique_fmpz()
    return base if base.is_zero() and exponent > 0 else base**exponent


def _interpolate(x: arb, *entries: arb) -> arb:
    xs, ys = entries[: len(entries) // 2], entries[len(entries) // 2 :]
    x = _OPERATIONS["clip"](x, xs[0], xs[-1])
    k = next((k for k in range(1, len(xs)) if x < xs[k]), len(xs) - 1)
    return ys[k - 1] + (ys[k] - ys[k - 1]) * (x - xs[k - 1]) / (xs[k] - xs[k - 1])


_OPERATIONS: dict[str, Callable[..., arb]] = {
    **{name: function.on_balls for name, function in FUNCTIONS.items()},
    **{op: getattr(operator, op) for op in ("add", "sub", "mul", "neg")},
    **{op: _comparison(op) for op in ex.COMPARISONS},
    "div": operator.truediv,
    "pow": _power,
    "pi": arb.pi,
    "sign": lambda x: arb(_order(x, arb(0))),
    "min": lambda a, b: _choose(a, b, -1),
    "max": lambda a, b: _choose(a, b, 1),
    "clip": lambda x, low, high: _choose(_choose(x, low, 1), high, -1),
    "and": lambda a, b: a * b,
    "or": lambda a, b: a + b - a * b,
    "not": lambda a: 1 - a,
    "where": lambda condition, a, b: b if condition.is_zero() else a,
    "interp": _interpolate,
}
