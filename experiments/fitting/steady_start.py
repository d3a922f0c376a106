"""The state at rest under a record's first inputs, and how it moves with the constants."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ...analysis.equilibrium.trim import equilibrium
from ...common.arrays import Array
from ...common.errors import SimulationError, SymloopError
from ...symbolic.dead_time import without_delays
from ...symbolic.evaluation import float_values
from ...symbolic.graph import expression as ex
from ...symbolic.graph.derivatives import jacobian
from ...symbolic.loop.closed_model import Merger
from ...symbolic.loop.loop import Loop, wiring_of

_NEWTON_STEPS = 12
_SETTLED = 1e-10  # a last step of this share of the state; the next would be its square


class SteadyStart:
    """Newton's method from the equilibrium at the guess, and a full search where that fails."""

    def __init__(
        self,
        loop: Loop,
        states: Sequence[str],
        constants: Sequence[str],
        inputs: Mapping[str, float],
    ) -> None:
        model = without_delays(Merger(wiring_of(loop)).at_rest().replace(events={}))
        self._model, self._constants, self._inputs = model, constants, inputs
        self._rows = [list(model.states).index(name) for name in states]
        rates = [
            rate - (ex.symbol(name) if model.is_discrete else 0)
            for name, rate in zip(model.states, model.linked_dynamics, strict=True)
        ]
        rows = jacobian(rates, [*model.states, *constants])
        self._nodes = [node for rate, row in zip(rates, rows, strict=True) for node in (rate, *row)]
        self._anchor: Array | None = None

    def at(self, constants: Array) -> tuple[Array, Array]:
        """The state, and its derivative with respect to the constants."""
        values = {**self._inputs, **dict(zip(self._constants, constants.tolist(), strict=True))}
        size = len(self._model.states)
        state = None if self._anchor is None else self._newton(self._anchor, values)
        if state is None:
            state = self._trimmed(values)
            self._anchor = state if self._anchor is None else self._anchor
        table = self._table(state, values)
        if not np.isfinite(table).all():
            raise SimulationError("the model has no finite derivatives at rest")
        slopes = np.linalg.lstsq(table[:, 1 : 1 + size], -table[:, 1 + size :])[0]
        return state[self._rows], np.asarray(slopes[self._rows], dtype=float)

    def _table(self, state: Array, values: Mapping[str, float]) -> Array:
        """A row for each rate: its value, then its derivatives."""
        model = self._model
        point = {**model.values, **values, **dict(zip(model.states, state.tolist(), strict=True))}
        return np.array(float_values(self._nodes, point)).reshape(len(state), -1)

    def _newton(self, state: Array, values: Mapping[str, float]) -> Array | None:
        lower, upper = np.array([(v.min, v.max) for v in self._model.states.values()]).T
        for _ in range(_NEWTON_STEPS):
            table = self._table(state, values)
            try:
                step = np.linalg.solve(table[:, 1 : 1 + len(state)], -table[:, 0])
            except np.linalg.LinAlgError:
                return None
            state = state + step
            if not np.all((lower <= state) & (state <= upper)):
                return None
            if np.all(np.abs(step) <= _SETTLED * np.abs(state)):
                return state
        return None

    def _trimmed(self, values: Mapping[str, float]) -> Array:
        model = self._model
        try:
            point = equilibrium(
                model.with_values({n: v for n, v in values.items() if n in model.variables})
            )
        except SymloopError as error:
            raise SimulationError(f"it has no steady start: {error}") from None
        return np.array([point.model.states[name].value for name in model.states])
