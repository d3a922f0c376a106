"""Lie derivatives and brackets of plain SymPy expressions, which need no model."""

from typing import Any

from ...symbolic import InputError


def derivative(function: Any, field: Any, states: Any, order: int) -> Any:
    """(dh/dx) f, taken `order` times. A matrix or a list is differentiated entry by entry."""
    import sympy

    x, (rates,) = _checked(states, field)
    if isinstance(function, list | tuple) or getattr(function, "is_Matrix", False):
        return sympy.Matrix(function).applyfunc(lambda h: derivative(h, rates, x, order))
    result = _expression(function)
    for _ in range(order):
        result = sympy.Add(*(result.diff(a) * rate for a, rate in zip(x, rates, strict=True)))
    return result


def bracket(first: Any, second: Any, states: Any) -> Any:
    x, (a, b) = _checked(states, first, second)
    return derivative(b, a, x, 1) - derivative(a, b, x, 1)


def _checked(states: Any, *fields: Any) -> tuple[list[Any], list[list[Any]]]:
    x, *vectors = (_entries(each) for each in (states, *fields))
    if len(set(x)) < len(x) or not all(entry._diff_wrt for entry in x):
        raise InputError(f"the states must be different symbols, not {x!r:.80}")
    for vector in vectors:
        if len(vector) != len(x):
            raise InputError(f"there are {len(x)} states, but a field has {len(vector)} entries")
    return x, vectors


def _entries(vector: Any) -> list[Any]:
    is_vector = isinstance(vector, list | tuple) or getattr(vector, "is_Matrix", False)
    return list(map(_expression, vector if is_vector else [vector]))


def _expression(given: Any) -> Any:
    import sympy

    if not isinstance(given, sympy.Expr | int | float):
        raise InputError(
            f"expected a model first, or else SymPy expressions and the states, not {given!r:.60}"
        )
    return sympy.sympify(given, strict=True)
