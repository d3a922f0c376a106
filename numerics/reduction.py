"""Reduce a system matrix to the square matrix whose eigenvalues are its finite invariant zeros.

This is the reduction of Emami-Naeini and Van Dooren with elimination in place of orthogonal
transformations, which the working precision makes safe and which keeps sparse systems sparse. Every
step is unimodular, so zeros keep their multiplicity and zeros at infinity never turn up as large
finite ones. Hidden modes are the zeros of the system without its outputs, or without its inputs.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from flint import acb

from .precise import Row, add_multiple, eliminate, is_zero, largest

Square = dict[int, Row]  # state -> its row, over the same states


@dataclass(frozen=True)
class SystemMatrix:
    """The rows `[A B]` and `[C D]`. The columns after the states are the inputs."""

    dynamics: Sequence[Row]
    outputs: Sequence[Row] = ()

    def select(self, inputs: Sequence[int], outputs: Sequence[int]) -> "SystemMatrix":
        """Keep some inputs and outputs, by position, and of those the entries that are not zero."""
        size = len(self.dynamics)
        moved = {j: j for j in range(size)} | {size + j: size + k for k, j in enumerate(inputs)}
        rows = [*self.dynamics, *(self.outputs[i] for i in outputs)]
        kept = [
            {moved[j]: x for j, x in row.items() if j in moved and not is_zero(x)} for row in rows
        ]
        return SystemMatrix(kept[:size], kept[size:])

    def dual(self, inputs: int) -> "SystemMatrix":
        size = len(self.dynamics)
        columns: list[Row] = [{} for _ in range(size + inputs)]
        for i, row in enumerate([*self.dynamics, *self.outputs]):
            for j, entry in row.items():
                columns[j][i] = entry
        return SystemMatrix(columns[:size], columns[size:])

    def scaled(self, rows: Sequence[float], columns: Sequence[float]) -> "SystemMatrix":
        """Each row divided, and each column multiplied, by its factor."""
        scaled = [
            {j: entry * columns[j] / factor for j, entry in row.items()}
            for row, factor in zip([*self.dynamics, *self.outputs], rows, strict=True)
        ]
        return SystemMatrix(scaled[: len(self.dynamics)], scaled[len(self.dynamics) :])

    def fed_back(self, gain: Sequence[Row]) -> "SystemMatrix":
        """With these multiples of the states added to the inputs."""
        size, rows = len(self.dynamics), [dict(row) for row in (*self.dynamics, *self.outputs)]
        for row in rows:
            for column in [column for column in row if column >= size]:
                add_multiple(row, row[column], gain[column - size])
        return SystemMatrix(rows[:size], rows[size:])


# Gives a system at the precision, and under the perturbation, of the running calculation.
SystemSource = Callable[[], SystemMatrix]


def stacked(systems: Sequence[tuple[SystemMatrix, int]]) -> SystemMatrix:
    """Independent systems, each with its number of inputs, as one."""
    dynamics: list[Row] = []
    outputs: list[Row] = []
    first_input = sum(len(system.dynamics) for system, _ in systems)
    for system, inputs in systems:
        states = range(len(dynamics), len(dynamics) + len(system.dynamics))
        moved = [*states, *range(first_input, first_input + inputs)]
        for whole, rows in ((dynamics, system.dynamics), (outputs, system.outputs)):
            whole += [{moved[j]: entry for j, entry in row.items()} for row in rows]
        first_input += inputs
    return SystemMatrix(dynamics, outputs)


def zero_dynamics(system: SystemMatrix) -> tuple[Square, int]:
    """The matrix of the invariant zeros, and the normal rank of the transfer matrix."""
    dynamics = {state: dict(row) for state, row in enumerate(system.dynamics)}
    solved = _hold_at_zero(dynamics, [dict(row) for row in system.outputs])
    rank = sum(pivot >= len(system.dynamics) for pivot in solved)
    # Inputs that are still free can place some of the remaining modes; the zeros are the others.
    columns: Square = {state: {} for state in dynamics}
    for state, row in dynamics.items():
        for column, entry in row.items():
            columns.setdefault(column, {})[state] = entry
    free_inputs = [columns.pop(column) for column in list(columns) if column not in dynamics]
    _hold_at_zero(columns, free_inputs)
    return columns, rank


def observable_basis(system: SystemMatrix) -> Square:
    """Rows that span what the outputs show of the state, by pivot, in reduced echelon form."""
    unforced = system.select((), range(len(system.outputs)))
    found = _hold_at_zero(dict(enumerate(unforced.dynamics)), list(unforced.outputs))
    if len(found) == len(system.dynamics):
        return {state: {state: acb(1)} for state in sorted(found)}
    basis: Square = {}
    for pivot, row in found.items():
        eliminate(row, pivot, basis.values())
        basis[pivot] = {column: entry / row[pivot] for column, entry in row.items()}
    return basis


def observable_part(system: SystemMatrix, inputs: int) -> SystemMatrix:
    """The same transfer matrix without the modes that the outputs do not show."""
    size, basis = len(system.dynamics), observable_basis(system)
    rates = [_rate(row, dict(enumerate(system.dynamics))) for row in basis.values()]
    moved = {j: k for k, j in enumerate([*basis, *range(size, size + inputs)])}
    rows = [*rates, *system.outputs]
    kept = [{moved[j]: entry for j, entry in row.items() if j in moved} for row in rows]
    return SystemMatrix(kept[: len(basis)], kept[len(basis) :])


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


def _hold_at_zero(dynamics: Square, outputs: list[Row]) -> dict[int, Row]:
    """Restrict the dynamics, in place, to where the outputs stay zero.

    Returns the equations that were solved for it, by the state or input that each one fixed.
    """
    waiting = deque(outputs)
    solved = {}
    while waiting:
        if not (output := waiting.popleft()):
            continue
        if inputs := [column for column in output if column not in dynamics]:
            pivot = largest(output, inputs)
        else:
            # No input can hold this output at zero, so it fixes a state and its rate is zero too.
            waiting.append(_rate(output, dynamics))
            pivot = largest(output, output)
            del dynamics[pivot]
        eliminate(output, pivot, [*dynamics.values(), *waiting])
        solved[pivot] = output
    return solved


def _rate(combination: Row, dynamics: Square) -> Row:
    rate: Row = {}
    for state, weight in combination.items():
        add_multiple(rate, weight, dynamics[state])
    return rate
