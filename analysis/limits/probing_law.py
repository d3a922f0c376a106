"""A linear law that holds a plant at a reference, to measure its nonlinearity with."""

import math

import numpy as np

from ...numerics.feedback_gains import mirroring_gain
from ...numerics.state_space import StateSpace
from ...symbolic import Model
from ...symbolic.entries import reach
from ...symbolic.graph import expression as ex
from ...symbolic.names import reference_name, unique_name
from ..linear.frequencies import corner_frequencies
from ..linear.linearization import Linearization


def probing_law(linear: Linearization, bandwidth: float | None) -> Model:
    """State feedback with integral action on the one output, within the inputs' limits.

    It is the optimal law of least input energy that makes every mode it can reach decay at half
    the bandwidth or faster, so it needs no weights on the states.
    """
    plant, (output,), sample = linear.model, linear.outputs, linear.sample_time
    if bandwidth is None:
        unstable = corner_frequencies(linear.unstable_poles, sample)
        corners = corner_frequencies(linear.poles, sample)
        bandwidth = (
            max(unstable) if unstable else min(corners, default=0.1 / sample if sample else 1.0)
        )
    sizes = np.array([reach(variable) for variable in plant.inputs.values()])
    keep, rate = (1, sample) if sample else (0, 1)
    a = np.block(
        [[linear.A, np.zeros((len(linear.A), 1))], [rate * linear.C, np.full((1, 1), keep)]]
    )
    b = np.vstack([linear.B, rate * linear.D])
    integrating = StateSpace(a, b, np.eye(len(a))[-1:], np.zeros((1, len(sizes))), sample)
    gains = mirroring_gain(integrating, bandwidth / 2, sizes)

    integral, reference = unique_name("integral", plant.linked), reference_name(output)
    errors = [ex.symbol(name) - value for name, value in linear.point.states.items()]
    moves = {}
    for (name, variable), row in zip(plant.inputs.items(), gains.tolist(), strict=True):
        move = variable.value - ex.total(
            k * e for k, e in zip(row, [*errors, ex.symbol(integral)], strict=True)
        )
        move = ex.maximum(move, variable.min) if math.isfinite(variable.min) else move
        moves[name] = ex.minimum(move, variable.max) if math.isfinite(variable.max) else move
    return Model(
        "probe",
        sample_time=sample,
        states={integral: 0.0},
        inputs=linear.point.states | dict.fromkeys([output, reference], linear.point[output]),
        dynamics={
            integral: keep * ex.symbol(integral) + rate * (ex.symbol(output) - ex.symbol(reference))
        },
        outputs=moves,
    )
