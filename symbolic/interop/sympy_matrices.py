"""Converts a SymPy matrix, or an expression in matrices, to an array of nodes."""

from functools import partial, reduce
from typing import Any

import sympy

from ..graph import expression as ex
from ..graph.array_algebra import ArrayAlgebra, Value, array_of, entries_of, shape_of
from .sympy_import import node_from_sympy


def entries_in(matrix: Any) -> list[Any]:
    """Row by row. Those of an expression with an `Inverse` are nodes, from a solve."""
    if isinstance(matrix, sympy.MatrixExpr) and matrix.has(sympy.Inverse):
        return entries_of(array_from_sympy(matrix, ArrayAlgebra()))
    return list(matrix if isinstance(matrix, sympy.MatrixBase) else matrix.as_explicit())


def array_from_sympy(
    matrix: Any, algebra: ArrayAlgebra, owners: dict[str, Any] | None = None
) -> Value:
    """A column is a vector, and a single entry a scalar. A product with an `Inverse` is a solve."""

    def convert(term: Any) -> Value:
        if not getattr(term, "is_Matrix", False):
            return node_from_sympy(term, owners)
        if isinstance(term, sympy.MatAdd):
            return reduce(partial(algebra.apply, "add"), map(convert, term.args))
        if isinstance(term, sympy.MatMul):
            *factors, last = term.args
            return reduce(multiplied, reversed(factors), convert(last))
        if isinstance(term, sympy.Inverse):
            return multiplied(term, convert(sympy.eye(term.rows)))
        if isinstance(term, sympy.Transpose):
            return convert(term.arg).T
        explicit = term if isinstance(term, sympy.MatrixBase) else term.as_explicit()
        return array_of((ex.as_number(node_from_sympy(e, owners)) for e in explicit), term.shape)

    def multiplied(right: Value, factor: Any) -> Value:
        if isinstance(factor, sympy.Inverse) and shape_of(right):
            return algebra.solve(convert(factor.arg), right)
        left = convert(factor)
        are_matrices = shape_of(left) and shape_of(right)
        return algebra.matmul(left, right) if are_matrices else algebra.apply("mul", left, right)

    array = convert(matrix)
    return array[0, 0] if array.size == 1 else array[:, 0] if array.shape[1] == 1 else array
