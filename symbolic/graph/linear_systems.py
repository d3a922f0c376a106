"""Solves linear systems by formulas in which nothing is divided by what can vanish on its own."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from ...common.errors import ModelError
from ..limits import MAX_COUPLED
from . import expression as ex
from .expression import ZERO, Node
from .minors import Matrix, Minors, Namer

_MOST_BY_CRAMER = 4  # beyond it the minors cost more than orthogonalising does


class LinearSystem(NamedTuple):
    """`matrix` times `solution` is `right`. The matrix is a tuple of rows."""

    matrix: tuple[tuple[Node, ...], ...]
    right: tuple[Node, ...]
    solution: tuple[Node, ...]


def solve_linear(
    matrix: Matrix, right: Sequence[Node], define: Namer = lambda _, node: node
) -> list[Node]:
    """The x with `matrix x = right`, as a rational function that holds wherever there is one x.

    `define` may turn an intermediate result into a definition, and returns what stands for it.
    """
    return _Solver(define).solve(matrix, right, lambda _, node: define("solution", node))


class _Solver(Minors):
    def solve_coupled(self, matrix: Matrix, right: Sequence[Node]) -> Iterable[Node]:
        if len(matrix) > MAX_COUPLED:
            raise ModelError(
                f"solve has {len(matrix)} coupled unknowns, and the limit is {MAX_COUPLED}. "
                "Make them [algebraic] unknowns with their [equations]."
            )
        if len(matrix) <= _MOST_BY_CRAMER:
            _require_regular(self.determinant(matrix))
            return super().solve_coupled(matrix, right)
        if all(entry.op == "const" for row in matrix for entry in row):
            return [ex.dot(row, right) for row in _exact_inverse(matrix)]
        return self._by_orthogonalising(matrix, right)

    def _by_orthogonalising(self, matrix: Matrix, right: Sequence[Node]) -> list[Node]:
        """Modified Gram-Schmidt on the augmented matrix, without roots, and with rows of one size.

        Each divisor is the squared length of a row, or of a column's part that is orthogonal to
        the earlier columns. Either is zero only if the matrix is singular.
        """
        define, size = self._define, len(matrix)
        weights = [define("weight", 1 / _require_regular(ex.dot(row, row))) for row in matrix]
        columns = [*map(list, zip(*matrix, strict=True)), list(right)]
        shares: dict[tuple[int, int], Node] = {}
        for k in range(size):
            own = [define("orthogonal", entry) for entry in columns[k]]
            weighted = [define("weighted", w * e) for w, e in zip(weights, own, strict=True)]
            length = define("length", _require_regular(ex.dot(weighted, own)))
            for j in range(k + 1, size + 1):
                share = shares[k, j] = define("share", ex.dot(weighted, columns[j]) / length)
                columns[j] = [entry - share * e for entry, e in zip(columns[j], own, strict=True)]
        solution = [ZERO] * size
        for k in reversed(range(size)):
            later = ex.total(shares[k, j] * solution[j] for j in range(k + 1, size))
            solution[k] = define("solution", shares[k, size] - later)
        return solution


def _require_regular(divisor: Node) -> Node:
    if divisor is ZERO:
        raise ModelError("the matrix of solve is singular")
    return divisor


def _exact_inverse(matrix: Matrix) -> list[list[Node]]:
    from flint import fmpq, fmpq_mat

    exact = fmpq_mat([[fmpq(*entry.value.as_integer_ratio()) for entry in row] for row in matrix])
    _require_regular(ex.constant(int(exact.det() != 0)))
    rows = exact.inv().tolist()
    return [[ex.constant(Fraction(int(x.p), int(x.q))) for x in row] for row in rows]
