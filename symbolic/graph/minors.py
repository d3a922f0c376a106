"""Symbolic determinants, and small linear systems solved with no pivot that could vanish alone."""

from collections.abc import Callable, Iterable, Sequence
from itertools import combinations

from ...common.errors import DesignError
from . import expression as ex
from .expression import ONE, ZERO, Node

Matrix = Sequence[Sequence[Node]]
Namer = Callable[[str, Node], Node]

MOST_ENTRIES = 500_000  # of all minors together: enough for ten equations, if dense


class Minors:
    """Determinants by Laplace expansion. Minors are shared, and named by `define` if long."""

    def __init__(self, define: Namer = lambda _, node: node) -> None:
        self._define = define
        self._entries = 0
        self._known: dict[tuple[tuple[Node, ...], ...], Node] = {}

    def determinant(self, matrix: Matrix) -> Node:
        rows = tuple(map(tuple, matrix))
        if not rows:
            return ONE
        if rows not in self._known:
            self._entries += len(rows) ** 2
            if self._entries > MOST_ENTRIES:
                raise DesignError(
                    "too many equations are coupled for a law to solve them. "
                    "Design on a model with fewer states, inputs or outputs."
                )
            self._known[rows] = self._expand(rows)
        return self._known[rows]

    def rank_measure(self, matrix: Matrix) -> Node:
        """Zero where the rows are dependent: the one largest minor, or the sum of their squares."""
        squares = combinations(zip(*matrix, strict=True), len(matrix))
        minors = (self.determinant(list(zip(*columns, strict=True))) for columns in squares)
        found = [minor for minor in minors if minor is not ZERO]
        return found[0] if len(found) == 1 else ex.total(minor**2 for minor in found)

    def solve(
        self, matrix: Matrix, right: Sequence[Node], name: Callable[[int, Node], Node]
    ) -> list[Node]:
        """The x with `matrix x = right`: by substitution as far as it goes, then Cramer's rule.

        Every divisor is a factor of the determinant. `name` gives the symbol for each unknown.
        """
        rows, columns = list(range(len(matrix))), list(range(len(matrix)))
        solved: dict[int, Node] = {}

        def remainder(i: int) -> Node:
            return right[i] - ex.total(matrix[i][j] * x for j, x in solved.items())

        while single := _single_entry(matrix, rows, columns):
            i, j = single
            solved[j] = name(j, remainder(i) / matrix[i][j])
            rows.remove(i)
            columns.remove(j)
        coupled = [[matrix[i][j] for j in columns] for i in rows]
        rest = self.solve_coupled(coupled, [remainder(i) for i in rows])
        solved |= {j: name(j, x) for j, x in zip(columns, rest, strict=True)}
        return [solved[j] for j in sorted(solved)]

    def solve_coupled(self, matrix: Matrix, right: Sequence[Node]) -> Iterable[Node]:
        """Cramer's rule."""
        divisor = self.determinant(matrix)
        for j in range(len(matrix)):
            swapped = [[*row[:j], b, *row[j + 1 :]] for row, b in zip(matrix, right, strict=True)]
            yield self.determinant(swapped) / divisor

    def _expand(self, rows: tuple[tuple[Node, ...], ...]) -> Node:
        sparsest = max(range(len(rows)), key=lambda i: rows[i].count(ZERO))
        others = rows[:sparsest] + rows[sparsest + 1 :]
        terms = []
        for j, entry in enumerate(rows[sparsest]):
            if entry is not ZERO:
                term = entry * self.determinant([row[:j] + row[j + 1 :] for row in others])
                terms.append(-term if (sparsest + j) % 2 else term)
        value = ex.total(terms)
        return self._define("minor", value) if len(rows) > 2 and len(terms) > 1 else value


def _single_entry(matrix: Matrix, rows: list[int], columns: list[int]) -> tuple[int, int] | None:
    for i in rows:
        filled = [j for j in columns if matrix[i][j] is not ZERO]
        if len(filled) == 1:
            return i, filled[0]
    return None
