"""Replaces each jump in the equations by a very steep ramp, so that sensitivities pass through it.

Where a rate jumps, a change of the unknowns moves the moment of the jump, and the sensitivities
jump too. Across a thin layer their own equations produce that jump. They also stay right while the
state slides along the switch, as under dry friction, where no formula for a crossing applies.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from ...common.errors import ModelError
from ...symbolic.graph import expression as ex
from ...symbolic.graph.derivatives import chain_rule
from ...symbolic.graph.expression import Node
from ...symbolic.graph.text import brief

ORDERINGS = ("lt", "le", "gt", "ge")
LAYER_SHARE = 1e-6  # of the compared values: a layer's width, and so the error that it causes
_ROOT_SHARE = 1e-3  # of a width, since the layer of a root causes an error of its square root
_BOUNDLESS = 1e100  # a root's layer changes no value, and no run can pass one that is too thin
_STAIRS = ("floor", "ceil", "round", "mod")


class _Blend(NamedTuple):
    """A condition with a layer: where it holds, where it fails, and its weight from 0 to 1."""

    holds: Node
    fails: Node
    weight: Node


class BoundaryLayers:
    """`sizes` has, by the name of each layer's width, the size of the values that it parts."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._widths: dict[frozenset[Node], Node] = {}
        self.sizes: dict[str, Node] = {}
        self.first_widths: dict[str, float] = {}  # until a run has shown the sizes

    def width(self, left: Node, right: Node) -> Node:
        if (pair := frozenset((left, right))) not in self._widths:
            self._widths[pair] = symbol = ex.symbol(f"{self._prefix}width{len(self._widths)}")
            self.first_widths[symbol.value] = LAYER_SHARE
            size = ex.maximum(abs(left), abs(right))
            self.sizes[symbol.value] = ex.where(ex.equal(size - 2 * size, -size), size, 0)
        return self._widths[pair]

    def smoothed(self, nodes: Iterable[Node], moving: Iterable[str]) -> list[Node]:
        """The linked nodes, with a layer at every jump whose place depends on a `moving` name."""
        moves = set(map(ex.symbol, moving))
        blends: dict[Node, _Blend] = {}

        def visit(node: Node, args: list[Node]) -> Node:
            if moves.isdisjoint(node.args):
                return node
            moves.add(node)
            if node.op in _STAIRS:
                raise ModelError(
                    f"fit does not take {brief(node)} in the dynamics, since the moments of its "
                    "jumps depend on the unknowns. Write its steps with where."
                )
            if node.op in ORDERINGS:
                blends[node] = self._comparison(node.op, *args)
            elif node.op in ("and", "or", "not") and any(arg in blends for arg in node.args):
                pairs = zip(node.args, args, strict=True)
                blends[node] = _logic(node.op, *(blends.get(a) or _sharp(new) for a, new in pairs))
            elif node.op == "where" and node.args[0] in blends:
                return _mixture(blends[node.args[0]], args[1], args[2])
            elif node.op == "sign":
                return ex.clip(args[0] / self.width(args[0], ex.ZERO), -1, 1)
            return ex.rebuild(node, args)

        return ex.fold(nodes, visit)

    def chain_rule(self, node: Node, rates: list[Node]) -> Node:
        """The usual rule, but a root has a layer too, in which its slope stays finite.

        A run could otherwise not pass the moment at which a tank runs dry or a flow reverses.
        """
        if node.op not in ("sqrt", "pow") or rates[0] is ex.ZERO:
            return chain_rule(node, rates)
        base, power = node.args if node.op == "pow" else (*node.args, ex.ONE / 2)
        if power.op == "const" and power.value <= 0:
            return chain_rule(node, rates)
        slope = power * base ** (power - 1)
        if power.op != "const" or power.value < 1:
            width = self.width(base, base)
            self.first_widths[width.value] = _BOUNDLESS
            layered = power * node / (base + _ROOT_SHARE * width)
            slope = ex.where((power > 0) & (power < 1), layered, slope)
        return slope * rates[0] + chain_rule(node, [ex.ZERO, *rates[1:]])

    def _comparison(self, op: str, left: Node, right: Node) -> _Blend:
        """The layer lies to one side, so that equal values compare as they did."""
        excess = left - right if op in ("gt", "le") else right - left
        width = self.width(left, right)
        holds, fails = excess >= width, excess <= 0
        strict = _Blend(holds, fails, ex.where(holds, 1, ex.where(fails, 0, excess / width)))
        return strict if op in ("gt", "lt") else _logic("not", strict)


def _sharp(condition: Node) -> _Blend:
    return _Blend(condition, ~condition, ex.as_number(condition))


def _logic(op: str, *blends: _Blend) -> _Blend:
    if op == "not":
        return _Blend(blends[0].fails, blends[0].holds, 1 - blends[0].weight)
    if op == "or":
        return _logic("not", _logic("and", *(_logic("not", blend) for blend in blends)))
    a, b = blends
    return _Blend(a.holds & b.holds, a.fails | b.fails, a.weight * b.weight)


def _mixture(blend: _Blend, a: Node, b: Node) -> Node:
    """A branch may have no value just beyond its switch. The other then holds in the layer."""
    mixed = b + blend.weight * (a - b)
    for one, other in ((a, b), (b, a)):
        mixed = ex.where(ex.is_nan(one), other, mixed) if one.args else mixed
    return ex.where(blend.holds, a, ex.where(blend.fails, b, mixed))
