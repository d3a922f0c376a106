"""Stable limit cycles: approached by simulation with CVODES, then closed by Newton shooting."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.result import Result
from ...numerics.tolerances import EPSILON, RUNAWAY
from ...symbolic import AnalysisError, Model
from ...symbolic.features import checks_features
from ...symbolic.graph import expression as ex
from ...symbolic.interop.cvodes import Cvodes, Solution
from ...symbolic.interop.numeric import NumericFunction
from ..equilibrium.trim import equilibrium as find_equilibrium

_SAMPLES = 3000
_ROUNDS = 6
_PERIODS_A_ROUND = 6
_MOST_STEPS = 50_000
_GRID = np.linspace(0, 1, _SAMPLES + 1)
# Lengths are in units of each state's swing.
_TOLERANCE = 1e-10  # of the integration
_APPROACH_TOLERANCE = 1e-7  # the way to the cycle need not be accurate
_NUDGE = 1e-4  # for differences of orbits; also how near two points of one orbit must be
_RESOLUTION = _TOLERANCE / _NUDGE  # the error of those differences
_LEAST_SWING = 1e-3  # of the largest, so that a state which hardly moves cannot dictate the steps
_COLLAPSED = 0.02  # an orbit as small as this is the equilibrium, which Newton's method also finds
_NEARLY_LINEAR = 0.02  # the relative error of the linear model's rate along the mode
_GROWING = 1.02  # a swing that grows more over a quarter of a run is still far from the cycle
_NEUTRAL = 1 + 10 * _NUDGE  # a multiplier of 1, with the error of one-sided differences


@dataclass(frozen=True, repr=False)
class LimitCycle(Result, report="analysis.branch"):
    """A stable periodic orbit: the extremes of each state and output, and one point of it."""

    period: float
    min: dict[str, float]
    max: dict[str, float]
    point: dict[str, float]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@checks_features
def limit_cycle(model: Model) -> LimitCycle:
    """The stable cycle that the plant falls into from its unstable equilibrium."""
    if model.is_discrete or "t" in ex.names_in(model.linked_dynamics):
        raise AnalysisError("limit cycles are computed for continuous models that do not use t")
    equilibrium = np.array(list(find_equilibrium(model).states.values()))
    cycle = CycleFinder(model).around(equilibrium)
    if cycle is None:
        raise AnalysisError(
            f"{model.name} does not settle into a limit cycle from its equilibrium: that is "
            "stable, or the plant leaves for another, runs away or is chaotic. Simulate it to see."
        )
    return cycle


class _NoOrbitError(Exception):
    """The integration has left the model's domain."""


class CycleFinder:
    """Finds cycles of one model, for any values of the `varied` names.

    States are integrated as deviations from the equilibrium in units of their swing, so that the
    tolerances mean the same for a small ripple on a large pressure as for anything else.
    """

    def __init__(self, model: Model, varied: Sequence[str] = ()) -> None:
        self._states, self._signals = list(model.states), list({**model.states, **model.outputs})
        self._dynamics = NumericFunction(
            model.linked_dynamics, [*model.states, *varied], model.values
        )
        rates = dict(zip(model.states, model.linked_dynamics, strict=True))
        signals = [model.linked[name] for name in self._signals]
        self._cvodes = Cvodes(rates, signals, values=model.values, free=varied)
        size = len(model.states)
        self._centre, self._swing, self._values = np.zeros(size), np.ones(size), np.zeros(0)

    def around(
        self, equilibrium: Array, values: Sequence[float] = (), near: LimitCycle | None = None
    ) -> LimitCycle | None:
        """The cycle reached from a neighbouring one, or else from the unstable equilibrium."""
        self._centre, self._values = equilibrium, np.array(values, dtype=float)
        try:
            with np.errstate(all="ignore"):
                start = self._leaving() if near is None else self._from_neighbour(near)
                return start and self._settle(*start)
        except (_NoOrbitError, np.linalg.LinAlgError):
            return None

    def _from_neighbour(self, near: LimitCycle) -> tuple[Array, float, float]:
        self._set_swing(np.array([near.max[name] - near.min[name] for name in self._states]))
        start = (np.array(list(near.point.values())) - self._centre) / self._swing
        return start, near.period, 3 * near.period

    def _leaving(self) -> tuple[Array, float, float] | None:
        """A start along the least stable mode, as far out as the plant is still nearly linear."""
        size, at_rest = len(self._centre), np.append(self._centre, self._values)
        poles, modes = np.linalg.eig(self._dynamics.jacobian(at_rest)[:, :size])
        index = int(poles.real.argmax())
        pole, share = poles[index], np.linalg.pinv(modes, rcond=EPSILON**2)[index]
        if pole.real <= 0:
            return None
        typical = np.where(np.abs(self._centre) > 1 / RUNAWAY, np.abs(self._centre), 1.0)
        mode = modes[:, index] / np.abs(modes[:, index] / typical).max()
        for amplitude in 2.0 ** np.arange(-30, 10):
            step = amplitude * mode.real
            rate = share @ self._dynamics(np.append(self._centre + step, self._values))
            if not abs(rate / (pole * (share @ step)) - 1) < _NEARLY_LINEAR:
                break
        swing = np.where(np.abs(mode) > typical / RUNAWAY, amplitude * np.abs(mode), typical)
        self._set_swing(swing)
        period = 2 * np.pi / abs(pole)
        duration = np.clip(5 / pole.real, _PERIODS_A_ROUND * period, 60 * period)
        return step / (2 * self._swing), period, duration

    def _set_swing(self, swing: Array) -> None:
        self._swing = np.where(
            swing > 0, np.maximum(swing, _RESOLUTION * np.abs(self._centre)), 1.0
        )

    def _settle(self, start: Array, period: float, duration: float) -> LimitCycle | None:
        for _ in range(_ROUNDS):
            path = self._integrate(start, duration, _GRID, _APPROACH_TOLERANCE).states
            extent = np.ptp(path[len(path) // 2 :], axis=0)
            if not _RESOLUTION < extent.max() < _LEAST_SWING * RUNAWAY:
                return None
            stretch = np.maximum(extent, _LEAST_SWING * extent.max())
            path, self._swing = path / stretch, self._swing * stretch
            start, recurrence = path[-1], _last_return(path)
            if recurrence is None:
                period *= 5
            else:
                period = recurrence[1] * duration / _SAMPLES
                if cycle := self._close(recurrence[0], period):
                    return cycle
            earlier, later = (np.ptp(part, axis=0).max() for part in np.array_split(path, 4)[2:])
            duration = max(duration * (later > _GROWING * earlier), _PERIODS_A_ROUND * period)
        return None

    def _close(self, start: Array, period: float) -> LimitCycle | None:
        """Newton's method on the start and the period, across the flow.

        Differences of whole orbits, unlike sensitivity equations, stay right where the rates jump.
        """
        size = len(start)
        for _ in range(10):
            end = self._integrate(start, period).states[-1]
            nudged = [self._integrate(start + _NUDGE * e, period).states[-1] for e in np.eye(size)]
            monodromy = (np.array(nudged) - end).T / _NUDGE
            multipliers = np.linalg.eigvals(monodromy)
            flow = period * self._flow(end)
            matrix = np.block(
                [[monodromy - np.eye(size), flow[:, None]], [self._flow(start) * period, 0]]
            )
            step = np.linalg.lstsq(matrix, np.append(start - end, 0), rcond=_RESOLUTION)[0]
            if (
                np.abs(step).max() > 0.5
                or np.abs(flow).max() < _NUDGE
                or np.abs(multipliers).max() > 5
            ):
                return None
            start, period = start + step[:-1], period * (1 + step[-1])
            if np.abs(step).max() < _NUDGE / 10 and np.abs(start - end).max() < _NUDGE:
                others = np.delete(multipliers, np.abs(multipliers - 1).argmin())
                return self._measure(start, period) if np.abs(others).max() < _NEUTRAL else None
        return None

    def _measure(self, start: Array, period: float) -> LimitCycle | None:
        path, outputs = self._integrate(start, period, _GRID)
        if np.ptp(path, axis=0).max() < _COLLAPSED:
            return None
        for turns in (2, 3):
            if np.abs(path[_SAMPLES // turns] - start).max() < _NUDGE:
                return self._measure(start, period / turns)
        signals = outputs.T
        return LimitCycle(
            period=float(period),
            min={name: -_peak(-row) for name, row in zip(self._signals, signals, strict=True)},
            max={name: _peak(row) for name, row in zip(self._signals, signals, strict=True)},
            point={name: float(row[0]) for name, row in zip(self._states, signals, strict=False)},
        )

    def _flow(self, deviation: Array) -> Array:
        state = self._centre + self._swing * deviation
        return self._dynamics(np.append(state, self._values)) / self._swing

    def _integrate(
        self,
        start: Array,
        duration: float,
        fractions: Array = _GRID[-1:],
        tolerance: float = _TOLERANCE,
    ) -> Solution:
        """The orbit from a deviation, with its states as deviations too."""
        found = self._cvodes.solve(
            self._centre + self._swing * start,
            duration,
            fractions,
            tolerance=tolerance,
            scale=self._swing,
            origin=self._centre,
            free=self._values,
            most_steps=_MOST_STEPS,
        )
        if found is None:
            raise _NoOrbitError
        return found._replace(states=(found.states - self._centre) / self._swing)


def _last_return(path: Array) -> tuple[Array, float] | None:
    """A slow point late on the path, and how many samples earlier the path was last there."""
    late = len(path) * 2 // 3
    index = late + int(np.linalg.norm(np.diff(path[late:], axis=0), axis=1).argmin())
    offsets = path[:index] - path[index]
    ahead = offsets @ (path[index + 1] - path[index - 1])
    before = np.flatnonzero((ahead[:-1] < 0) & (ahead[1:] >= 0))[-4:]
    fractions = ahead[before] / (ahead[before] - ahead[before + 1])
    misses = offsets[before] + fractions[:, None] * (offsets[before + 1] - offsets[before])
    distances = np.abs(misses).max(axis=1, initial=0)
    if not (distances < 0.2).any():
        return None
    last = np.flatnonzero(distances <= max(10 * _NUDGE, 1.5 * distances.min()))[-1]
    return path[index], index - before[last] - fractions[last]


def _peak(samples: Array) -> float:
    """The largest value of a periodic signal: of the parabola through a smooth top."""
    index = int(samples[:-1].argmax())
    _, left, top, right, _ = around = np.take(
        samples[:-1], range(index - 2, index + 3), mode="wrap"
    )
    bends = np.diff(around, 2)
    if bends.max() < 0 and bends.min() > 2 * bends.max():
        return float(top - (right - left) ** 2 / (8 * bends[1]))
    return float(top)
