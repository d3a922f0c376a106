"""The exact step response of a linearization, on an even grid."""

import math

import numpy as np

from ...common.arrays import Array
from .linearization import Linearization

_POINTS = 1000


def step_response(linear: Linearization, until: float) -> tuple[Array, Array]:
    """Times, and the response to unit steps by time, output and input."""
    system = linear.state_space.balanced()
    interval, count = until / _POINTS, _POINTS
    if (sample := linear.sample_time) is None:
        transition, forcing = system.flow(interval)
    else:
        stride = math.ceil(interval / sample)
        count, interval = max(math.ceil(until / (stride * sample)), 10), stride * sample
        size, inputs = system.B.shape
        held = np.block([[system.A, system.B], [np.zeros((inputs, size)), np.eye(inputs)]])
        transition, forcing = np.hsplit(np.linalg.matrix_power(held, stride)[:size], [size])
    state, responses = np.zeros_like(forcing), []
    for _ in range(count + 1):
        responses.append(system.C @ state + system.D)
        state = transition @ state + forcing
    times = np.arange(count + 1.0) * interval + linear.delay
    if linear.delay:
        return np.r_[0.0, linear.delay, times], np.array([0 * system.D] * 2 + responses)
    return times, np.array(responses)
