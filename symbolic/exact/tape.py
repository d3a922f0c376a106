"""Smooth expressions as a straight-line program over a handful of operations."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

from ..graph import expression as ex
from ..graph.derivatives import block_jacobians
from ..graph.expression import Node
from ..graph.functions import FUNCTIONS
from ..graph.implicit import EquationBlock, solve_exactly
from .arithmetic import Arithmetic, NoValue, Number

_BINARY = ("add", "sub", "mul")
_LEAVES = ("const", "symbol")
_PLACEHOLDERS = tuple(map(ex.symbol, "abc"))


class Tape:
    """Steps `(op, first, second)` that compute nodes without branches; `results` says which.

    Beside const, symbol, add, sub and mul there are only functions of one step: inverse, pi, root,
    whose `second` is an exponent between 0 and 1, and the table's functions that have no identity.
    `slopes` maps each function that involves a name in `differentiate` to its derivative's step.
    An implicit step has the steps of all its arguments as `first`, and `partials` for its slopes.
    """

    def __init__(self, nodes: Iterable[Node], differentiate: Iterable[str] = ()) -> None:
        self.steps: list[tuple[str, Any, Any]] = []
        self._numbers: dict[tuple[str, Any, Any], int] = {}
        self._zero, self._one = self._constant(0), self._constant(1)
        self.results = ex.fold(nodes, self._lower)
        self.result_count = len(self.steps)
        self.slopes: dict[int, int] = {}
        self.partials: dict[int, list[int]] = {}
        names = list(differentiate)
        while missing := [step for step in self.steps_that_use(names) if self._lacks_slope(step)]:
            for step in missing:
                if self.steps[step][0] != "implicit":
                    self.slopes[step] = self._slope(step)
                elif step not in self.partials:
                    self._add_partials(step)

    @property
    def constants(self) -> list[Fraction]:
        return [value for op, value, _ in self.steps if op == "const"]

    @property
    def symbols(self) -> list[str]:
        return [name for op, name, _ in self.steps if op == "symbol"]

    def steps_that_use(self, names: Iterable[str]) -> list[int]:
        wanted = set(names)
        found: dict[int, None] = {}
        for step, (op, first, second) in enumerate(self.steps if wanted else ()):
            if op in _LEAVES:
                uses = op == "symbol" and first in wanted
            elif op == "implicit":
                uses = any(arg in found for arg in first)
            else:
                uses = first in found or (op in _BINARY and second in found)
            if uses:
                found[step] = None
        return list(found)

    def evaluate(self, arithmetic: Arithmetic, point: Mapping[str, Number]) -> list[Number]:
        """The value of every step."""
        values: list[Number] = []
        try:
            for op, first, second in self.steps:
                if op in _LEAVES:
                    values.append(point[first] if op == "symbol" else arithmetic.number(first))
                elif op in _BINARY:
                    a, b = values[first], values[second]
                    values.append(a * b if op == "mul" else a + b if op == "add" else a - b)
                elif op == "implicit":
                    values.append(arithmetic.unknown(second, [values[arg] for arg in first]))
                elif op != "inverse":
                    values.append(arithmetic.function(op, values[first], second))
                elif arithmetic.is_zero(values[first]):
                    raise NoValue
                else:
                    values.append(1 / values[first])
        except NoValue as failure:
            failure.step = len(values)
            raise
        finally:
            arithmetic.observe(values)
        return values

    def _step(self, op: str, first: Any, second: Any = None) -> int:
        key = (op, first, second)
        if key not in self._numbers:
            self._numbers[key] = len(self.steps)
            self.steps.append(key)
        return self._numbers[key]

    def _constant(self, value: Fraction | int) -> int:
        return self._step("const", Fraction(value))

    def _divide(self, top: int, bottom: int) -> int:
        inverse = self._step("inverse", bottom)
        return inverse if top == self._one else self._step("mul", top, inverse)

    def _lower(self, node: Node, args: Sequence[int]) -> int:
        step, op = self._step, node.op
        if op in _LEAVES:
            return step(op, node.value)
        if op == "pi":
            return step(op, self._zero)
        x = args[0]
        match op:
            case "neg":
                return step("sub", self._zero, x)
            case "implicit" if node.value[0].is_linear:
                block, index = node.value
                known = dict(zip(block.knowns, args, strict=False))
                return ex.fold([_closed_form(block)[index]], self._lower, known)[0]
            case "implicit":
                return step(op, tuple(args), node.value)
            case "div":
                return self._divide(x, args[1])
            case "pow" if node.args[1].op == "const":
                return self._power(x, node.args[1].value)
            case "pow":
                return step("exp", step("mul", args[1], step("log", x)))
        if op in FUNCTIONS and (identity := FUNCTIONS[op].identity):
            return self._lower_formula(identity(*_PLACEHOLDERS[: len(args)]), args)
        return step(op, *args)

    def _lower_formula(self, formula: Node, steps: Sequence[int]) -> int:
        """The step of a formula from the table, in which the placeholders stand for these steps."""
        return ex.fold([formula], self._lower, dict(zip(_PLACEHOLDERS, steps, strict=False)))[0]

    def _power(self, base: int, exponent: Fraction) -> int:
        whole = math.floor(exponent)
        result = self._one if whole == exponent else self._step("root", base, exponent - whole)
        if whole < 0:
            base = self._step("inverse", base)
        for place, bit in enumerate(reversed(f"{abs(whole):b}")):
            base = self._step("mul", base, base) if place else base
            if bit == "1":
                result = base if result == self._one else self._step("mul", result, base)
        return result

    def _lacks_slope(self, step: int) -> bool:
        is_done = step in self.slopes or step in self.partials
        return not is_done and self.steps[step][0] not in (*_LEAVES, *_BINARY)

    def _add_partials(self, own: int) -> None:
        """Those of all the unknowns of a block, by the implicit function theorem."""
        _, args, (block, _) = self.steps[own]
        unknowns = [self._step("implicit", args, (block, i)) for i in range(block.size)]
        known = dict(zip([*block.unknowns, *block.knowns], [*unknowns, *args], strict=False))
        for index, step in enumerate(unknowns):
            self.partials[step] = ex.fold((c[index] for c in _partials(block)), self._lower, known)

    def _slope(self, own: int) -> int:
        step, (op, x, exponent) = self._step, self.steps[own]
        match op:
            case "inverse":
                return step("sub", self._zero, step("mul", own, own))
            case "root":
                return self._divide(step("mul", self._constant(exponent), own), x)
        argument, value = _PLACEHOLDERS[:2]
        slope = FUNCTIONS[op].derivative(value, [argument], [ex.ONE])
        # A power series does not exist at a cusp, so the guard that gives zero there is left out.
        return self._lower_formula(slope.args[2] if slope.op == "where" else slope, [x, own])


@lru_cache(maxsize=64)
def _closed_form(block: EquationBlock) -> list[Node]:
    return solve_exactly(block_jacobians(block)[0], [[-offset for offset in block.offsets]])[0]


@lru_cache(maxsize=64)
def _partials(block: EquationBlock) -> list[list[Node]]:
    """The slopes of a smooth block's unknowns by each known. Its only choices guard cusps."""

    def unguarded(node: Node, args: list[Node]) -> Node:
        return args[2] if node.op == "where" else ex.rebuild(node, args)

    by_unknowns, by_knowns = block_jacobians(block)
    rights = ([-entry for entry in column] for column in zip(*by_knowns, strict=True))
    return [ex.fold(column, unguarded) for column in solve_exactly(by_unknowns, rights)]
