"""Reduce a system matrix to the square matrix whose eigenvalues are its finite invariant zeros.

This is the reduction of Emami-Naeini and Van Dooren with elimination in place of orthogonal
transformations, which the working precision makes safe and which keeps sparse systems sparse. Every
step is unimodular, so zeros keep their multiplicity and zeros at infinity never turn up as large
finite ones. Hidden modes are the zeros of the system without its outputs, or without its inputs.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from flint import acb

from .precise import Row, add_multiple, eliminate, largest

Square = dict[int, Row]  # state -> its row, over the same states


@dataclass(frozen=True)
class SystemMatrix:
    """The rows `[A B]` and `[C D]`. The columns after the states are the inputs."""

    dynamics: Sequence[Row]
    outputs: Sequence[Row] = ()

    def select(self, inputs: Sequence[int], outputs: Sequence[int]) -> "SystemMatrix":
        """Keep some inputs and outputs, by position."""
        size = len(self.dynamics)
        moved = {j: j for j in range(size)} | {size + j: size + k for k, j in enumerate(inputs)}
        rows = [*self.dynamics, *(self.outputs[i] for i in outputs)]
        kept = [{moved[j]: entry for j, entry in row.items() if j in moved} for row in rows]
        return SystemMatrix(kept[:size], kept[size:])


def zero_dynamics(system: SystemMatrix) -> tuple[Square, int]:
    """The matrix of the invariant zeros, and the normal rank of the transfer matrix."""
    dynamics = {state: dict(row) for state, row in enumerate(system.dynamics)}
    rank = _hold_at_zero(dynamics, [dict(row) for row in system.outputs])
    # Inputs that are still free can place some of the remaining modes; the zeros are the others.
    columns: Square = {state: {} for state in dynamics}
    for state, row in dynamics.items():
        for column, entry in row.items():
            columns.setdefault(column, {})[state] = entry
    free_inputs = [columns.pop(column) for column in list(columns) if column not in dynamics]
    _hold_at_zero(columns, free_inputs)
    return columns, rank


def without_integrator(matrix: list[Row], origin: int) -> Square | None:
    """The matrix on the states where one conserved quantity is zero; None if nothing is conserved.

    It has the same eigenvalues but for one at `origin`, which is 0 or, in discrete time, 1.
    """
    size = len(matrix)
    rates = [row | {size + state: acb(1)} for state, row in enumerate(matrix)]
    for state, rate in enumerate(rates if origin else ()):
        add_multiple(rate, acb(-1), {state: acb(1)})
    while rates:
        rate = rates.pop()
        if states := [column for column in rate if column < size]:
            eliminate(rate, largest(rate, states), rates)
            continue
        conserved = {column - size: weight for column, weight in rate.items()}
        pivot = largest(conserved, conserved)
        rest = {state: dict(row) for state, row in enumerate(matrix) if state != pivot}
        eliminate(conserved, pivot, rest.values())
        return rest
    return None


def _hold_at_zero(dynamics: Square, outputs: list[Row]) -> int:
    """Restrict the dynamics, in place, to where the outputs stay zero. Returns the inputs spent."""
    waiting = deque(outputs)
    spent = 0
    while waiting:
        if not (output := waiting.popleft()):
            continue
        if inputs := [column for column in output if column not in dynamics]:
            pivot = largest(output, inputs)
            spent += 1
        else:
            # No input can hold this output at zero, so it fixes a state and its rate is zero too.
            rate: Row = {}
            for state, weight in output.items():
                add_multiple(rate, weight, dynamics[state])
            waiting.append(rate)
            pivot = largest(output, output)
            del dynamics[pivot]
        eliminate(output, pivot, [*dynamics.values(), *waiting])
    return spent
