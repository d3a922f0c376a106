"""A transfer matrix at a point, with a bound on its error, and in ball arithmetic."""

import numpy as np
from flint import acb, acb_mat

from ..common.arrays import Array, Complexes
from .precise import PrecisionLostError
from .reduction import SystemMatrix
from .tolerances import EPSILON

_DOUBLE_BITS = 53


def error_bound(pencils: Complexes, states: Complexes, A: Array, B: Array, C: Array) -> Array:
    """To first order, how far C X is from the truth, where X solves (pI - A) X = B in floats.

    It counts the residual, and the rounding of p and of each entry, so units do not affect it.
    """
    outputs = np.broadcast_to(C.T, (*pencils.shape[:-2], *C.T.shape))
    weights = abs(np.linalg.solve(pencils.swapaxes(-1, -2), outputs)).swapaxes(-1, -2)
    rounding = EPSILON * (abs(pencils) + 2 * abs(A)) @ abs(states)
    return np.asarray(
        weights @ (abs(pencils @ states - B) + rounding) + EPSILON * abs(C) @ abs(states)
    )


def precise_transfer(system: SystemMatrix, inputs: int, point: acb) -> Complexes:
    """C (pI - A)^-1 B + D, right to the last digit; infinite on a pole."""
    size, outputs = len(system.dynamics), len(system.outputs)
    pencil, B = acb_mat(size, size), acb_mat(size, inputs)
    C, D = acb_mat(outputs, size), acb_mat(outputs, inputs)
    for rows, by_state, by_input in ((system.dynamics, pencil, B), (system.outputs, C, D)):
        for i, row in enumerate(rows):
            for j, entry in row.items():
                if j < size:
                    by_state[i, j] = entry.real
                else:
                    by_input[i, j - size] = entry.real
    for i in range(size):
        pencil[i, i] -= point
    try:
        entries = (D - C * pencil.solve(B)).entries()
    except ZeroDivisionError:
        return np.full((outputs, inputs), np.inf, dtype=complex)
    if any(0 < entry.rel_accuracy_bits() < _DOUBLE_BITS for entry in entries):
        raise PrecisionLostError
    values = [0j if entry.contains(0) else complex(entry) for entry in entries]
    return np.reshape(values, (outputs, inputs))
