"""Run a program directly, in any precision: the yardstick for passes and for rounding error."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..symbolic.evaluation import ARRAY_OPERATIONS, unknown_values
from ..symbolic.graph.expression import CONDITIONS
from ..symbolic.graph.functions import SWITCHES
from .program import LEAVES, Program

_OPERATIONS: dict[str, Callable[..., Any]] = ARRAY_OPERATIONS | {
    "square": np.square,
    "quotient": np.divide,
    "unless_positive": lambda factor, x: np.where(factor > 0, x, factor * x),
}
_NEVER_ROUNDED = {"neg", *CONDITIONS, *SWITCHES}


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
            elif op == "implicit":
                result = unknown_values(value, [computed[arg] for arg in args]).astype(dtype)
            else:
                result = _OPERATIONS[op](*(computed[arg] for arg in args))
                result = np.asarray(result, dtype=bool if op in CONDITIONS else dtype)
            if rounding and op not in _NEVER_ROUNDED and not (fixed and _is_small_integer(result)):
                result = rounding(result)
            computed.append(result)
    return computed


def _is_small_integer(value: NDArray[Any]) -> bool:
    """Exact in any precision, and it must stay so as the exponent of a negative base."""
    return bool(np.all((value == np.round(value)) & (np.abs(value) <= 2**24)))
