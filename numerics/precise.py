"""Sparse linear algebra on numbers that know whether they are zero.

A number is a python-flint complex ball. Its real part is the value. Its imaginary part is a complex
step: it carries, to first order, the effect of the rounding in data that came as floats, and stays
zero for exact data. Both tests for zero compare a number with its own uncertainty, never with
another number, so no scaling of states, inputs or time can change a decision.
"""

import random
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

import numpy as np
from flint import acb, arb, ctx

from ..common.arrays import Array
from ..common.errors import AnalysisError

Row = dict[int, acb]  # column -> entry; an absent entry is zero
T = TypeVar("T")

ROUNDING = 1e-12  # relative error allowed to data that came as floats
_TRUSTED_BITS = 80
_PRECISIONS = (256, 512, 1024, 2048, 4096, 16384)


class PrecisionLostError(ArithmeticError):
    """The balls have grown too wide for a decision; the calculation needs more bits."""


def with_enough_precision(calculation: Callable[[], T]) -> T:
    """Run a calculation, again with more bits for as long as it runs out of them."""
    for bits in _PRECISIONS:
        try:
            with ctx.workprec(bits):
                return calculation()
        except PrecisionLostError:
            continue
    raise AnalysisError(
        f"{_PRECISIONS[-1]} bits were not enough to tell which terms of this model cancel. "
        "Analyse a smaller part of it."
    )


def _step_bits() -> int:
    # The square of so small a step vanishes inside the radius of the real part.
    return int(3 * ctx.prec // 4)


def as_rounded(rows: Iterable[Row]) -> list[Row]:
    """Mark every entry as known to float accuracy only."""
    draw = random.Random(0)
    step = arb(ROUNDING) * arb(2) ** -_step_bits()
    return [
        {
            column: acb(
                entry.real, entry.real.mid() * step * draw.choice((-1, 1)) * (1 + draw.random())
            )
            for column, entry in row.items()
        }
        for row in rows
    ]


def uncertainty(number: acb) -> arb:
    """How far rounding in the data can move this number."""
    return abs(number.imag.mid()) * (1 << _step_bits())


def is_zero(number: acb) -> bool:
    """Whether the terms of a number cancel, exactly or to within the rounding of the data."""
    value = number.real
    bits = value.rel_accuracy_bits()
    if value.is_zero() or bits <= 0:
        return True
    if bits < _TRUSTED_BITS:
        raise PrecisionLostError
    return not number.imag.is_zero() and bool(abs(value) < uncertainty(number))


def add_multiple(row: Row, factor: acb, other: Mapping[int, acb]) -> None:
    """Add `factor * other` to a row in place, dropping what cancels."""
    for column, entry in other.items():
        if column not in row:
            row[column] = factor * entry
        elif is_zero(total := row[column] + factor * entry):
            del row[column]
        else:
            row[column] = total


def largest(row: Row, columns: Iterable[int]) -> int:
    """The column, of those given, with the largest entry."""
    return max(columns, key=lambda column: abs(row[column].real.mid()))


def eliminate(equation: Row, pivot: int, rows: Iterable[Row]) -> Row:
    """Solve `equation = 0` for one column and substitute that in the rows. Returns the solution."""
    factor = -1 / equation[pivot]
    solution = {column: factor * entry for column, entry in equation.items() if column != pivot}
    for row in rows:
        if pivot in row:
            add_multiple(row, row.pop(pivot), solution)
    return solution


def from_floats(matrix: Array) -> list[Row]:
    """The rows of a float matrix, taken as exact."""
    return [{int(j): acb(float(line[j])) for j in np.flatnonzero(line)} for line in matrix]


def to_floats(rows: list[Row], width: int) -> Array:
    """The nearest float matrix."""
    matrix = np.zeros((len(rows), width))
    for i, row in enumerate(rows):
        for j, entry in row.items():
            matrix[i, j] = float(entry.real)
    return matrix
