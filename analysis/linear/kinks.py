"""Finds the switches that a point sits on, where a linear model holds on one side at best."""

from collections.abc import Mapping
from typing import NamedTuple

from flint import arb

from ...numerics.tolerances import FLOAT_ERROR
from ...symbolic import Model
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ...symbolic.graph.functions import FUNCTIONS
from ...symbolic.graph.primitives import to_primitives
from ..equilibrium.ball_evaluation import ball_values

_CORNERS = ("min", "max", "abs")


class _Local(NamedTuple):
    """How a node behaves around the point."""

    varies: bool
    kinks: tuple[Node, ...] = ()


def kinks(model: Model, point: Mapping[str, arb]) -> list[str]:
    """The equations that hold a switch, corner or infinite slope which matters at the point."""
    names = [*model.formulas, *(f"the dynamics of {name}" for name in model.states)]
    nodes = to_primitives(
        [*(model.linked[name] for name in model.formulas), *model.linked_dynamics]
    )
    roots = to_primitives([*model.linked_dynamics, *model.linked_outputs])
    values: dict[Node, arb] = {}
    ball_values(roots, point, values)

    def visit(node: Node, args: list[_Local]) -> _Local:
        if node.op == "symbol":
            return _Local(node is not ex.TIME and node.value not in model.parameters)
        return _local(node, args, values)

    found = {kink for root in ex.fold(roots, visit) for kink in root.kinks}
    places, seen = [], set[Node]()
    for name, root in zip(names, nodes, strict=True) if found else ():
        own = set(ex.postorder([root], skip=seen))
        seen |= own
        if own & found:
            places.append(name)
    return places


def _local(node: Node, args: list[_Local], values: Mapping[Node, arb]) -> _Local:
    op, numbers = node.op, [values[arg] for arg in node.args]
    if op == "where":
        chosen = args[2] if numbers[0].is_zero() else args[1]
        return _merged([args[0], chosen])
    if op in ("and", "or"):  # one side may settle it, whatever the other does
        pairs = zip(args, numbers, strict=True)
        if any(not arg.varies and value.is_zero() == (op == "and") for arg, value in pairs):
            return _Local(False)
    if op == "mul" and any(value.is_zero() for value in numbers):
        return _product_with_zero(args, numbers)
    merged = _merged(args)
    if merged.varies and _is_on_switch(node, numbers):
        return _Local(True, (*merged.kinks, node))
    if op in ("min", "max"):
        return args[0] if (numbers[0] > numbers[1]) == (op == "max") else args[1]
    return _Local(False) if op in (*ex.COMPARISONS, "sign", "floor", "ceil", "round") else merged


def _product_with_zero(args: list[_Local], numbers: list[arb]) -> _Local:
    """A closed branch silences the other factor, and any zero smooths its corners, as in v |v|."""
    if any(value.is_zero() and not arg.varies for arg, value in zip(args, numbers, strict=True)):
        return _Local(False)
    return _merged(
        [
            _Local(
                arg.varies,
                tuple(k for k in arg.kinks if not (other.is_zero() and k.op in _CORNERS)),
            )
            for arg, other in zip(args, reversed(numbers), strict=True)
        ]
    )


def _is_on_switch(node: Node, numbers: list[arb]) -> bool:
    if node.op in ("min", "max", *ex.COMPARISONS):
        a, b = numbers
        is_nan_test = node.args[0] is node.args[1]
        return (
            not is_nan_test and (a - b).is_finite() and not abs(a - b) > 10 * FLOAT_ERROR * abs(a)
        )
    if node.op == "pow":
        return numbers[0].is_zero() and bool(numbers[1] < 1)
    if node.op in ("abs", "sign"):
        return numbers[0].is_zero()
    if node.op in FUNCTIONS and (stair := FUNCTIONS[node.op].stair):
        named = dict(zip("ab", numbers, strict=False))
        (level,) = ball_values([stair(*map(ex.symbol, named))], named)
        return not abs(level - (level.mid() + 0.5).floor()) > 10 * FLOAT_ERROR * abs(level)
    cusps = FUNCTIONS[node.op].cusps if node.op in FUNCTIONS else ()
    return any(all(map(arb.contains, numbers, cusp)) for cusp in cusps)


def _merged(args: list[_Local]) -> _Local:
    kinks = dict.fromkeys(kink for arg in args for kink in arg.kinks)
    return _Local(any(arg.varies for arg in args), tuple(kinks))
