"""A model's delays at an operating point: exactly in frequency, and as states for its poles."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...common.arrays import Complexes
from ...numerics.pade import PADE_ORDER, critical_frequency, pade_sections
from ...numerics.precise import as_written, to_floats, with_enough_precision
from ...numerics.state_space import StateSpace
from ...symbolic.dead_time import DeadTime, cut_delays
from ...symbolic.graph import expression as ex
from ..equilibrium.operating_point import OperatingPoint
from .frequencies import frequency_grid
from .jacobian import PreciseJacobian

_SPARE_DECADES = 5  # beyond the poles, where the gain round a delay has levelled out


class LinearDelays:
    """Decides which delays the matrices of a linearization approximate, and which they leave out.

    A delay in a feedback path within the model moves its poles, so it is always approximated. The
    others are left out if every path from an input to an output has the same total of them, which
    is then `common`. With an `order`, none is left out, and those others get that order.
    """

    def __init__(self, point: OperatingPoint, order: int | None = None) -> None:
        self.point, self.order = point, order
        self.cut = cut = cut_delays(point.model)
        model = cut.model
        equations = [*model.linked_dynamics, *model.linked_outputs]
        # An output is told from a state or an input of the same name by being in a tuple.
        self._users: dict[object, list[object]] = defaultdict(list)
        for user, node in zip([*model.states, *zip(model.outputs)], equations, strict=True):
            for name in ex.names_in([node]):
                self._users[name].append(user)
        for delay in cut.delays:
            self._users[(delay.source,)].append(delay.name)
        self._fed_back = [d for d in cut.delays if (d.source,) in self._reached([d.name])]
        common = None if order else self._common_delay()
        self.common = common or 0.0
        self.orders = self._feedback_orders()
        if common is None:
            self.orders = {d.name: [order or PADE_ORDER] for d in cut.delays} | self.orders

    @property
    def approximated(self) -> list[DeadTime]:
        return [delay for delay in self.cut.delays if delay.name in self.orders]

    @property
    def left_out(self) -> list[DeadTime]:
        return [delay for delay in self.cut.delays if delay.name not in self.orders]

    @property
    def longest_wait(self) -> float:
        """The dead time of the output that is last to show any input, along its quickest path."""
        model, times = self.point.model, {delay.name: delay.time for delay in self.cut.delays}
        arrivals: dict[object, float] = dict.fromkeys(model.inputs, 0.0)
        waiting = list(arrivals)
        while waiting:
            for user in self._users[name := waiting.pop()]:
                arrival = arrivals[name] + times.get(user, 0.0)  # type: ignore[call-overload]
                if arrival < arrivals.get(user, math.inf):
                    arrivals[user] = arrival
                    waiting.append(user)
        return max((arrivals[end] for end in zip(model.outputs) if end in arrivals), default=0.0)

    def jacobian(self) -> PreciseJacobian:
        return PreciseJacobian(replace(self.point, model=self.cut.with_pade(self.orders)))

    def transfer(self, s: Complexes) -> Complexes:
        """The exact transfer matrix from the inputs to the outputs."""
        count, gains = len(self.cut.delays), self.opened.evaluate(s)
        if not count:  # all are zero at the model's values
            return gains
        lags = np.exp(-s[..., None, None] * [delay.time for delay in self.cut.delays])
        with np.errstate(invalid="ignore"):
            direct, late = gains[..., :-count], gains[..., -count:] * lags
            around = np.eye(count) - late[..., -count:, :]
            is_pole = ~(abs(np.linalg.det(around)) > 0) | ~np.isfinite(gains).all(axis=(-2, -1))
            around[is_pole] = np.eye(count)
            sources = np.linalg.solve(around, direct[..., -count:, :])
            values = direct[..., :-count, :] + late[..., :-count, :] @ sources
        values[is_pole] = np.inf
        return np.asarray(values)

    @cached_property
    def opened(self) -> StateSpace:
        """From the inputs and then the delayed signals, to the outputs and then their sources."""
        model = self.cut.model
        inputs = [*model.inputs, *(delay.name for delay in self.cut.delays)]
        jacobian = PreciseJacobian(replace(self.point, model=model))
        source = jacobian.source(inputs, [*model.outputs])
        rows, size = with_enough_precision(lambda: as_written(source)), len(jacobian.states)
        matrix = to_floats([*rows.dynamics, *rows.outputs], size + len(inputs))
        (A, B), (C, D) = (np.hsplit(part, [size]) for part in np.vsplit(matrix, [size]))
        return StateSpace(A, B, C, D).with_source(source).balanced()

    def _reached(self, starts: Iterable[object]) -> set[object]:
        found = set(waiting := list(starts))
        while waiting:
            fresh = set(self._users[waiting.pop()]) - found
            found |= fresh
            waiting += fresh
        return found

    def _common_delay(self) -> float | None:
        """None if two paths from an input to an output differ in their delays."""
        model = self.point.model
        ends = set(zip(model.outputs))
        times = {d.name: ex.exact(d.time) for d in self.cut.delays if d not in self._fed_back}
        totals: dict[object, object] = dict.fromkeys(model.inputs, 0)
        waiting = list(totals)
        while waiting:
            for user in self._users[name := waiting.pop()]:
                total = totals[name] + times.get(user, 0)  # type: ignore[call-overload]
                if user not in totals:
                    totals[user] = total
                    waiting.append(user)
                elif totals[user] != total and not ends.isdisjoint(self._reached([user])):
                    return None
        found = {totals[end] for end in ends if end in totals} or {0}
        return float(found.pop()) if len(found) == 1 else None  # type: ignore[arg-type]

    def _feedback_orders(self) -> dict[str, list[int]]:
        """Enough sections for every pole that could be unstable."""
        if not self._fed_back:
            return {}
        times, system = [delay.time for delay in self._fed_back], self.opened
        places = [self.cut.delays.index(delay) - len(self.cut.delays) for delay in self._fed_back]
        roots = np.concatenate([system.poles, -1 / np.array(times)])
        grid = frequency_grid(roots, None, _SPARE_DECADES)
        gains = abs(system.response(grid)[:, places][:, :, places])
        is_finite = np.isfinite(gains).all(axis=(1, 2))
        # No choice of the delays' phases gives the loop a larger gain than this.
        largest = abs(np.linalg.eigvals(gains[is_finite])).max(axis=1)
        counts = pade_sections(times, critical_frequency(grid[is_finite], largest))
        return {d.name: [PADE_ORDER] * n for d, n in zip(self._fed_back, counts, strict=True)}
