"""A model's expressions at one point, in ball arithmetic at flint's working precision."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache

from flint import acb, arb, ctx

from ...numerics.precise import Row, is_zero, perturbation, uncertain
from ...symbolic.exact.ball_operations import ball_value
from ...symbolic.graph import expression as ex
from ...symbolic.graph.derivatives import gradients
from ...symbolic.graph.expression import Node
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
            return ball(node.value, widen=True) if widen else ball_value(node, args)
        if node.op == "symbol":
            return arb(0) if node is ex.TIME else values[node.value]
        value = ball_value(node, args)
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
