"""Linear blocks wired by name, with a delay on any connection, in continuous time or sampled."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from scipy.linalg import schur

from ...common.arrays import Array, Complexes
from ...common.errors import AnalysisError
from ...numerics.pade import PADE_ORDER, pade_sections, require_few_states
from ...numerics.state_space import StateSpace, side_by_side
from ...numerics.tolerances import SAME_VALUE

# A small block's response is checked, and redone in ball arithmetic where it is ill-conditioned, as
# that of a fast-sampled transfer function is. For a larger block that would take minutes.
_MOST_PRECISE_STATES = 20


@dataclass(frozen=True, eq=False)
class Block:
    """A block may read one signal at several delays, its own outputs included."""

    system: StateSpace
    inputs: Sequence[tuple[str, float]]  # each signal with its delay
    outputs: Sequence[str]  # those of one name are added up

    def response(self, frequencies: Array) -> Complexes:
        """By frequency, output and input. A large block's comes by back substitution."""
        system = self.system
        if system.order <= _MOST_PRECISE_STATES:
            return system.response(frequencies)
        step, (form, basis) = system.sample_time, self._schur_form
        points = (np.exp(1j * frequencies * step) if step else 1j * frequencies)[:, None]
        states = np.repeat((basis.conj().T @ system.B)[:, None], len(points), axis=1)
        for row in reversed(range(system.order)):
            states[row] += np.tensordot(form[row, row + 1 :], states[row + 1 :], 1)
            states[row] /= points - form[row, row]
        return np.asarray(system.C @ basis @ states.swapaxes(0, 1) + system.D)

    @cached_property
    def _schur_form(self) -> tuple[Complexes, Complexes]:
        form, basis = schur(self.system.A, output="complex")
        return form, basis


@dataclass(frozen=True, eq=False)
class Network:
    """The plant is the first block. If the blocks are discrete, the delays are whole samples."""

    blocks: Sequence[Block]

    @classmethod
    def of(cls, blocks: Sequence[Block], sample_time: float | None) -> Network:
        """With a sample time, all blocks but the plant must be discrete already.

        What the plant reads of itself must then be at its inputs or at its outputs.
        """
        plant, *laws = (replace(block, system=block.system.balanced()) for block in blocks)
        if sample_time is None:
            return cls([plant, *laws])
        if plant.system.sample_time is None:
            late = {name: delay for law in laws for name, delay in law.inputs}
            plant, inner = _with_delays_outside(plant)
            outer = [late[name] for name in plant.outputs]
            plant = _sampled(plant, sample_time, np.add(inner, outer).tolist())
            further = [
                _samples(own + delay, sample_time) - _samples(delay, sample_time)
                for own, delay in zip(inner, outer, strict=True)
            ]
            if any(further):
                require_few_states(inner, sum(further))
                registers = side_by_side([_shift_register(n, sample_time) for n in further])
                plant = replace(plant, system=_in_series(plant.system, registers))
        return cls([_in_whole_samples(block, sample_time) for block in (plant, *laws)])

    @property
    def sample_time(self) -> float | None:
        return self.blocks[0].system.sample_time

    @cached_property
    def reads(self) -> list[str]:
        """The signal at each of the stacked inputs."""
        return [name for block in self.blocks for name, _ in block.inputs]

    @cached_property
    def delays(self) -> Array:
        return np.array([delay for block in self.blocks for _, delay in block.inputs])

    @property
    def delayed_signals(self) -> list[str]:
        return [name for name, delay in zip(self.reads, self.delays, strict=True) if delay]

    @cached_property
    def _wiring(self) -> Array:
        """The stacked inputs are this matrix times the stacked outputs."""
        outputs = [name for block in self.blocks for name in block.outputs]
        return np.array([[read == name for name in outputs] for read in self.reads], dtype=float)

    def loop_gain(self, signal: str, frequencies: Array) -> Complexes:
        """L(jw), for negative feedback, with the loop cut at one signal and all others closed.

        At a plant input only the plant is cut off: an observer still sees what was commanded.
        """
        driven = len(self.blocks[0].inputs)
        cut = np.array([read == signal for read in self.reads])
        cut[driven:] &= not cut[:driven].any()
        gains = np.zeros((len(frequencies), *self._wiring.T.shape), dtype=complex)
        row = column = 0
        for block in self.blocks:
            rows, columns = block.system.D.shape
            gains[:, row : row + rows, column : column + columns] = block.response(frequencies)
            row, column = row + rows, column + columns
        around = self._wiring @ (gains * np.exp(-1j * frequencies[:, None, None] * self.delays))
        inputs = np.linalg.solve(
            np.eye(len(cut)) - around * ~cut[:, None], cut[None, :, None] * 1.0
        )
        return np.asarray(-(around @ inputs)[:, np.argmax(cut), 0])

    def closed(self, accurate_to: float | None) -> StateSpace:
        """The closed loop; a continuous delay is approximated up to that frequency.

        With None, the delays are left out.
        """
        systems, wiring = [block.system for block in self.blocks], self._wiring
        if accurate_to is not None:
            lines = dict.fromkeys(
                pair for pair in zip(self.reads, self.delays, strict=True) if pair[1]
            )
            systems += self._delay_lines([delay for _, delay in lines], accurate_to)
            for name, delay in lines:
                readers = (np.array(self.reads) == name) & (self.delays == delay)
                wiring = _through_new_block(wiring, np.flatnonzero(readers))
        whole = side_by_side(systems)
        return whole.closed(-_solve_feedthrough(wiring @ whole.D, wiring @ whole.C))

    def _delay_lines(self, delays: Sequence[float], accurate_to: float) -> list[StateSpace]:
        if step := self.sample_time:
            counts = [round(delay / step) for delay in delays]
            require_few_states(delays, sum(counts))
        else:
            counts = pade_sections(delays, accurate_to)
        return [
            _shift_register(count, step)
            if step
            else reduce(_in_series, [_pade(delay / count)] * count)
            for delay, count in zip(delays, counts, strict=True)
        ]


def _through_new_block(wiring: Array, readers: np.ndarray) -> Array:
    """The wiring with a further block, of one input and one output, ahead of these readers."""
    longer = np.pad(wiring, (0, 1))
    longer[-1], longer[readers] = longer[readers[0]], 0
    longer[readers, -1] = 1
    return longer


def _solve_feedthrough(direct: Array, given: Array) -> Array:
    """The inputs that equal `direct @ inputs + given`."""
    inputs = term = given
    if not np.linalg.matrix_power(direct != 0, len(direct)).any():
        # Without an algebraic loop this series ends, and unlike a solver it keeps zeros exact.
        while (term := direct @ term).any():
            inputs = inputs + term
        return inputs
    try:
        return np.asarray(np.linalg.solve(np.eye(len(direct)) - direct, given))
    except np.linalg.LinAlgError:
        raise AnalysisError(
            "a signal comes back through the loop's direct terms with a gain of exactly 1, so the "
            "loop has poles at infinity. Put a lag or a filter in it."
        ) from None


def _in_whole_samples(block: Block, step: float) -> Block:
    """What arrives between two samples is read at the later one."""
    delays = [(name, _samples(delay, step) * step) for name, delay in block.inputs]
    return replace(block, inputs=delays)


def _samples(delay: float, step: float) -> int:
    return math.ceil(delay / step - SAME_VALUE)


def _with_delays_outside(plant: Block) -> tuple[Block, list[float]]:
    """The plant with its delays moved to further inputs and outputs, and the outputs' delays."""
    system, size = plant.system, plant.system.order
    lines = [
        (k, name, time) for k, (name, time) in enumerate(plant.inputs) if name in plant.outputs
    ]
    if not lines:
        return plant, [0.0] * len(plant.outputs)
    own = {name for _, name, _ in lines}
    matrix = np.block([[system.A, system.B], [system.C, system.D]])
    rows, columns = np.eye(len(matrix)), np.eye(matrix.shape[1])
    ins = [(columns[size + j], *pair) for j, pair in enumerate(plant.inputs) if pair[0] not in own]
    outs = [(rows[size + i], name, 0.0) for i, name in enumerate(plant.outputs) if name not in own]
    new_ins, new_outs = [], []
    for k, line, time in lines:
        source, reader = rows[size + list(plant.outputs).index(line)], columns[size + k]
        if (source @ matrix)[:size].any():
            new_outs += [(g * source, n, time) for y, n, _ in outs if (g := y @ matrix @ reader)]
        else:
            new_ins += [(g * reader, n, d + time) for u, n, d in ins if (g := source @ matrix @ u)]
    ins, outs = ins + new_ins, outs + new_outs
    left = np.vstack([rows[:size], *(row for row, _, _ in outs)])
    right = np.vstack([columns[:size], *(column for column, _, _ in ins)])
    moved = StateSpace.from_matrix(left @ matrix @ right.T, size, None)
    block = Block(moved, [(n, d) for _, n, d in ins], [n for _, n, _ in outs])
    return block, [time for _, _, time in outs]


def _sampled(plant: Block, step: float, output_delays: Sequence[float]) -> Block:
    """The plant between holds and samplers, exact for delays that are not whole samples.

    Input j changes at `changes[j]` after each sample, and output i is read at `readings[i]` after
    it. What is left of each delay is whole samples. The last inputs are further states, where
    they still matter: without any delay, the sampler reads just before the hold moves.
    """
    system, input_delays = plant.system, np.array([delay for _, delay in plant.inputs])
    whole = step * np.floor(input_delays / step + SAME_VALUE)
    changes = np.where(input_delays - whole > SAME_VALUE * step, input_delays - whole, 0.0)
    readings = [max(_samples(delay, step) * step - delay, 0.0) for delay in output_delays]

    def state_after(time: float) -> tuple[Array, Array]:
        """As a matrix on the state and the last inputs, and one on the new inputs."""
        transition, held = system.flow(time)
        new = held.copy()
        for j in np.flatnonzero(changes):
            new[:, j] = system.flow(max(time - changes[j], 0.0))[1][:, j]
        return np.hstack([transition, held - new]), new

    size, count = system.B.shape
    A, B = state_after(step)
    C, D = np.zeros((len(readings), size + count)), np.zeros_like(system.D)
    for i, (reading, delay) in enumerate(zip(readings, output_delays, strict=True)):
        C[i], D[i] = (system.C[i] @ matrix for matrix in state_after(reading))
        is_new = (reading > changes - SAME_VALUE * step) & (input_delays + delay > 0)
        C[i, size:] += system.D[i] * ~is_new
        D[i] += system.D[i] * is_new
    if changes.any() or system.D.any():
        A, B = np.pad(A, ((0, count), (0, 0))), np.vstack([B, np.eye(count)])
    else:
        A, C = A[:, :size], C[:, :size]
    delays = [(name, delay) for (name, _), delay in zip(plant.inputs, whole.tolist(), strict=True)]
    return Block(StateSpace(A, B, C, D, step), delays, plant.outputs)


def _shift_register(size: int, step: float) -> StateSpace:
    last = np.eye(1, size, size - 1)
    return StateSpace(np.eye(size, k=-1), np.eye(size, 1), last, np.eye(1) * (not size), step)


def _pade(delay: float) -> StateSpace:
    """The diagonal Padé approximant, as a ladder from the continued fraction of tanh."""
    weights = 1 / np.sqrt(2 * np.arange(PADE_ORDER) + 1)
    links = np.diag(weights[:-1] * weights[1:], 1)
    first = np.eye(PADE_ORDER, 1)
    inverse = np.linalg.inv(first @ first.T + links - links.T)
    b, c = 2 / delay * inverse @ first, 2 * first.T @ inverse
    return StateSpace(-2 / delay * inverse, b, c, 1 - c @ first)


def _in_series(first: StateSpace, second: StateSpace) -> StateSpace:
    return StateSpace(
        np.block(
            [[first.A, np.zeros((len(first.A), len(second.A)))], [second.B @ first.C, second.A]]
        ),
        np.vstack([first.B, second.B @ first.D]),
        np.hstack([second.D @ first.C, second.C]),
        second.D @ first.D,
        first.sample_time,
    )
