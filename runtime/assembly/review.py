"""Warnings that can be given from a loop's set-up alone."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ...symbolic.derivatives import jacobian
from ...symbolic.evaluation import float_values
from ...symbolic.model import Model
from ..signals import Array
from .loop import Loop
from .wiring import Part

Response = NDArray[np.complex128]

# Holding a value delays it by half a sample. At a tenth of the sampling frequency that is 18 degrees.
_SAMPLES_A_PERIOD = 10
_FREQUENCIES = np.geomspace(1, 1000, 31)  # as multiples of the highest that is sampled well
_LARGEST_REVIEWED = 300  # states


def review_loop(loop: Loop) -> list[str]:
    return [*_ignored_signals(loop), *_slow_sampling(loop)]


def _ignored_signals(loop: Loop) -> Iterator[str]:
    for name in loop.options.signals:
        for law in loop.wiring.writers(name):
            if not law.switch_on:
                yield f"the signal for {name} has no effect, because {law.label} drives {name} from the start."


def _slow_sampling(loop: Loop) -> Iterator[str]:
    """Judged on the continuous design, linearised at the models' values."""
    laws = loop.wiring.laws
    sampled = [law for law in laws if law.model.is_discrete and not law.design.is_discrete]
    if not sampled or len(loop.plant.states) > _LARGEST_REVIEWED:
        return
    values = loop.settings.values
    plant_values = {name: values[loop.wiring.base_keys[name]] for name in loop.plant.variables}
    read = [
        name
        for name in loop.plant.linked
        if name not in loop.wiring.plant_inputs and loop.wiring.readers(name)
    ]
    blocks = [
        _Block(loop.plant, plant_values, read),
        *(_Block(law.design, law.design.values, law.writes) for law in laws),
    ]
    for law in sampled:
        period = law.model.sample_time or 0.0
        frequencies = 2 * math.pi / (_SAMPLES_A_PERIOD * period) * _FREQUENCIES
        if loop.plant.sample_time:
            frequencies = frequencies[frequencies < math.pi / loop.plant.sample_time]
        gains = _loop_gains(blocks, laws.index(law) + 1, frequencies)
        if np.any(gains > 1):
            yield _too_slow(law, period, frequencies, gains)


def _too_slow(law: Part, period: float, frequencies: Array, gains: Array) -> str:
    last = int(np.flatnonzero(gains > 1)[-1])
    crossover = frequencies[min(last + 1, len(frequencies) - 1)]
    return (
        f"the sample time of {law.label}, {period:g}, is too long for its design: the loop gain is above one up to "
        f"about {frequencies[last]:.2g} rad per unit of time. Use {2 * math.pi / (_SAMPLES_A_PERIOD * crossover):.2g} "
        "or less, or a slower design."
    )


class _Block:
    """A model's linearisation, from its inputs and disturbances to some of its names."""

    def __init__(self, model: Model, values: dict[str, float], outputs: Sequence[str]) -> None:
        self.inputs, self.outputs = [*model.inputs, *model.disturbances], list(outputs)
        self.order, self.sample_time = len(model.states), model.sample_time
        rows = jacobian(
            [*model.linked_dynamics, *(model.linked[name] for name in outputs)],
            [*model.states, *self.inputs],
        )
        entries = float_values((entry for row in rows for entry in row), values)
        self.matrix = np.nan_to_num(entries, posinf=0, neginf=0).reshape(
            len(rows), self.order + len(self.inputs)
        )

    def response(self, frequencies: Array) -> Response:
        n, matrix = self.order, self.matrix
        points = (
            np.exp(1j * frequencies * self.sample_time) if self.sample_time else 1j * frequencies
        )
        resolvents = points[:, None, None] * np.eye(n) - matrix[:n, :n]
        return matrix[n:, :n] @ np.linalg.solve(resolvents, matrix[None, :n, n:]) + matrix[n:, n:]


def _loop_gains(blocks: Sequence[_Block], opened: int, frequencies: Array) -> Array:
    """The largest eigenvalue of the loop that is opened at one block's outputs, with all others closed."""
    signals = [(index, name) for index, block in enumerate(blocks) for name in block.outputs]
    cut = np.array([index == opened for index, _ in signals])
    links = np.zeros((len(frequencies), len(signals), len(signals)), dtype=complex)
    try:
        for index, block in enumerate(blocks):
            rows, response = (
                [row for row, (owner, _) in enumerate(signals) if owner == index],
                block.response(frequencies),
            )
            sources = {
                name: column for column, (owner, name) in enumerate(signals) if owner != index
            }
            for position, name in enumerate(block.inputs):
                if name in sources:
                    links[:, rows, sources[name]] = response[:, :, position]
        gains = np.linalg.solve(np.eye(len(signals)) - links * ~cut, links[:, :, cut])[:, cut]
        return np.asarray(np.abs(np.linalg.eigvals(gains)).max(axis=1, initial=0.0), dtype=float)
    except np.linalg.LinAlgError:  # an undamped pole exactly on one of the frequencies
        return np.zeros(len(frequencies))
