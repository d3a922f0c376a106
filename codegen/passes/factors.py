"""Gather the fixed factors of each product, so that hoisting can take them out as one."""

import math
import operator
from collections.abc import Callable
from typing import NamedTuple

from ..program import COMPARISONS, Builder, Program, rewrite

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


def group_factors(program: Program) -> Program:
    """Turn `rho*R*T/M` into `(R*T/M)*rho`, and so a division by a parameter into a multiplication.

    Sums are never reordered, since that changes what cancels. Nor are the products that
    `at_an_edge` finds.
    """
    exact = at_an_edge(program)
    products: dict[int, _Product] = {}

    def operand(index: int, moved: list[int]) -> _Product:
        if program.fixed[index]:
            return _Product(moved[index], None, None)
        if index in products and program.uses[index] == 1 and index not in program.labels:
            return products[index]
        return _Product(None, None, moved[index])

    def rule(builder: Builder, index: int, moved: list[int]) -> int | None:
        op, args, _ = program.instructions[index]
        if op not in ("mul", "div", "neg") or program.fixed[index] or index in exact:
            return None
        left, right = operand(args[0], moved), operand(args[-1], moved)
        if op == "neg":
            if left.above is None and left.below is None:
                return None
            product = left._replace(above=_combine(builder, "neg", _or_one(builder, left.above)))
        else:
            inverse = _Product(right.below, right.above, right.over, right.varying)
            product = _times(builder, left, right if op == "mul" else inverse)
        products[index] = product
        return _emit(builder, product)

    return rewrite(program, rule)


def at_an_edge(program: Program) -> set[int]:
    """The instructions that must round as written, as their last bit may decide a branch.

    49*(1/49) is below 1, so `h/h_max >= 1` and `sqrt(1 - h/h_max)` keep their division. The search
    goes back from each comparison, sign, arcsine and root through offsets and products, and stops
    at a named value's own operands.
    """
    exact: set[int] = set()
    ties = _ties(program)
    for index in reversed(range(len(program.instructions))):
        op, args, _ = program.instructions[index]
        if (op, frozenset(args)) in ties:
            continue
        if (op in COMPARISONS and not _is_zero_test(program, args)) or op in ("asin", "acos"):
            exact.update(args)
        elif op in COMPARISONS or op == "sign":
            exact.update(arg for arg in args if program.instructions[arg].op in ("add", "sub"))
        elif op in ("sqrt", "log", "pow") and program.instructions[args[0]].op == "sub":
            exact.add(args[0])
        elif index in exact and op in ("add", "sub") and any(program.fixed[arg] for arg in args):
            exact.update(args)
        elif index in exact and op in ("mul", "div", "neg", "abs", "square"):
            exact.update(arg for arg in args if arg not in program.labels)
    return exact


def _ties(program: Program) -> set[tuple[str, frozenset[int]]]:
    """The comparisons in the slopes of min and max, where at a tie either side's slope will do.

    Those with a literal other than zero do not count, since a model may well make them itself.
    """
    return {
        ("lt" if op == "max" else "gt", frozenset(args))
        for op, args, _ in program.instructions
        if op in ("min", "max")
        and not any(
            program.instructions[a].op == "constant" and program.instructions[a].value for a in args
        )
    }


def _is_zero_test(program: Program, args: tuple[int, ...]) -> bool:
    """Regrouping a product leaves its sign as it was."""
    return any(program.instructions[arg] == ("constant", (), 0.0) for arg in args)


def _times(builder: Builder, left: _Product, right: _Product) -> _Product:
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


def _emit(builder: Builder, product: _Product) -> int | None:
    factor = _divide(builder, product.above, product.below)
    if product.over is not None:
        return _divide(builder, factor, product.over)
    return _multiply(builder, factor, product.varying)


def _multiply(builder: Builder, left: int | None, right: int | None) -> int | None:
    if left is None or right is None:
        return right if left is None else left
    one = builder.constant(1)
    if one in (left, right):
        return right if left == one else left
    return _combine(builder, "mul", left, right)


def _divide(builder: Builder, above: int | None, below: int | None) -> int | None:
    return above if below is None else _combine(builder, "div", _or_one(builder, above), below)


def _combine(builder: Builder, op: str, *args: int) -> int:
    """Emit an operation, or its value if that is a short literal, as in x/2 = 0.5*x."""
    numbers = [
        builder.instructions[arg].value
        for arg in args
        if builder.instructions[arg].op == "constant"
    ]
    if len(numbers) == len(args) and all(numbers):
        value = _ARITHMETIC[op](*numbers)
        if value and math.isfinite(value) and (op == "neg" or value == float(f"{value:.6g}")):
            return builder.constant(value)
    return builder.emit(op, *args)


def _or_one(builder: Builder, index: int | None) -> int:
    return builder.constant(1) if index is None else index
