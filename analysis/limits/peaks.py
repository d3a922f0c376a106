"""The least sensitivity peaks that any stabilizing linear controller can reach.

T must equal one at each unstable pole and vanish at each unstable zero. The smallest stable
function that does so solves a Nevanlinna-Pick problem, and its norm is that of a matrix function.
"""

import math
from collections.abc import Iterable
from itertools import zip_longest

import numpy as np
from scipy.linalg import expm

from ...numerics.state_space import StateSpace
from ...numerics.tolerances import SAME_VALUE
from ..linear.linearization import Linearization

# Repeated roots make a Pick matrix singular. Dropping directions this weak only lowers the bound.
_REPEATED = 1e-11


def single_loop_peaks(channel: Linearization, delay: float) -> tuple[float, float]:
    """The least peak of S, which is also that of T, and the least peak of KS. Both are tight.

    The channel has one input and one output, and no hidden unstable mode.
    """
    poles, zeros, sample = channel.unstable_poles, channel.unstable_zeros, channel.sample_time
    if not len(poles):
        return 1.0, 0.0
    with np.errstate(all="ignore"):
        operator = _model_operator(poles, sample is not None)
        if sample is None:
            advance, lag = expm(delay * operator), np.eye(len(poles))
        else:
            advance = np.linalg.matrix_power(operator, round(delay / sample))
            lag = np.linalg.matrix_power(operator, len(channel.poles) - len(channel.zeros))
        sensitivity = advance @ lag @ _factors(operator, _mirrors(zeros, sample), zeros)
        sensitivity *= np.prod(abs(zeros)) if sample else 1
        return _norm(sensitivity), _norm(advance @ _inverse_of_stable_part(channel, operator))


def multivariable_peak(linear: Linearization, delay: float) -> float:
    """Chen's bound on the peaks of S and T at the outputs, from the directions of poles and zeros.

    It is tight for distinct roots in continuous time without delay, and a lower bound otherwise.
    """
    poles, sample = linear.unstable_poles, linear.sample_time
    if not len(poles):
        return 1.0
    growth = np.log(abs(poles)).max() / sample if sample else poles.real.max()
    from_delay = math.exp(min(growth * delay, 700))
    zeros = np.array(
        [z for z in linear.unstable_zeros if not np.isclose(z, poles, SAME_VALUE, 0).any()]
    )
    if not len(zeros):
        return from_delay
    system = linear.state_space.balanced()
    at_poles = np.column_stack([_pole_direction(system, pole) for pole in poles])
    at_zeros = np.column_stack([_zero_direction(system, zero) for zero in zeros])
    p, z = ((roots - 1) / (roots + 1) if sample else roots for roots in (poles, zeros))
    among_zeros = at_zeros.conj().T @ at_zeros / (z[:, None] + z.conj())
    among_poles = at_poles.conj().T @ at_poles / (p.conj()[:, None] + p)
    across = at_zeros.conj().T @ at_poles / (z[:, None] - p)
    product = (
        np.linalg.pinv(among_zeros, _REPEATED)
        @ across
        @ np.linalg.pinv(among_poles, _REPEATED)
        @ across.conj().T
    )
    return max(from_delay, math.sqrt(1 + abs(np.linalg.eigvals(product)).max()))


def _model_operator(poles: np.ndarray, discrete: bool) -> np.ndarray:
    """The state matrix M of the balanced all-pass filter with these poles.

    The norm of f(M) is the least norm of a stable function that agrees with f at the poles.
    """
    roots = (poles - 1) / (poles + 1) if discrete else poles
    weights = np.sqrt(2 * roots.real)
    operator = np.diag(roots) + np.tril(np.outer(weights, weights), -1)
    identity = np.eye(len(poles))
    return np.linalg.solve(identity - operator, identity + operator) if discrete else operator


def _mirrors(roots: np.ndarray, sample_time: float | None) -> np.ndarray:
    return 1 / roots.conj() if sample_time else -roots.conj()


def _factors(matrix: np.ndarray, zeros: Iterable[complex], poles: Iterable[complex]) -> np.ndarray:
    """The monic rational function with these zeros and poles, at a matrix."""
    identity = np.eye(len(matrix), dtype=complex)
    value = identity
    for zero, pole in zip_longest(sorted(zeros, key=abs), sorted(poles, key=abs)):
        if zero is not None:
            value = (matrix - zero * identity) @ value
        if pole is not None:
            try:
                value = np.linalg.solve(matrix - pole * identity, value)
            except np.linalg.LinAlgError:  # a pole and a zero within rounding of each other
                return np.full_like(identity, np.inf)
    return value


def _inverse_of_stable_part(channel: Linearization, operator: np.ndarray) -> np.ndarray:
    """1/G at the matrix, where G has its unstable poles mirrored and its magnitude kept."""
    poles, zeros, unstable = channel.poles, channel.zeros, channel.unstable_poles
    probe = 1.37 * abs(unstable).max() * np.exp(0.7j)
    scale = (
        channel.state_space.balanced().evaluate(probe)[0, 0]
        * _factors(np.array([[probe]]), poles, zeros)[0, 0]
    )
    mirrored = [*poles[len(unstable) :], *_mirrors(unstable, channel.sample_time)]
    scale /= np.prod(abs(unstable)) if channel.sample_time else 1
    return np.asarray(_factors(operator, mirrored, zeros) / scale)


def _norm(matrix: np.ndarray) -> float:
    return float(np.linalg.norm(matrix, 2)) if np.isfinite(matrix).all() else math.inf


def _pole_direction(system: StateSpace, pole: complex) -> np.ndarray:
    mode = np.linalg.svd(system.A - pole * np.eye(len(system.A)))[2][-1].conj()
    return np.asarray(system.C @ mode / np.linalg.norm(system.C @ mode))


def _zero_direction(system: StateSpace, zero: complex) -> np.ndarray:
    size = len(system.A)
    pencil = np.block([[system.A - zero * np.eye(size), system.B], [system.C, system.D]])
    rows = np.linalg.norm(pencil, axis=1)
    direction = (np.linalg.svd(pencil / rows[:, None])[0][:, -1] / rows)[size:]
    return np.asarray(direction / np.linalg.norm(direction))
