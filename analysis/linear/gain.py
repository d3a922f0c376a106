"""Steady-state gains, with exact zeros and with infinity for channels that integrate."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from flint import acb

from ...common.arrays import Array
from ...numerics.precise import add_multiple, eliminate, largest, to_floats
from ...numerics.reduction import SystemMatrix

if TYPE_CHECKING:
    from .linearization import Linearization


def static_gain(system: SystemMatrix, *, inputs: int, discrete: bool) -> Array | None:
    """The gain matrix, or None if a pole lies at zero frequency."""
    size = len(system.dynamics)
    balances, outputs = (
        [dict(row) for row in system.dynamics],
        [dict(row) for row in system.outputs],
    )
    for state, balance in enumerate(balances if discrete else ()):
        add_multiple(balance, acb(-1), {state: acb(1)})
    while balances:
        balance = balances.pop()
        if not (states := [column for column in balance if column < size]):
            return None
        eliminate(balance, largest(balance, states), [*balances, *outputs])
    return to_floats(outputs, size + inputs)[:, size:]


def channel_gains(linear: Linearization) -> Array:
    """The limit of each channel towards zero frequency, from its poles and zeros."""
    gains = np.zeros((len(linear.outputs), len(linear.inputs)))
    origin = 1 if linear.model.is_discrete else 0
    for i, j in np.ndindex(gains.shape):
        channel = linear.select(inputs=[linear.inputs[j]], outputs=[linear.outputs[i]])
        poles, zeros = channel.poles - origin, channel.zeros - origin
        integrators = np.sum(poles == 0) - np.sum(zeros == 0)
        if channel.normal_rank == 0 or integrators < 0:
            continue
        # Measure at one point, then take out the part that each factor plays there.
        other_poles, other_zeros = poles[poles != 0], zeros[zeros != 0]
        slowest = min(abs(np.concatenate([other_poles, other_zeros])), default=1.0)
        # Fast sampling crowds the roots around z = 1, where the rounding of the data matters most.
        probe = 0.5 * np.exp(1j) * (1.0 if origin else slowest)
        factors = np.prod(1 - probe / other_poles) / np.prod(1 - probe / other_zeros)
        value = (
            channel._balanced.evaluate(origin + probe)[0, 0] * factors * probe**integrators
        ).real
        gains[i, j] = np.copysign(np.inf, value) if integrators else value
    return gains
