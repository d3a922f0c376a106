"""The extended Kalman filter, with exact Jacobians and its covariance among the states."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...numerics.state_space import Matrix
from ...symbolic import DesignError, InputError, Model
from ...symbolic.features import checks_features
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ..findings import Law
from ..law import LawBuilder
from ..linear.weights import Weights, weight_matrix
from ..specification import Names, Target
from .kalman import steady_filter
from .observer_problem import observer_problem
from .plant_copy import PlantCopy, estimate_name

Nodes = NDArray[np.object_]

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
    its entries are near one whatever the units. The measurements' noises must be independent: a
    discrete filter takes them in one at a time, and inverts no matrix.
    """
    problem = observer_problem(
        plant,
        linear=False,
        inputs=inputs,
        outputs=outputs,
        estimate=estimate,
        target=target,
        sample_time=sample_time,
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
    equations = _Filter(PlantCopy(problem, "ekf"), scales)
    law, relative = equations.law, np.outer(scales, scales)
    noise = {
        name: law.parameter(f"{name}_noise", variance)
        for name, variance in zip(problem.point.outputs, np.diag(steady.measurement), strict=True)
    }
    corrections = equations.write(start / relative, steady.process / relative, noise)
    law.note("Extended Kalman filter.")
    built = equations.copy.finish(law, corrections)
    if initial_covariance is not None and not target:
        built = built.with_values({estimate_name(x): plant.values[x] for x in plant.states})
    # The gain starts wherever the covariance does, but settles on the steady filter's.
    settled = problem.error(steady.gain).spectrum
    return Law._of(built, replace(problem.findings, spectrum=settled))


class _Filter:
    """The filter's equations, on states divided by their scales."""

    def __init__(self, copy: PlantCopy, scales: Matrix) -> None:
        self.copy, self.names = copy, copy.states
        rows = [*copy.dynamics.values(), *(ex.symbol(estimate_name(y)) for y in copy.measured)]
        slopes = np.array(
            [[copy.derivation.partial(row, x) for x in copy.dynamics] for row in rows]
        )
        self.law, self.residuals = copy.start()
        self.scales = np.array(
            [self.law.parameter(f"{n}_scale", s) for n, s in zip(self.names, scales, strict=True)]
        )
        slopes, order = slopes * self.scales, len(scales)
        self.F = self._named("F", slopes[:order] / self.scales[:, None], self.names)
        self.H = self._named("H", slopes[order:], copy.measured)
        self.pairs = list(combinations_with_replacement(range(order), 2))

    def write(self, start: Matrix, process: Matrix, noise: dict[str, Node]) -> list[Node]:
        """Adds the covariance and its dynamics, and returns the correction to each state."""
        law = self.law
        P = self._symmetric("P", start, LawBuilder.state)
        Q = self._symmetric("Q", process, lambda law, n, q: law.parameter(n, q) if q else ex.ZERO)
        discrete = law.sample_time is not None
        after, moved = P, np.full(len(P), ex.ZERO)
        shrinking = np.full(P.shape, ex.ZERO)
        for row, (name, residual) in zip(self.H, self.residuals.items(), strict=True):
            (shared,) = self._named("PH", (after @ row)[None], [name])
            spread = (
                law.define(f"{name}_spread", row @ shared + noise[name])
                if discrete
                else noise[name]
            )
            (gain,) = self._named("L", shared[None] / spread, [name])
            moved = moved + gain * (residual - row @ moved if discrete else residual)
            if discrete:
                (moved,) = self._named("moved", moved[None], [name])
                after = self._symmetric(
                    f"P_{name}", after - np.outer(gain, shared), LawBuilder.define
                )
            else:
                shrinking = shrinking + np.outer(gain, shared)
        FP = self._named("FP", self.F @ after, self.names)
        following = FP @ self.F.T + Q if discrete else FP + FP.T + Q - shrinking
        for pair in self.pairs:
            law.set_dynamics(P[pair], following[pair])
        return list((self.F @ moved if discrete else moved) * self.scales)

    def _named(self, prefix: str, matrix: Nodes, rows: list[str]) -> Nodes:
        return np.array(
            [
                [
                    self.law.define(f"{prefix}_{row}_{column}", entry) if entry.args else entry
                    for column, entry in zip(self.names, entries, strict=True)
                ]
                for row, entries in zip(rows, matrix, strict=True)
            ]
        )

    def _symmetric(self, prefix: str, matrix: NDArray[Any], make: Callable[..., Node]) -> Nodes:
        result = np.full(matrix.shape, ex.ZERO)
        for i, j in self.pairs:
            name = f"{prefix}_{self.names[i]}_{self.names[j]}"
            result[i, j] = result[j, i] = make(self.law, name, matrix[i, j])
        return result
