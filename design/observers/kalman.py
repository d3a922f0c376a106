"""The steady-state Kalman filter, and the noise model that it shares with the extended one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...numerics.feedback_gains import riccati
from ...numerics.state_space import Matrix
from ...symbolic import DesignError, InputError, Model
from ...symbolic.features import checks_features
from ..findings import Law
from ..linear.design_point import even_scales
from ..linear.weights import Weights, weight_matrix
from ..specification import Names, Target, checked_bandwidth
from .observer_problem import ObserverProblem, observer_problem
from .plant_copy import PlantCopy

# By default, noise on a state shows this much in the outputs, relative to noise on an input.
_STATE_NOISE = 0.1


@dataclass(frozen=True, eq=False)
class SteadyFilter:
    process: Matrix
    measurement: Matrix
    covariance: Matrix
    gain: Matrix


@checks_features
def kalman(
    plant: Model,
    *,
    bandwidth: float | None = None,
    process_noise: Weights | None = None,
    measurement_noise: Weights | None = None,
    linear: bool = True,
    estimate: Names = None,
    inputs: Names = None,
    outputs: Names = None,
    target: Target = None,
    sample_time: float | None = None,
) -> Law:
    """The observer with the constant gain that is optimal for white noise.

    The noises are spectral densities, or for a discrete filter variances; `process_noise` is over
    the states, or by name over states, inputs and disturbances. A `bandwidth` stands in for both:
    the process noise then outweighs the measurement noise up to that frequency. A discrete filter
    gives the prediction from the samples before. The other options are those of `luenberger`.
    """
    problem = observer_problem(
        plant,
        linear=linear,
        inputs=inputs,
        outputs=outputs,
        estimate=estimate,
        target=target,
        sample_time=sample_time,
        bandwidth=bandwidth,
    )
    steady = steady_filter(problem, bandwidth, process_noise, measurement_noise)
    return PlantCopy(problem, "kalman").with_constant_gain(
        steady.gain, "Steady-state Kalman filter."
    )


def steady_filter(
    problem: ObserverProblem,
    bandwidth: float | None,
    process: Weights | None,
    measurement: Weights | None,
) -> SteadyFilter:
    point = problem.point
    if process is None and measurement is None:
        instead = "process_noise and measurement_noise"
        Q, R = _noise_for(problem, checked_bandwidth(bandwidth, point.sample_time, instead))
    elif process is None or measurement is None or bandwidth is not None:
        raise InputError("give either the bandwidth, or both process_noise and measurement_noise")
    else:
        Q = _process_noise(problem, process)
        R = weight_matrix("measurement_noise", measurement, point.outputs, definite=True)
    advice = "Put process noise on every undamped or constant state, or measure more."
    try:
        gain, covariance = riccati(point.system.dual(), Q, R)
    except np.linalg.LinAlgError:
        raise DesignError(f"the filter's Riccati equation has no solution. {advice}") from None
    problem.require_convergence(gain.T, advice)
    return SteadyFilter(Q, R, covariance, gain.T)


def _entries(problem: ObserverProblem) -> dict[str, Matrix]:
    """How noise on each input, disturbance and state enters the states."""
    linear = problem.point.linear
    columns = np.hstack([linear.B, linear.Bd, np.eye(len(linear.states))]).T
    return dict(zip([*linear.inputs, *linear.disturbances, *linear.states], columns, strict=True))


def _process_noise(problem: ObserverProblem, given: Weights) -> Matrix:
    if not isinstance(given, Mapping):
        return weight_matrix("process_noise", given, list(problem.model.states))
    entries = _entries(problem)
    rows = np.array(list(entries.values()))
    return rows.T @ weight_matrix("process_noise", given, list(entries)) @ rows


def _noise_for(problem: ObserverProblem, bandwidth: float) -> tuple[Matrix, Matrix]:
    """Noise from every source, in units that make each show alike in the measurements."""
    system, entries = problem.point.system, np.array(list(_entries(problem).values())).T
    noisy = replace(system, B=entries, D=np.zeros((len(system.C), entries.shape[1])))
    gains = noisy.balanced().gains_near(bandwidth)
    rows, columns = even_scales(gains)
    is_constant = ~np.any(
        np.hstack([system.A - np.eye(system.order) * bool(system.sample_time), system.B]), axis=1
    )
    columns[-system.order :] *= np.where(is_constant, 1.0, _STATE_NOISE)
    columns *= gains.any(axis=0)
    sizes = np.linalg.norm(gains * columns, axis=1)
    return (entries * columns**2) @ entries.T, np.diag(np.where(sizes > 0, sizes, rows) ** 2)
