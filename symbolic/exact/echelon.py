"""Gaussian elimination, one row at a time, in either arithmetic."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from .arithmetic import Arithmetic, Number, Series


class Echelon:
    """The span of the rows added so far, kept as polynomials so that flint does the inner loop."""

    def __init__(
        self, arithmetic: Arithmetic, width: int, rows: Iterable[Sequence[Number]] = ()
    ) -> None:
        self.arithmetic = arithmetic
        self.width = width
        self._rows: dict[int, Series] = {}
        for row in rows:
            self.add(row)

    @property
    def rank(self) -> int:
        return len(self._rows)

    def add(self, row: Sequence[Number]) -> bool:
        """Add a row; say whether it raised the rank."""
        if self.rank == self.width:
            return False
        rest = self._reduce(row)
        for column in range(rest.length()):
            if not self.arithmetic.is_zero(rest[column]):
                self._rows[column] = rest * (1 / rest[column])
                return True
            rest[column] = 0
        return False

    def ties(self) -> dict[int, tuple[int, ...]]:
        """For each column that the rows leave undetermined, the free columns that it moves with."""
        if self.rank == self.width:
            return {}
        zero, one = self.arithmetic.number(0), self.arithmetic.number(1)
        ties = {}
        for column in range(self.width):
            rest = self._reduce([zero] * column + [one])
            if free := tuple(
                j for j in range(rest.length()) if not self.arithmetic.is_zero(rest[j])
            ):
                ties[column] = free
        return ties

    def _reduce(self, row: Sequence[Number]) -> Series:
        rest = self.arithmetic.series(row)
        for column, pivot_row in self._rows.items():
            factor = rest[column]
            if not factor.is_zero():
                rest -= pivot_row * factor
                rest[column] = 0
        return rest
