"""Responses in frequency and in time, in ball arithmetic, for where doubles are not enough."""

import numpy as np
from flint import acb, arb_mat, ctx

from ..common.arrays import Array, Complexes
from .precise import PrecisionLostError
from .reduction import SystemMatrix
from .tolerances import EPSILON

_DOUBLE_BITS = 53
_BITS_FOR_ZERO = 1024  # terms that cancel to so many bits leave less than the smallest double


def error_bound(
    pencils: Complexes, states: np.ndarray, A: np.ndarray, B: np.ndarray, C: np.ndarray
) -> Array:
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
    size = len(system.dynamics)
    rows = [{j: acb(x.real) for j, x in row.items()} for row in (*system.dynamics, *system.outputs)]
    balances, outputs = dict(enumerate(rows[:size])), rows[size:]
    for state, balance in balances.items():
        balance[state] = balance.get(state, 0) - point
    for state in range(size):
        sizes = {i: abs(row[state]).mid() for i, row in balances.items() if state in row}
        solved = balances.pop(max(sizes, key=sizes.__getitem__)) if sizes else {}
        if _vanishes(pivot := solved.pop(state, acb(0))):
            return np.full((len(outputs), inputs), np.inf, dtype=complex)
        for row in [row for row in (*balances.values(), *outputs) if state in row]:
            factor = row.pop(state) / pivot
            for column, entry in solved.items():
                row[column] = row.get(column, 0) - factor * entry
    entries = [row.get(size + j, acb(0)) for row in outputs for j in range(inputs)]
    values = [0j if _vanishes(entry) else complex(entry) for entry in entries]
    return np.reshape(values, (len(outputs), inputs))


def _vanishes(number: acb) -> bool:
    """Whether a complex ball holds zero. If it does not, it must give a whole double."""
    if number.contains(0):
        if not number.is_zero() and ctx.prec < _BITS_FOR_ZERO:
            raise PrecisionLostError
        return True
    if number.rel_accuracy_bits() < _DOUBLE_BITS:
        raise PrecisionLostError
    return False


def precise_flow(system: SystemMatrix, inputs: int, time: float) -> Array:
    """The top rows of the exponential of [A B; 0 0] times a time."""
    size = len(system.dynamics)
    rows = [*system.dynamics, *[{}] * inputs]
    rates = arb_mat([[row[j].real if j in row else 0 for j in range(len(rows))] for row in rows])
    entries = (rates * time).exp().entries()[: size * len(rows)]
    if not all(entry.rad() < EPSILON**2 * (1 + abs(entry.mid())) for entry in entries):
        raise PrecisionLostError
    values = [0.0 if entry.contains(0) else float(entry) for entry in entries]
    return np.reshape(values, (size, len(rows)))
