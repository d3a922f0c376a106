"""The equations of an extended Kalman filter's covariance, on states divided by their scales."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...numerics.state_space import Matrix
from ...symbolic.discretize import OWN_STEP, STEP_LENGTH
from ...symbolic.graph import expression as ex
from ...symbolic.graph.elimination import factor_nodes, plan_elimination, solve_nodes
from ...symbolic.graph.expression import Node
from .plant_copy import PlantCopy, estimate_name

Nodes = NDArray[np.object_]


class CovarianceEquations:
    """Adds the covariance to a copy of the plant. Each form returns the states' corrections."""

    def __init__(
        self, copy: PlantCopy, scales: Matrix, process: Matrix, measurement: Matrix
    ) -> None:
        self.names, order = copy.states, len(scales)
        rows = [*copy.dynamics.values(), *(ex.symbol(estimate_name(y)) for y in copy.measured)]
        slopes = np.array([[copy.derivation.partial(r, x) for x in copy.dynamics] for r in rows])
        self.law, self.residuals = law, _ = copy.start()
        self.scales = np.array(
            [law.parameter(f"{n}_scale", s) for n, s in zip(self.names, scales, strict=True)]
        )
        slopes = slopes * self.scales
        self.F = self._named("F", slopes[:order] / self.scales[:, None], self.names)
        self.H = self._named("H", slopes[order:], copy.measured)
        variances = zip(copy.measured, np.diag(measurement), strict=True)
        self.R = np.array([law.parameter(f"{name}_noise", size) for name, size in variances])
        self.pairs = list(combinations_with_replacement(range(order), 2))
        self.Q = self._symmetric("Q", process, lambda n, q: law.parameter(n, q) if q else ex.ZERO)

    def discrete(self, start: Matrix) -> list[Node]:
        """The Riccati recursion, which takes in one measurement at a time."""
        law = self.law
        after = P = self._symmetric("P", start, law.state)
        moved = np.full(len(P), ex.ZERO)
        for row, noise, (name, residual) in zip(
            self.H, self.R, self.residuals.items(), strict=True
        ):
            (shared,) = self._named("PH", (after @ row)[None], [name])
            spread = law.define(f"{name}_spread", row @ shared + noise)
            (gain,) = self._named("L", shared[None] / spread, [name])
            (moved,) = self._named("moved", (moved + gain * (residual - row @ moved))[None], [name])
            after = self._symmetric(f"P_{name}", after - np.outer(gain, shared), law.define)
        self._set_dynamics(P, self._named("FP", self.F @ after, self.names) @ self.F.T + self.Q)
        return list(self.F @ moved * self.scales)

    def continuous(self, start: Matrix) -> list[Node]:
        """The Riccati equation, with a step h that is zero until the filter is sampled.

        With the gain L and E = F - L H, its right side is Z = E P + P E' + Q + L R L'. The rate is
        M Z M', where M is the inverse of I - h E / 2. One step then gives

            P + h M Z M' = N P N' + h M (Q + L R L') M',  with N = M (I + h E / 2),

        which is positive for any h and any Jacobians, and at rest wherever Z is zero.
        """
        law, measured = self.law, list(self.residuals)
        step = law.define("sampling_step", 0, doc=STEP_LENGTH)
        P = self._symmetric("P", start, partial(law.state, doc=OWN_STEP))
        shared = self._named("PH", self.H @ P, measured)
        # A faster correction would overshoot a measurement that is held for the step.
        speed = ex.total((self.H * shared).sum(axis=1) / self.R)
        share = law.define("gain_share", 1 / ex.maximum(step / 2 * speed, 1))
        gains = self._named("L", shared * share / self.R[:, None], measured)
        FP = self._named("FP", self.F @ P, self.names)
        right = FP + FP.T + self.Q - gains.T @ shared * (2 - share)
        solve = self._solver((self.F - gains.T @ self.H) * (step / 2))
        self._set_dynamics(P, solve(solve(self._symmetric("Z", right, law.define)).T))
        return list(np.array(list(self.residuals.values())) @ gains * self.scales)

    def _solver(self, matrix: Nodes) -> Callable[[Nodes], Nodes]:
        """The function that multiplies by the inverse of I - matrix."""

        def named(name: str, node: Node) -> Node:
            return self.law.define(name, node) if node.args else node

        entries = {(i, j): e for (i, j), e in np.ndenumerate(matrix) if e is not ex.ZERO}
        plan = plan_elimination(len(matrix), list(entries))
        lu = factor_nodes(plan, ex.ONE, list(entries.values()), named)
        return lambda right: np.array([solve_nodes(plan, lu, part, named) for part in right.T]).T

    def _set_dynamics(self, P: Nodes, right: Nodes) -> None:
        for pair in self.pairs:
            self.law.set_dynamics(P[pair], right[pair])

    def _named(self, prefix: str, matrix: Nodes, rows: Sequence[str]) -> Nodes:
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
            result[i, j] = result[j, i] = make(name, matrix[i, j])
        return result
