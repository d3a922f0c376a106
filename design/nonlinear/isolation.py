"""Undoes the operations around an unknown, one at a time, as one would by hand."""

import math
from collections.abc import Collection

import numpy as np

from ...common.formatting import rounded
from ...symbolic import DesignError, Model
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ...symbolic.graph.primitives import acosh, asinh, atanh, table_of
from ..law import value_of

_ALMOST_ONE = 1 - 1e-9  # keeps the inverse of a saturating function finite
_NEARLY_ZERO = 1e-30  # of a value at the design point; keeps its logarithm or reciprocal finite


class NoClosedForm(DesignError):
    """The equation cannot be rearranged for its unknown."""


class Isolation:
    """Rearranges `left = right` where only `left` has unknowns.

    Of several solutions it takes the one on the branch that holds at the model's values. A demand
    beyond a function's range gives the nearest value in reach. `divisors` collects the signals
    that were divided by: where one is zero, the unknown has no effect.
    """

    def __init__(self, model: Model, unknowns: Collection[str]) -> None:
        self.model, self.unknowns = model, set(unknowns)
        self.divisors: list[Node] = []

    def involves(self, node: Node) -> bool:
        return not self.unknowns.isdisjoint(ex.names_in([node]))

    def invert_outer(self, left: Node, right: Node) -> tuple[Node, Node]:
        """The same equation, once `left` is an unknown or has unknowns in several arguments."""
        while left.args:
            first = int(left.op == "where")
            places = [i for i, arg in enumerate(left.args) if i >= first and self.involves(arg)]
            if len(places) != 1:
                break
            left, right = left.args[places[0]], self._undo(left, places[0], right)
        return left, right

    def divide(self, top: Node, bottom: Node) -> Node:
        names = ex.names_in(self.model.link([bottom]))
        if any(name not in self.model.parameters for name in names):
            self.divisors.append(bottom)
        return top / bottom

    def _undo(self, node: Node, place: int, y: Node) -> Node:
        other = node.args[-1 - place] if len(node.args) == 2 else ex.ZERO
        match node.op, place:
            case ("where" | "min" | "max", _) | ("clip", 0):
                return y
            case "neg", _:
                return -y
            case "add", _:
                return y - other
            case "sub", _:
                return other - y if place else y + other
            case "mul", _:
                return self.divide(y, other)
            case "div", _:
                return self.divide(other, y) if place else y * other
            case "pow", 0:
                return self._root(node, y)
            case "pow", 1:
                return ex.log(self._above_zero(node, y)) / ex.log(other)
            case "exp", _:
                return ex.log(self._above_zero(node, y))
            case "interp", 0:
                return self._look_up(node, y)
        return _undo_function(node, y, value_of(self.model, node.args[place]))

    def _above_zero(self, node: Node, y: Node) -> Node:
        return ex.maximum(y, rounded(_NEARLY_ZERO * abs(value_of(self.model, node)), 1))

    def _root(self, node: Node, y: Node) -> Node:
        base, exponent = node.args
        is_negative = value_of(self.model, base) < 0
        if ex.is_integer(exponent) and exponent.value % 2:
            if exponent.value < 0:
                y, exponent = self.divide(ex.ONE, y), -exponent
            return y if exponent is ex.ONE else ex.sign(y) * abs(y) ** (1 / exponent)
        if is_negative and not ex.is_integer(exponent):
            raise NoClosedForm(f"{node} has no real inverse at a negative base")
        y = ex.maximum(y, 0) if value_of(self.model, exponent) > 0 else self._above_zero(node, y)
        root = ex.sqrt(y) if exponent is ex.constant(2) else y ** (1 / exponent)
        return -root if is_negative else root

    def _look_up(self, node: Node, y: Node) -> Node:
        """A table read backwards. It may be flat at its ends, where the inner edge is taken."""
        x, xs, ys = table_of(node)
        heights = np.array([value_of(self.model, entry) for entry in ys])
        steps = np.sign(np.diff(heights))
        moving = np.flatnonzero(steps)
        if not len(moving):
            raise DesignError(f"the table in {x} is flat, so it cannot be inverted")
        for i in range(moving[0], moving[-1] + 1):
            if steps[i] != steps[moving[0]]:
                raise DesignError(
                    f"the table in {x} cannot be inverted: it {'turns' if steps[i] else 'is flat'} "
                    f"at {x} = {xs[i]}, so one value has several causes. Keep only a part of it "
                    "that rises or falls strictly."
                )
        kept = range(moving[0], moving[-1] + 2)[:: int(steps[moving[0]])]
        return ex.interp(y, [ys[i] for i in kept], [xs[i] for i in kept])


def _undo_function(node: Node, y: Node, x: float) -> Node:
    """The inverse of a function of one argument, on the branch through x."""
    x = x if math.isfinite(x) else 0.0
    side = -1 if x < 0 else 1
    match node.op:
        case "sqrt":
            return ex.maximum(y, 0) ** 2
        case "abs":
            return side * ex.maximum(y, 0)
        case "log":
            return ex.exp(y)
        case "log10":
            return 10**y
        case "sin":
            turns = round(x / math.pi)
            return turns * ex.PI + (-1) ** (turns % 2) * ex.asin(ex.clip(y, -1, 1))
        case "cos":
            turns = math.floor(x / math.pi)
            return (turns + turns % 2) * ex.PI + (-1) ** (turns % 2) * ex.acos(ex.clip(y, -1, 1))
        case "tan":
            return round(x / math.pi) * ex.PI + ex.atan(y)
        case "asin":
            return ex.sin(ex.clip(y, -ex.PI / 2, ex.PI / 2))
        case "acos":
            return ex.cos(ex.clip(y, 0, ex.PI))
        case "atan":
            return ex.tan(ex.clip(y, -_ALMOST_ONE * ex.PI / 2, _ALMOST_ONE * ex.PI / 2))
        case "tanh":
            return atanh(ex.clip(y, -_ALMOST_ONE, _ALMOST_ONE))
        case "sinh":
            return asinh(y)
        case "asinh":
            return ex.sinh(y)
        case "atanh":
            return ex.tanh(y)
        case "acosh":
            return ex.cosh(ex.maximum(y, 0))
        case "expm1":
            return ex.apply("log1p", ex.maximum(y, -_ALMOST_ONE))
        case "log1p":
            return ex.apply("expm1", y)
        case "cosh":
            return side * acosh(ex.maximum(y, 1))
    raise NoClosedForm(f"{node} cannot be inverted")
