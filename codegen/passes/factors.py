"""Gather the fixed factors of each product, so that hoisting can take them out as one."""

import math
import operator
from collections.abc import Callable, Container
from typing import NamedTuple

from ...common.formatting import rounded
from ..program import Label, Program, ProgramBuilder, rewrite
from .rounding_sensitivity import rounding_sensitive

_ARITHMETIC: dict[str, Callable[..., float]] = {
    "neg": operator.neg,
    "mul": operator.mul,
    "div": operator.truediv,
}


class _Product(NamedTuple):
    """A fixed `above/below`, times `varying` or divided by `over`. None stands for 1."""

    above: int | None
    below: int | None
    varying: int | None
    over: int | None = None

    @property
    def factor(self) -> tuple[int | None, int | None]:
        return self.above, self.below


def group_factors(program: Program, through: Container[int] = ()) -> Program:
    """Turn `rho*R*T/M` into `(R*T/M)*rho`, and so a division by a parameter into a multiplication.

    `K*a - K*b` becomes `K*(a - b)`, but sums are never reordered, since that changes what cancels.
    Nor are the products that `rounding_sensitive` finds. A factor stays with a named or shared
    value, and under a root, unless that instruction is in `through`.
    """
    exact = rounding_sensitive(program)
    products: dict[int, _Product] = {}
    unscaled: list[tuple[int, Label]] = []

    def operand(index: int, moved: list[int]) -> _Product:
        if program.fixed[index]:
            return _Product(moved[index], None, None)
        private = program.uses[index] == 1 and index not in program.labels
        if index in products and (private or index in through):
            return products[index]
        return _Product(None, None, moved[index])

    def rule(builder: ProgramBuilder, index: int, moved: list[int]) -> int | None:
        op, args, _ = program.instructions[index]
        if not args or program.fixed[index] or index in exact:
            return None
        if op == "sqrt" and index in through and args[0] in products:
            product = _root(builder, products[args[0]])
        else:
            product = _regrouped(builder, op, operand(args[0], moved), operand(args[-1], moved))
        if product is None:
            return None
        products[index] = product
        if index in through and index in program.labels and product.varying is not None:
            unscaled.append((product.varying, program.labels[index].unscaled()))
        return _emit(builder, product)

    return rewrite(program, rule, unscaled)


def _regrouped(
    builder: ProgramBuilder, op: str, left: _Product, right: _Product
) -> _Product | None:
    if op == "mul":
        return _times(builder, left, right)
    if op == "div":
        return _times(builder, left, _Product(right.below, right.above, right.over, right.varying))
    if left.factor == (None, None):
        return None
    if op == "neg":
        return left._replace(above=_combine(builder, "neg", _or_one(builder, left.above)))
    if left.varying is None or right.varying is None or left.factor != right.factor:
        return None
    if op in ("add", "sub"):
        return left._replace(varying=builder.emit(op, left.varying, right.varying))
    return None


def _root(builder: ProgramBuilder, product: _Product) -> _Product | None:
    """sqrt(c*x) as sqrt(c)*sqrt(x). A `c` that turns out not to be positive stays inside."""
    factor = _divide(builder, *product.factor)
    if factor is None or product.varying is None:
        return None
    outside, inside = builder.emit("sqrt", factor), product.varying
    op, _, value = builder.instructions[factor]
    if op != "constant" or value <= 0:
        positive = builder.emit("gt", factor, builder.constant(0))
        outside = builder.emit("where", positive, outside, builder.constant(1))
        inside = builder.emit("unless_positive", factor, inside)
    return _Product(outside, None, builder.emit("sqrt", inside))


def _times(builder: ProgramBuilder, left: _Product, right: _Product) -> _Product:
    above, below = (
        _multiply(builder, left.above, right.above),
        _multiply(builder, left.below, right.below),
    )
    varying = _multiply(builder, left.varying, right.varying)
    divisors = [over for over in (left.over, right.over) if over is not None]
    if varying is None and len(divisors) == 1:
        return _Product(above, below, None, divisors[0])
    for divisor in divisors:  # one at a time, since their product might overflow
        varying = _divide(builder, varying, divisor)
    return _Product(above, below, varying)


def _emit(builder: ProgramBuilder, product: _Product) -> int | None:
    factor = _divide(builder, product.above, product.below)
    if product.over is not None:
        return _divide(builder, factor, product.over)
    return _multiply(builder, factor, product.varying)


def _multiply(builder: ProgramBuilder, left: int | None, right: int | None) -> int | None:
    if left is None or right is None:
        return right if left is None else left
    one = builder.constant(1)
    if one in (left, right):
        return right if left == one else left
    return _combine(builder, "mul", left, right)


def _divide(builder: ProgramBuilder, above: int | None, below: int | None) -> int | None:
    return above if below is None else _combine(builder, "div", _or_one(builder, above), below)


def _combine(builder: ProgramBuilder, op: str, *args: int) -> int:
    """Emit an operation, or its value if that is a short literal, as in x/2 = 0.5*x."""
    numbers = [
        builder.instructions[arg].value
        for arg in args
        if builder.instructions[arg].op == "constant"
    ]
    if len(numbers) == len(args) and all(numbers):
        value = _ARITHMETIC[op](*numbers)
        if value and math.isfinite(value) and (op == "neg" or value == rounded(value, 6)):
            return builder.constant(value)
    return builder.emit(op, *args)


def _or_one(builder: ProgramBuilder, index: int | None) -> int:
    return builder.constant(1) if index is None else index
