"""The one test for zero in linear algebra, and sparse elimination that uses it.

A number is a python-flint complex ball. Its real part encloses the value, so the error of the
arithmetic is bounded, and the precision is raised until that error cannot matter. Its imaginary
part is a complex step: the first-order effect of moving the rounded data by their own errors, in a
random direction. A number is compared only with these two errors and never with another number, so
no scaling of states, inputs or time can change a decision.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np
from flint import acb, arb, ctx

from ..common.arrays import Array
from ..common.errors import AnalysisError
from .tolerances import FLOAT_DIGITS, FLOAT_ERROR

Row = dict[int, acb]  # column -> entry; an absent entry is zero
T = TypeVar("T")

_TRUSTED_BITS = 80  # a double's 53, and enough more to show a loss before it reaches those
_PRECISIONS = (256, 512, 1024, 2048, 4096, 16384)
# A number this many times its uncertainty is clearly not rounding, even if the random direction
# happened to move it far less than the worst one would.
_CLEAR_MARGIN = 10_000
_DIRECTIONS = 4  # one random direction in some tens misses a cancellation


class PrecisionLostError(ArithmeticError):
    """The balls have grown too wide for a decision; the calculation needs more bits."""


@dataclass
class Perturbation:
    """One random change of the data within their rounding, and what a calculation met under it."""

    seed: int | None = None  # None leaves the data as written
    digits: int = FLOAT_DIGITS  # a number with at least so many is rounded
    has_cancelled: bool = False  # some number was within its uncertainty, and was taken for zero
    margin: float = math.inf  # the least ratio of a kept number to its uncertainty
    _shares: dict[float, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._random = random.Random(self.seed or 0)

    def share(self, value: float) -> float:
        """The signed part of its error by which a datum moves. Equal data were rounded alike."""
        if abs(value) not in self._shares:
            draw = self._random.uniform(-0.5, 0.5)
            self._shares[abs(value)] = draw + (0.5 if draw > 0 else -0.5)
        return self._shares[abs(value)]


_PERTURBATION: ContextVar[Perturbation | None] = ContextVar("perturbation", default=None)


def perturbation() -> Perturbation:
    """The one that the running calculation must apply to its data."""
    return _PERTURBATION.get() or Perturbation()


@dataclass(frozen=True)
class Decision(Generic[T]):
    """An answer, and if it depends on how rounded data are read, the other reading's answer."""

    value: T
    alternative: T | None = None
    is_rounded: bool = False  # `value` takes a cancellation for rounding; `alternative` does not
    margin: float = math.inf  # the least ratio of a number that was kept to its uncertainty


def decide(calculation: Callable[[], T], *, digits: int = FLOAT_DIGITS) -> Decision[T]:
    """Runs a calculation on rounded data, at the present precision.

    Terms that cancel to within the rounding are taken to cancel exactly only if every other number
    met is clearly above its own uncertainty. Without that gap, as in the polynomial of a plant that
    is sampled very fast, small numbers are the rule, and the data are taken as written.
    """
    cancelled = []
    for seed in range(_DIRECTIONS):
        trial = Perturbation(seed, digits)
        value = _under(trial, calculation)
        if trial.has_cancelled:
            cancelled.append(value)
        if is_clear := trial.margin > _CLEAR_MARGIN:
            break
    if not cancelled:
        return Decision(value, margin=trial.margin)
    written = as_written(calculation)
    if trial.has_cancelled and is_clear:
        return Decision(value, written, is_rounded=True)
    return Decision(written, cancelled[0], margin=0.0)


def as_written(calculation: Callable[[], T]) -> T:
    """Runs a calculation with all data taken as exact."""
    return _under(Perturbation(), calculation)


def _under(change: Perturbation, calculation: Callable[[], T]) -> T:
    token = _PERTURBATION.set(change)
    try:
        return calculation()
    finally:
        _PERTURBATION.reset(token)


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


def uncertain(value: arb, change: arb) -> acb:
    """A number, with the signed change that the perturbation of the data makes to it."""
    return acb(value, change.mid() / (1 << _step_bits()))


def uncertainty(number: acb) -> arb:
    """How far the perturbation of the data moves this number."""
    return abs(number.imag.mid()) * (1 << _step_bits())


def is_zero(number: acb) -> bool:
    """Whether the terms of a number cancel, exactly or to within the rounding of the data."""
    value = number.real
    bits = value.rel_accuracy_bits()
    if value.is_zero() or bits <= 0:
        return True
    if bits < _TRUSTED_BITS:
        raise PrecisionLostError
    if number.imag.mid().is_zero():
        return False
    if (margin := float(abs(value) / uncertainty(number))) < 1:
        perturbation().has_cancelled = True
    elif margin <= _CLEAR_MARGIN:
        perturbation().margin = min(perturbation().margin, margin)
    return margin < 1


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


def eliminate(equation: Row, pivot: int, rows: Iterable[Row]) -> None:
    """Solve `equation = 0` for one column and substitute that in the rows."""
    factor = -1 / equation[pivot]
    solution = {column: factor * entry for column, entry in equation.items() if column != pivot}
    for row in rows:
        if pivot in row:
            add_multiple(row, row.pop(pivot), solution)


def from_floats(matrix: np.ndarray) -> list[Row]:
    """The rows of a matrix that a float calculation made, so that every entry is rounded."""
    change = perturbation()

    def entry(value: float) -> acb:
        error = 0.0 if change.seed is None else FLOAT_ERROR * change.share(value)
        return uncertain(arb(value), arb(value) * error)

    return [{int(j): entry(float(line[j])) for j in np.flatnonzero(line)} for line in matrix]


def to_floats(rows: list[Row], width: int) -> Array:
    """The nearest float matrix."""
    matrix = np.zeros((len(rows), width))
    for i, row in enumerate(rows):
        for j, entry in row.items():
            matrix[i, j] = float(entry.real)
    return matrix
