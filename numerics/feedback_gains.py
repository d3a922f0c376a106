"""State-feedback gains; by duality, observer and anti-windup gains too."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..common.arrays import or_one
from .state_space import Matrix, StateSpace

_FAST_ENOUGH = 0.99  # of the rate: a pole right on the line would make the Gramian singular


def riccati(system: StateSpace, Q: Matrix, R: Matrix) -> tuple[Matrix, Matrix]:
    """The optimal gain K of u = -K x and the cost matrix; LinAlgError if none stabilises."""
    from scipy.linalg import solve_continuous_are, solve_discrete_are

    # Balancing by the weights as well as the plant makes the answer independent of the units.
    inputs = np.diag(R) ** -0.5
    weighed = replace(system, B=system.B * inputs, C=np.diag(np.sqrt(np.abs(np.diag(Q)))))
    units = weighed.state_units()
    even = weighed.in_state_units(units)
    A, B = even.A, even.B
    Q, R = (Q + Q.T) / 2 * np.outer(units, units), (R + R.T) / 2 * np.outer(inputs, inputs)
    try:
        if system.sample_time is None:
            cost = solve_continuous_are(A, B, Q, R)
            gain = np.linalg.solve(R, B.T @ cost)
        else:
            cost = solve_discrete_are(A, B, Q, R)
            gain = np.linalg.solve(R + B.T @ cost @ B, B.T @ cost @ A)
    except ValueError as error:  # SciPy's way of saying that the pencil cannot be ordered
        raise np.linalg.LinAlgError(str(error)) from error
    return gain * inputs[:, None] / units, cost / np.outer(units, units)


def mirroring_gain(system: StateSpace, rate: float, input_units: Matrix | None = None) -> Matrix:
    """The smallest K that mirrors the poles slower than `rate` about the line Re s = -rate.

    Poles that are faster already stay where they are, so a stiff system gets no needless
    gain; so do those that the inputs do not reach. Inputs count in `input_units`, or by effect.
    """
    from scipy.linalg import schur, solve_continuous_lyapunov, solve_discrete_lyapunov

    units = system.state_units()
    even = system.in_state_units(units)
    reached = even.reachable_basis()
    part, step = even.projected(reached), system.sample_time
    radius = np.exp(-rate * (step or 0.0))

    def is_slow(real: float, imaginary: float) -> bool:
        if step:
            return bool(np.hypot(real, imaginary) > radius**_FAST_ENOUGH)
        return real > -_FAST_ENOUGH * rate

    _, vectors, count = schur(part.A.T, sort=is_slow) if part.order else (None, part.A, 0)
    if count == 0:
        return np.zeros_like(system.B.T)
    slow = part.projected(vectors[:, :count])
    lengths = or_one(np.linalg.norm(even.B, axis=0) if input_units is None else 1 / input_units)
    B = slow.B / lengths
    if step is None:
        gramian = solve_continuous_lyapunov(slow.A + rate * np.eye(count), B @ B.T)
        gain = np.linalg.solve(gramian, B).T
    else:
        backward = np.linalg.inv(slow.A / radius)
        gramian = solve_discrete_lyapunov(backward, B @ B.T)
        gain = np.linalg.solve(gramian, B).T @ slow.A
    return np.asarray(gain @ (reached @ vectors[:, :count]).T / lengths[:, None] / units)
