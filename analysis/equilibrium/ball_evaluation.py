"""A model's expressions at one point, in ball arithmetic at flint's working precision."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache

from flint import acb, arb, ctx

from ...numerics.precise import Row, is_zero, perturbation, uncertain
from ...symbolic.graph import expression as ex
from ...symbolic.graph.derivatives import gradients
from ...symbolic.graph.expression import Node
from ...symbolic.graph.functions import FUNCTIONS
from .rounding import relative_error


def ball(number: float | Fraction, *, widen: bool = False) -> arb:
    """The decimal that a number denotes; with `widen`, a rounded one with its error."""
    fraction = ex.exact(number)
    value = arb(fraction.numerator) / fraction.denominator
    return value * arb(1, relative_error(fraction)) if widen else value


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
        self.nodes, self.names = tuple(nodes), tuple(names)

    @property
    def gradients(self) -> list[dict[str, Node]]:
        return _gradients(self.nodes, self.names)

    def at(self, values: Mapping[str, arb], errors: Mapping[str, float]) -> list[Row]:
        """The rows, with the effect of the running perturbation on each entry.

        It moves the names in `errors`, by those relative amounts, and the rounded constants. A
        number moves alike wherever it is used, so its rounding cannot undo a balance of terms.
        Raises `FloatingPointError` with the row and the name of an entry that is not finite.
        """
        change = perturbation()
        named, constants = _with_named_constants(self.nodes, change.digits)
        slopes = _gradients(named, self.names)
        values = {**values, **{name: ball(number) for name, number in constants.items()}}
        errors = {**errors, **{n: relative_error(c, change.digits) for n, c in constants.items()}}
        places = [(index, name) for index, gradient in enumerate(slopes) for name in gradient]
        nodes = [slopes[index][name] for index, name in places]
        entries = moved = ball_values(nodes, values)
        step = arb(2) ** -(ctx.prec // 2)
        if errors and change.seed is not None:
            shifted = {
                name: values[name] * (1 + step * error * change.share(float(values[name])))
                for name, error in errors.items()
            }
            moved = ball_values(nodes, values | shifted)
        columns = {name: column for column, name in enumerate(self.names)}
        rows: list[Row] = [{} for _ in self.nodes]
        for (index, name), entry, other in zip(places, entries, moved, strict=True):
            if not entry.is_finite():
                raise FloatingPointError(index, name)
            difference = other.mid() - entry.mid()
            # A larger difference is a jump across a switch, which is not an error of the entry.
            is_smooth = other is not entry and difference**2 < step * entry**2
            number = uncertain(entry, difference / step) if is_smooth else acb(entry)
            if not is_zero(acb(entry)):
                rows[index][columns[name]] = number
        return rows


# Trimming and then linearizing a model asks for the same gradients several times.
_gradients = lru_cache(maxsize=8)(gradients)


@lru_cache(maxsize=8)
def _with_named_constants(
    nodes: tuple[Node, ...], digits: int
) -> tuple[tuple[Node, ...], dict[str, Fraction]]:
    """The nodes with rounded constants as symbols, so that no derivative folds one into another."""
    constants = (node for node in ex.postorder(nodes) if node.op == "const")
    names = {c: f"rounded {c.value}" for c in constants if relative_error(c.value, digits)}

    def visit(node: Node, args: list[Node]) -> Node:
        if node in names:
            return ex.symbol(names[node])
        return ex.rebuild(node, [args[0], *node.args[1:]] if node.op == "interp" else args)

    named = tuple(ex.fold(nodes, visit)) if names else nodes
    return named, {name: constant.value for constant, name in names.items()}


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
