"""Linear blocks wired by name, with a delay on any connection, in continuous time or sampled."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from scipy.linalg import schur

from ...common.arrays import Array, Complexes
from ...common.errors import AnalysisError
from ...numerics.state_space import StateSpace, side_by_side
from ...numerics.tolerances import SAME_VALUE

_PADE_ORDER = 6
_PADE_REACH = 3.0  # radians of lag that one section follows to about 1e-7
_MOST_DELAY_STATES = 1500
# A small block's response is checked, and redone in ball arithmetic where it is ill-conditioned, as
# that of a fast-sampled transfer function is. For a larger block that would take minutes.
_MOST_PRECISE_STATES = 20


@dataclass(frozen=True, eq=False)
class Block:
    system: StateSpace
    inputs: Mapping[str, float]  # each signal with its delay
    outputs: Sequence[str]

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
        """With a sample time, all blocks but the plant must be discrete already."""
        plant, *laws = (replace(block, system=block.system.balanced()) for block in blocks)
        if sample_time is None:
            return cls([plant, *laws])
        if plant.system.sample_time is None:
            late = {name: delay for law in laws for name, delay in law.inputs.items()}
            plant = _sampled(plant, sample_time, [late[name] for name in plant.outputs])
        return cls([_in_whole_samples(block, sample_time) for block in (plant, *laws)])

    @property
    def sample_time(self) -> float | None:
        return self.blocks[0].system.sample_time

    @cached_property
    def reads(self) -> list[str]:
        """The signal at each of the stacked inputs."""
        return [name for block in self.blocks for name in block.inputs]

    @cached_property
    def delays(self) -> Array:
        return np.array([delay for block in self.blocks for delay in block.inputs.values()])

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
        else:
            counts = [max(1, math.ceil(accurate_to * delay / _PADE_REACH)) for delay in delays]
        if (size := sum(counts) * (1 if step else _PADE_ORDER)) > _MOST_DELAY_STATES:
            raise AnalysisError(
                f"a delay of {max(delays):g} needs {size} states at this loop's speed, "
                f"and the limit is {_MOST_DELAY_STATES}. Shorten it, or use a longer sample time "
                "or the continuous law."
            )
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
    delays = {name: _samples(delay, step) * step for name, delay in block.inputs.items()}
    return replace(block, inputs=delays)


def _samples(delay: float, step: float) -> int:
    return math.ceil(delay / step - SAME_VALUE)


def _sampled(plant: Block, step: float, output_delays: Sequence[float]) -> Block:
    """The plant between holds and samplers, exact for delays that are not whole samples.

    Input j changes at `changes[j]` after each sample, and output i is read at `readings[i]` after
    it. What is left of each delay is whole samples. The last inputs are further states, where
    they still matter: without any delay, the sampler reads just before the hold moves.
    """
    system, input_delays = plant.system, np.array(list(plant.inputs.values()))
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
    delays = dict(zip(plant.inputs, whole.tolist(), strict=True))
    return Block(StateSpace(A, B, C, D, step), delays, plant.outputs)


def _shift_register(size: int, step: float) -> StateSpace:
    last = np.eye(1, size, size - 1)
    return StateSpace(np.eye(size, k=-1), np.eye(size, 1), last, np.zeros((1, 1)), step)


def _pade(delay: float) -> StateSpace:
    """The diagonal Padé approximant, as a ladder from the continued fraction of tanh."""
    weights = 1 / np.sqrt(2 * np.arange(_PADE_ORDER) + 1)
    links = np.diag(weights[:-1] * weights[1:], 1)
    first = np.eye(_PADE_ORDER, 1)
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
    )
