"""Warnings that can be given from a loop's set-up alone."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...common.arrays import Array, Complexes
from ...common.signals import Recording
from ...symbolic.dead_time import cut_delays
from ...symbolic.evaluation import float_jacobian
from ...symbolic.hybrid.hybrid_loop import HybridLoop
from ...symbolic.model import Model

# A hold acts as a delay of half a sample. For a loop with 90 degrees of phase margin, this share
# of the delay margin is the usual rule of ten samples in a period of the crossover frequency.
_SHARE_OF_MARGIN = 0.2
_FREQUENCIES = np.geomspace(0.03, 1000, 100)  # radians a sample
_PADE_ORDER = 4  # follows a delay well beyond the crossover of a stable loop
_MOST_STATES = 200  # beyond these, the check would take longer than the run


@functools.lru_cache(maxsize=4)
def setup_warnings(loop: HybridLoop) -> tuple[str, ...]:
    return (*_ignored_signals(loop), *_missing_derivatives(loop), *_slow_sampling(loop))


def _ignored_signals(loop: HybridLoop) -> Iterator[str]:
    for name in loop.loop.signals:
        for law in loop.wiring.writers(name):
            if not law.switch_on:
                yield f"the signal for {name} has no effect: {law.label} drives it from the start."


def _missing_derivatives(loop: HybridLoop) -> Iterator[str]:
    wiring = loop.wiring
    for name, (reference, order) in wiring.open_derivatives.items():
        signal, reader = loop.loop.signals.get(reference), wiring.readers(name)[0].label
        if name not in wiring.differentiated:
            cause = f"{reference} is delayed or comes from a law"
        elif isinstance(signal, Recording) and (order > 1 or signal.hold):
            cause = f"the record of {reference} is {'held' if signal.hold else 'joined by lines'}"
        else:
            continue
        yield (
            f"{reader} reads {name}, which does not follow the reference, since {cause}. "
            "Supply it too, or the law will lag."
        )


def _slow_sampling(loop: HybridLoop) -> Iterator[str]:
    """Checked on the continuous design, linearised at the models' values.

    `margins` says more, but loading what it needs takes longer than most simulations do.
    """
    plant, laws = loop.plant, loop.wiring.laws
    periods = {
        index: law.model.sample_time
        for index, law in enumerate(laws)
        if law.model.sample_time and not law.design.is_discrete
        if law.model.sample_time != plant.sample_time
    }
    if not periods or len(plant.states) > _MOST_STATES:
        return
    blocks = [*(_LinearPart(law.design, law.writes) for law in laws), _plant(loop)]
    for index, period in periods.items():
        frequencies = _FREQUENCIES / period
        if plant.sample_time:
            frequencies = frequencies[frequencies < math.pi / plant.sample_time]
        margin = _delay_margin(frequencies, _loop_gains(blocks, index, frequencies))
        if period / 2 > _SHARE_OF_MARGIN * margin:
            yield (
                f"the sample time of {laws[index].label}, {period:g}, is too long for its design. "
                f"Holding the output delays it by {period / 2:g}, and the loop becomes unstable at "
                f"a delay of {margin:.2g}. Use {2 * _SHARE_OF_MARGIN * margin:.2g} or less, or a "
                "slower design."
            )


class _LinearPart:
    """A model's linearisation, from its inputs and disturbances to some of its names."""

    def __init__(self, model: Model, outputs: Sequence[str]) -> None:
        if "delay" in model.features:
            cut = cut_delays(model)
            model = cut.with_pade({delay.name: [_PADE_ORDER] for delay in cut.delays})
        self.inputs, self.outputs = [*model.inputs, *model.disturbances], list(outputs)
        self.order, self.sample_time = len(model.states), model.sample_time
        nodes = [*model.linked_dynamics, *(model.linked[name] for name in outputs)]
        self.matrix = float_jacobian(nodes, [*model.states, *self.inputs], model.values)

    def response(self, frequencies: Array) -> Complexes:
        n, matrix, points = self.order, self.matrix, 1j * frequencies
        if self.sample_time:
            points = np.exp(points * self.sample_time)
        resolvents = points[:, None, None] * np.eye(n) - matrix[:n, :n]
        states = np.linalg.solve(resolvents, matrix[None, :n, n:])
        return np.asarray(matrix[n:, :n] @ states + matrix[n:, n:], dtype=complex)


def _plant(loop: HybridLoop) -> _LinearPart:
    wiring = loop.wiring
    read = dict.fromkeys(name for law in wiring.laws for name in law.reads)
    return _LinearPart(
        wiring.plant_at_values, [n for n in read if wiring.source(n) is wiring.plant]
    )


def _loop_gains(blocks: Sequence[_LinearPart], opened: int, frequencies: Array) -> Complexes:
    """The eigenvalues of the loop opened at one block's outputs, with all other loops closed."""
    signals = [(index, name) for index, block in enumerate(blocks) for name in block.outputs]
    columns = {name: position for position, (_, name) in enumerate(signals)}
    cut = np.array([index == opened for index, _ in signals], dtype=bool)
    links = np.zeros((len(frequencies), len(signals), len(signals)), dtype=complex)
    try:
        for index, block in enumerate(blocks):
            rows = [row for row, (owner, _) in enumerate(signals) if owner == index]
            response = block.response(frequencies)
            for position, name in enumerate(block.inputs):
                if name in columns:
                    links[:, rows, columns[name]] = response[:, :, position]
        gains = np.linalg.solve(np.eye(len(signals)) - links * ~cut, links[:, :, cut])[:, cut]
        return np.asarray(np.linalg.eigvals(gains), dtype=complex)
    except np.linalg.LinAlgError:  # an undamped pole exactly on one of the frequencies
        return np.zeros((len(frequencies), 0), dtype=complex)


def _delay_margin(frequencies: Array, gains: Complexes) -> float:
    """The least delay that turns a gain of size one onto +1, where the closed loop rings."""
    gains = np.take_along_axis(gains, np.argsort(np.abs(gains), axis=1), axis=1)
    margins = [math.inf]
    for locus in gains.T:
        is_above = np.abs(locus) > 1
        for index in np.flatnonzero(is_above[:-1] != is_above[1:]):
            before, after = locus[index : index + 2]
            share = (abs(before) - 1) / (abs(before) - abs(after))
            crossover = np.interp(share, [0, 1], frequencies[index : index + 2])
            margins.append(np.angle(before + share * (after - before)) % (2 * math.pi) / crossover)
        if is_above[-1:].any():  # the crossover is beyond the last frequency
            margins.append(math.pi / frequencies[-1])
    return float(min(margins))
