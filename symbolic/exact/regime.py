"""Finding which branch of a piecewise model holds at its stated point."""

from __future__ import annotations

import operator
from collections.abc import Generator, Mapping
from dataclasses import dataclass

from ...common.errors import listing
from ..algebraic import solution
from ..evaluation import float_values
from ..graph import expression as ex
from ..graph.expression import ONE, ZERO, Node
from ..graph.functions import FUNCTIONS, SWITCHES
from ..graph.implicit import residuals_at
from ..graph.primitives import table_of
from ..graph.text import brief
from .decide import Undefined
from .neighbourhood import Neighbourhood

# A visit yields the nodes that it needs and is sent their smooth forms, so that nothing recurses.
Visit = Generator[Node, Node, Node]
Comparison = Generator[Node, Node, int]


@dataclass(frozen=True)
class Regime:
    """The conditions under which a verdict holds; the point is on the edge of `boundary`."""

    conditions: tuple[str, ...] = ()
    boundary: tuple[str, ...] = ()

    def __str__(self) -> str:
        if not self.conditions:
            return ""
        text = f"This holds in the regime where {listing(self.conditions, 16)}."
        edge = f" The given values lie on the edge of {listing(self.boundary)}."
        return text + edge * bool(self.boundary)


class BranchSelector:
    """Rewrites nodes without names, switches or closed roots, as they are next to the point.

    Branches that are not taken are never looked at. `choices` keeps the branch of each switch met.
    """

    def __init__(self, formulas: Mapping[str, Node], neighbourhood: Neighbourhood) -> None:
        self.choices: dict[Node, Node] = {}
        self._formulas = formulas
        self._neighbourhood = neighbourhood
        self._done: dict[Node, Node] = {}
        self._names = {f: name for name, f in formulas.items() if f.op == "implicit"}
        self._sides: dict[tuple[Node, Node], tuple[int, bool]] = {}

    @property
    def regime(self) -> Regime:
        texts = {
            f"{brief(left)} {('<', '==', '>')[sign + 1]} {brief(right)}".replace("#", ""): on_edge
            for (left, right), (sign, on_edge) in self._sides.items()
        }
        return Regime(tuple(texts), tuple(text for text, on_edge in texts.items() if on_edge))

    def smooth(self, root: Node) -> Node:
        stack = [] if root in self._done else [(root, self._visit(root))]
        answer = None
        while stack:
            node, visit = stack[-1]
            try:
                needed = next(visit) if answer is None else visit.send(answer)
            except StopIteration as finished:
                answer = self._done[node] = finished.value
                stack.pop()
                continue
            if (answer := self._done.get(needed)) is None:
                stack.append((needed, self._visit(needed)))
        return self._done[root]

    def _visit(self, node: Node) -> Visit:
        if node.op == "symbol" and node.value in self._formulas:
            return (yield self._formulas[node.value])
        if node.op in ex.CONDITIONS:
            return (yield from self._truth(node))
        if node.op in SWITCHES:
            self.choices[node] = yield from self._branch(node)
            return (yield self.choices[node])
        args = []
        for arg in node.args:
            args.append((yield arg))
        if node.op == "implicit":
            return (yield from self._unknown(node, args))
        return self._angle(node, *args) if node.op == "atan2" else self._within_domain(node, args)

    def _unknown(self, node: Node, args: list[Node]) -> Visit:
        """Solves the equations as they are written, and then keeps the branches that hold there."""
        block = node.value[0]
        siblings, found = block.nodes(node.args), block.nodes(args)
        names = [
            self._names.get(z, f"unknown{len(self._done) + i}") for i, z in enumerate(siblings)
        ]
        if not block.is_linear and self._sign(found[0]) is None:
            raise Undefined(
                f"the equations for {listing(names)} have no regular solution at or next to the "
                "given values. Give other values, or a better guess."
            )
        symbols = [ex.symbol(f"#{name}") for name in names]
        self._done |= zip(symbols, found, strict=True)
        residuals = []
        for residual in residuals_at(node, symbols):
            residuals.append((yield residual))
        if residuals != residuals_at(found[0], found):
            point = {name: float(x) for name, x in self._neighbourhood.nearby.items()}
            guesses = [0.0] * block.size if block.is_linear else float_values(found, point)
            found = solution(residuals, found, list(map(ex.constant, guesses)))
        self._done |= zip(siblings, found, strict=True)
        return self._done[node]

    def _truth(self, node: Node) -> Visit:
        if node.op in ex.COMPARISONS:
            sign = yield from self._compare(*node.args)
            return ONE if getattr(operator, node.op)(sign, 0) else ZERO
        first = yield node.args[0]
        if node.op == "not":
            return ONE - first
        return first if (first is ONE) == (node.op == "or") else (yield node.args[1])

    def _branch(self, node: Node) -> Visit:
        first, *others = node.args
        match node.op:
            case "where":
                return others[0] if (yield first) is ONE else others[1]
            case "clip":
                raised = first if (yield from self._compare(first, others[0])) > 0 else others[0]
                return others[1] if (yield from self._compare(raised, others[1])) > 0 else raised
            case "interp":
                return (yield from self._segment(node))
        function, signs = FUNCTIONS[node.op], []
        if function.stair and function.piece:
            return function.piece((yield from self._floor(function.stair(*node.args))), *node.args)
        for left, right in function.boundaries(*node.args):
            signs.append((yield from self._compare(left, right)))
        assert function.piece is not None
        return function.piece(*signs, *node.args)

    def _floor(self, x: Node) -> Visit:
        """By bisection on exact comparisons, since a float may be on the wrong side of a jump."""
        below, above = -1, 1
        while (yield from self._compare(x, ex.constant(below), record=False)) < 0:
            below *= 2
        while (yield from self._compare(x, ex.constant(above), record=False)) >= 0:
            above *= 2
        while above - below > 1:
            middle = (below + above) // 2
            sign = yield from self._compare(x, ex.constant(middle), record=False)
            below, above = (middle, above) if sign >= 0 else (below, middle)
        for end in (below, above):
            yield from self._compare(x, ex.constant(end))
        return ex.constant(below)

    def _segment(self, node: Node) -> Visit:
        x, xs, ys = table_of(node)
        below, above = -1, len(xs)
        while above - below > 1:
            middle = (below + above) // 2
            sign = yield from self._compare(x, xs[middle], record=False)
            below, above = (middle, above) if sign >= 0 else (below, middle)
        ends = [index for index in (below, above) if 0 <= index < len(xs)]
        for index in ends:
            yield from self._compare(x, xs[index])
        if len(ends) == 1:
            return ys[ends[0]]
        return ys[below] + (ys[above] - ys[below]) / (xs[above] - xs[below]) * (x - xs[below])

    def _compare(self, left: Node, right: Node, *, record: bool = True) -> Comparison:
        difference = (yield left) - (yield right)
        stated, nearby = self._neighbourhood.signs(difference)
        if nearby is None:
            raise _no_value(left - right)
        if record and left is not right and not left.op == right.op == "const":
            self._sides[left, right] = (nearby, stated != nearby)
        return nearby

    def _sign(self, smooth: Node) -> int | None:
        return self._neighbourhood.signs(smooth)[1]

    def _within_domain(self, node: Node, args: list[Node]) -> Node:
        op = node.op
        if op == "sqrt" or (op == "pow" and not ex.is_integer(args[1])):
            sign = self._sign(args[0])
            if sign == 0 and (op == "sqrt" or self._sign(args[1]) == 1):
                return ZERO
            is_defined = sign == 1
        elif op in FUNCTIONS:
            is_defined = all(
                self._sign(side * (args[0] - end)) in ((0, 1) if is_closed else (1,))
                for end, side, is_closed in FUNCTIONS[op].ends
            )
        elif op == "div" or (op == "pow" and args[1].value < 0):
            is_defined = bool(self._sign(args[op == "div"]))
        else:
            is_defined = True
        if not is_defined:
            raise _no_value(node)
        return ex.rebuild(node, args)

    def _angle(self, node: Node, y: Node, x: Node) -> Node:
        """atan2 by the half-angle formula, from whichever end of the x axis is nearer."""
        above, right = self._sign(y), self._sign(x)
        if above is None or right is None:
            raise _no_value(node)
        half_turn = ex.PI if above >= 0 else -ex.PI
        if above == 0:
            return half_turn if right < 0 else ZERO
        radius = ex.sqrt(x * x + y * y)
        return (
            half_turn - 2 * ex.atan(y / (radius - x))
            if right < 0
            else 2 * ex.atan(y / (radius + x))
        )


def _no_value(node: Node) -> Undefined:
    return Undefined(
        f"{brief(node)} has no finite real value at or next to the given values. "
        "Give values inside the model's domain, or guard the expression with max or where."
    )
