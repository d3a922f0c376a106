"""The extended Kalman filter, with exact Jacobians and its covariance among the states."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...symbolic import DesignError, InputError, Model
from ...symbolic.features import checks_features
from ..findings import Law
from ..linear.weights import Weights, weight_matrix
from ..specification import Names, Target
from .covariance import CovarianceEquations
from .kalman import steady_filter
from .observer_problem import observer_problem
from .plant_copy import PlantCopy, estimate_name

_MOST_STATES = 30


@checks_features
def extended_kalman(
    plant: Model,
    *,
    bandwidth: float | None = None,
    process_noise: Weights | None = None,
    measurement_noise: Weights | None = None,
    initial_covariance: Weights | None = None,
    estimate: Names = None,
    inputs: Names = None,
    outputs: Names = None,
    target: Target = None,
    sample_time: float | None = None,
) -> Law:
    """The Kalman filter whose gain follows the Jacobians at the estimate; options as in `kalman`.

    It starts at the design point with the steady covariance, or with `initial_covariance` about the
    plant's own values. The covariance is kept relative to the parameters `<state>_scale`, so that
    its entries are near one whatever the units. It stays positive when a continuous filter is
    sampled later. The measurements' noises must be independent.
    """
    problem = observer_problem(
        plant,
        linear=False,
        inputs=inputs,
        outputs=outputs,
        estimate=estimate,
        target=target,
        sample_time=sample_time,
        bandwidth=bandwidth,
    )
    states = list(problem.model.states)
    if len(states) > _MOST_STATES:
        raise DesignError(
            f"the covariance of {len(states)} states is too large to write out; the limit is "
            f"{_MOST_STATES}. Use kalman with the nonlinear model, which has a constant gain."
        )
    steady = steady_filter(problem, bandwidth, process_noise, measurement_noise)
    if np.count_nonzero(steady.measurement) > len(steady.measurement):
        raise InputError("measurement_noise must be diagonal for the extended Kalman filter")
    start = steady.covariance
    if initial_covariance is not None:
        if bandwidth is not None:
            raise InputError(
                "a bandwidth fixes only the ratio of the noises, so initial_covariance has no "
                "scale beside it. Give process_noise and measurement_noise instead."
            )
        start = weight_matrix("initial_covariance", initial_covariance, states)
    variances = np.diag(steady.covariance)
    scales = np.sqrt(np.where(variances > 0, variances, 1.0))
    copy, relative = PlantCopy(problem, "ekf"), np.outer(scales, scales)
    equations = CovarianceEquations(copy, scales, steady.process / relative, steady.measurement)
    write = equations.discrete if problem.model.is_discrete else equations.continuous
    equations.law.note("Extended Kalman filter.")
    built = copy.finish(equations.law, write(start / relative))
    if initial_covariance is not None and not target:
        built = built.with_values(
            {estimate_name(x): plant.values[x] for x in plant.states if x in states}
        )
    # The gain starts wherever the covariance does, but settles on the steady filter's.
    settled = problem.error(steady.gain).spectrum
    return Law._of(built, replace(problem.findings, spectrum=settled))
