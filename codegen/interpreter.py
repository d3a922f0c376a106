"""Run a program directly, in any precision: the yardstick for passes and for rounding error."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .program import CONDITIONS, LEAVES, Program

_UFUNCS = {
    "sub": "subtract",
    "mul": "multiply",
    "div": "divide",
    "quotient": "divide",
    "neg": "negative",
    "pow": "power",
    "min": "minimum",
    "max": "maximum",
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "atan2": "arctan2",
    "lt": "less",
    "le": "less_equal",
    "gt": "greater",
    "ge": "greater_equal",
    "eq": "equal",
    "ne": "not_equal",
    "and": "logical_and",
    "or": "logical_or",
    "not": "logical_not",
}
_NEVER_ROUNDED = CONDITIONS | {"where", "min", "max", "neg", "abs", "sign"}


def interpret(
    program: Program,
    values: Mapping[Any, ArrayLike],
    *,
    dtype: type[np.floating[Any]] = np.float64,
    rounding: Callable[[NDArray[Any]], NDArray[Any]] | None = None,
) -> list[NDArray[Any]]:
    """Every instruction's value, from the leaves' by name. `rounding` disturbs the inexact ones."""
    computed: list[NDArray[Any]] = []
    with np.errstate(all="ignore"):
        for (op, args, value), fixed in zip(program.instructions, program.fixed, strict=True):
            if op in LEAVES:
                result = np.asarray(value if op == "constant" else values[value], dtype=dtype)
            elif op == "unless_positive":
                factor, other = (computed[arg] for arg in args)
                result = np.where(factor > 0, other, factor * other)
            else:
                result = getattr(np, _UFUNCS.get(op, op))(*(computed[arg] for arg in args))
            if rounding and op not in _NEVER_ROUNDED and not (fixed and _is_small_integer(result)):
                result = rounding(result)
            computed.append(result)
    return computed


def _is_small_integer(value: NDArray[Any]) -> bool:
    """Exact in any precision, and it must stay so as the exponent of a negative base."""
    return bool(np.all((value == np.round(value)) & (np.abs(value) <= 2**24)))
