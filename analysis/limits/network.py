"""The linear loop: a plant and its controllers, wired by name, with a hold and a delay."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from ...common.arrays import Array
from ...numerics.state_space import StateSpace, zero_order_hold
from ...symbolic import AnalysisError
from ..linear.linearization import Linearization

_PADE_ORDER = 6
_PADE_REACH = 3.0  # radians of lag that one section follows to about 1e-7
_MOST_DELAY_STATES = 1500


@dataclass(frozen=True, eq=False)
class Network:
    """Blocks whose stacked inputs are `wiring` times their stacked outputs. The plant is first."""

    blocks: list[StateSpace]
    reads: list[str]
    wiring: Array
    delay: float  # on the plant's inputs; whole samples if sampled

    @classmethod
    def of(
        cls, parts: Sequence[Linearization], sample_time: float | None, delay: float
    ) -> "Network":
        blocks = [StateSpace(p.A, p.B, p.C, p.D, sample_time).balanced() for p in parts]
        if sample_time and parts[0].sample_time is None:
            whole = math.floor(delay / sample_time + 1e-9) * sample_time
            blocks[0], delay = _sampled(blocks[0], sample_time, max(delay - whole, 0)), whole
        reads = [name for part in parts for name in part.inputs]
        outputs = [name for part in parts for name in part.outputs]
        wiring = np.array([[read == output for output in outputs] for read in reads], dtype=float)
        return cls(blocks, reads, wiring, delay)

    @property
    def sample_time(self) -> float | None:
        return self.blocks[0].sample_time

    def loop_gain(self, signal: str, frequencies: Array) -> np.ndarray:
        """L(jw), for negative feedback, with the loop cut at one signal and all others closed.

        At a plant input only the plant is cut off: an observer still sees what was commanded.
        """
        driven = self.blocks[0].B.shape[1]
        cut = np.array([read == signal for read in self.reads])
        cut[driven:] &= not cut[:driven].any()
        gains = np.zeros((len(frequencies), *self.wiring.T.shape), dtype=complex)
        row = column = 0
        for block in self.blocks:
            rows, columns = block.D.shape
            gains[:, row : row + rows, column : column + columns] = block.response(frequencies)
            row, column = row + rows, column + columns
        gains[:, :, :driven] *= np.exp(-1j * frequencies * self.delay)[:, None, None]
        around = self.wiring @ gains
        inputs = np.linalg.solve(
            np.eye(len(cut)) - around * ~cut[:, None], cut[None, :, None] * 1.0
        )
        return np.asarray(-(around @ inputs)[:, np.argmax(cut), 0])

    def state_matrix(self, accurate_to: float | None) -> Array:
        """The closed loop's; a continuous delay is approximated up to that frequency.

        With None, the delay is left out.
        """
        plant, *others = self.blocks
        if self.delay and accurate_to is not None:
            plant = _in_series(self._delay_line(accurate_to), plant)
        a, b, c, d = (
            block_diag(*(getattr(block, m) for block in (plant, *others))) for m in "ABCD"
        )
        # Without algebraic loops this series ends, and unlike a solver it keeps zeros exact.
        inputs = term = self.wiring @ c
        for _ in self.reads:
            term = self.wiring @ d @ term
            inputs = inputs + term
        return np.asarray(a + b @ inputs)

    def _delay_line(self, accurate_to: float) -> StateSpace:
        copies = self.blocks[0].B.shape[1]
        sections = max(1, math.ceil(accurate_to * self.delay / _PADE_REACH))
        size = round(self.delay / self.sample_time) if self.sample_time else sections * _PADE_ORDER
        if size * copies > _MOST_DELAY_STATES:
            raise AnalysisError(
                f"a delay of {self.delay:g} needs {size * copies} states at this loop's speed, "
                f"and the limit is {_MOST_DELAY_STATES}. Shorten it, or use a longer sample time "
                "or the continuous law."
            )
        if self.sample_time:
            line = StateSpace(
                np.eye(size, k=-1), np.eye(size, 1), np.eye(1, size, size - 1), np.zeros((1, 1))
            )
        else:
            line = section = _pade(self.delay / sections)
            for _ in range(sections - 1):
                line = _in_series(line, section)
        a, b, c, d = (np.kron(np.eye(copies), getattr(line, m)) for m in "ABCD")
        return StateSpace(a, b, c, d)


def _sampled(plant: StateSpace, interval: float, lag: float) -> StateSpace:
    """The plant between a hold, delayed by part of a sample, and a sampler.

    The last input is a further state where it still acts: the sampler reads before the hold moves.
    """
    transition, whole = zero_order_hold(plant.A, plant.B, interval)
    if lag < 1e-9 * interval and not plant.D.any():
        return StateSpace(transition, whole, plant.C, plant.D, interval)
    _, fresh = zero_order_hold(plant.A, plant.B, interval - lag)
    size, inputs = plant.B.shape
    return StateSpace(
        np.block([[transition, whole - fresh], [np.zeros((inputs, size + inputs))]]),
        np.vstack([fresh, np.eye(inputs)]),
        np.hstack([plant.C, plant.D]),
        np.zeros_like(plant.D),
        interval,
    )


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
