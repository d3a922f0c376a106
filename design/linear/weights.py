"""Reads the weights and covariances that users give by name, as a diagonal or as a matrix."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...common.arguments import positive
from ...common.arrays import or_one
from ...common.errors import listing
from ...numerics.state_space import Matrix
from ...numerics.tolerances import RANK_TOLERANCE, SAME_VALUE
from ...symbolic import InputError
from ..law import per_name

Weights = ArrayLike | Mapping[str, float]


def weight_matrix(
    option: str, given: Weights, names: Sequence[str], *, definite: bool = False
) -> Matrix:
    """A symmetric matrix over the names; those that a mapping leaves out get zero."""
    if isinstance(given, Mapping):
        named = per_name(option, given, names)
        given = [positive(f"{option} of {n}", named.get(n, 0), or_zero=True) for n in names]
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{option} must hold numbers, not {given!r:.60}") from None
    if matrix.shape in ((), (len(names),)):
        matrix = np.eye(len(names)) * matrix
    if matrix.shape != (len(names),) * 2 or not np.isfinite(matrix).all():
        raise InputError(
            f"{option} must be a finite number, diagonal or square matrix over {listing(names)}, "
            "or a mapping from those names"
        )
    sizes = or_one(np.sqrt(np.abs(np.diag(matrix))))
    even = matrix / np.outer(sizes, sizes)
    floor = RANK_TOLERANCE if definite else -SAME_VALUE
    if not np.allclose(even, even.T, atol=SAME_VALUE) or np.any(np.linalg.eigvalsh(even) < floor):
        kind = (
            f"definite, with an entry for each of {listing(names)}" if definite else "semidefinite"
        )
        raise InputError(f"{option} must be symmetric and positive {kind}")
    return matrix
