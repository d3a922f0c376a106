"""Stable limit cycles: approached by simulation with CVODES, then closed by Newton shooting."""

from __future__ import annotations

import io
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import asdict, dataclass
from typing import Any

import casadi
import numpy as np

from ...common.arrays import Array
from ...common.formatting import number
from ...common.result import Result
from ...report.tables import table
from ...symbolic import AnalysisError, Model
from ...symbolic.graph import expression as ex
from ...symbolic.interop.casadi_expressions import to_sx
from ...symbolic.interop.numeric import NumericFunction
from ..equilibrium.trim import trim

_SAMPLES = 3000
_ROUNDS = 6
_PERIODS_A_ROUND = 6
_CVODES = {
    "reltol": 1e-10,
    "abstol": 1e-10,
    "max_num_steps": 50_000,
    "disable_internal_warnings": True,
    "show_eval_warnings": False,
}


@dataclass(frozen=True, repr=False)
class LimitCycle(Result):
    """A stable periodic orbit: the extremes of each state and output, and one point of it."""

    period: float
    min: dict[str, float]
    max: dict[str, float]
    point: dict[str, float]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __str__(self) -> str:
        rows = [(name, low, self.max[name]) for name, low in self.min.items()]
        extremes = table(rows, ["", "min", "max"])
        return f"The plant settles into a cycle of period {number(self.period)}.\n\n{extremes}"


def limit_cycle(model: Model) -> LimitCycle:
    """The stable cycle that the plant falls into from its unstable equilibrium."""
    if model.is_discrete or "t" in ex.names_in(model.linked_dynamics):
        raise AnalysisError("limit cycles are computed for continuous models that do not use t")
    equilibrium = np.array(list(trim(model).states.values()))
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
        size = len(model.states)
        deviation, centre, swing = (
            casadi.SX.sym(n, size) for n in ("deviation", "centre", "swing")
        )
        duration, values = casadi.SX.sym("duration"), casadi.SX.sym("values", len(varied))
        symbols = {name: casadi.SX(value) for name, value in {"t": 0.0, **model.values}.items()}
        for names, column in ((model.states, centre + swing * deviation), (varied, values)):
            symbols |= {name: column[index] for index, name in enumerate(names)}
        settings = casadi.vertcat(duration, centre, swing, values)
        rates = duration * to_sx(model.linked_dynamics, symbols) / swing
        problem = {"x": deviation, "p": settings, "ode": casadi.cse(rates)}
        grid = np.linspace(0, 1, _SAMPLES + 1)
        self._path = casadi.integrator("path", "cvodes", problem, 0, grid, _CVODES)
        rough = _CVODES | {"reltol": 1e-7, "abstol": 1e-7}
        self._approach = casadi.integrator("approach", "cvodes", problem, 0, grid, rough)
        self._end = casadi.integrator("end", "cvodes", problem, 0, 1, _CVODES)
        signals = to_sx([model.linked[name] for name in self._signals], symbols)
        self._read = casadi.Function("signals", [deviation, settings], [signals]).map(len(grid))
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
        pole, share = poles[index], np.linalg.pinv(modes, rcond=1e-30)[index]
        if pole.real <= 0:
            return None
        typical = np.where(np.abs(self._centre) > 1e-12, np.abs(self._centre), 1.0)
        mode = modes[:, index] / np.abs(modes[:, index] / typical).max()
        for amplitude in 2.0 ** np.arange(-30, 10):
            step = amplitude * mode.real
            rate = share @ self._dynamics(np.append(self._centre + step, self._values))
            if not abs(rate / (pole * (share @ step)) - 1) < 0.02:
                break
        swing = np.where(np.abs(mode) > 1e-12 * typical, amplitude * np.abs(mode), typical)
        self._set_swing(swing)
        period = 2 * np.pi / abs(pole)
        duration = np.clip(5 / pole.real, _PERIODS_A_ROUND * period, 60 * period)
        return step / (2 * self._swing), period, duration

    def _set_swing(self, swing: Array) -> None:
        self._swing = np.where(swing > 0, np.maximum(swing, 1e-6 * np.abs(self._centre)), 1.0)

    def _settle(self, start: Array, period: float, duration: float) -> LimitCycle | None:
        for _ in range(_ROUNDS):
            path = self._integrate(self._approach, start, duration)
            extent = np.ptp(path[len(path) // 2 :], axis=0)
            if not 1e-6 < extent.max() < 1e9:
                return None
            stretch = np.maximum(extent, 1e-3 * extent.max())
            path, self._swing = path / stretch, self._swing * stretch
            start, lap = path[-1], _last_lap(path)
            if lap is None:
                period *= 5
            else:
                period = lap[1] * duration / _SAMPLES
                if cycle := self._close(lap[0], period):
                    return cycle
            earlier, later = (np.ptp(part, axis=0).max() for part in np.array_split(path, 4)[2:])
            duration = max(duration * (later > 1.02 * earlier), _PERIODS_A_ROUND * period)
        return None

    def _close(self, start: Array, period: float) -> LimitCycle | None:
        """Newton's method on the start and the period, across the flow.

        Differences of whole orbits, unlike sensitivity equations, stay right where the rates jump.
        """
        size = len(start)
        for _ in range(10):
            end = self._integrate(self._end, start, period)[-1]
            nudged = [
                self._integrate(self._end, start + 1e-4 * e, period)[-1] for e in np.eye(size)
            ]
            monodromy = (np.array(nudged) - end).T / 1e-4
            multipliers = np.linalg.eigvals(monodromy)
            flow = period * self._flow(end)
            matrix = np.block(
                [[monodromy - np.eye(size), flow[:, None]], [self._flow(start) * period, 0]]
            )
            step = np.linalg.lstsq(matrix, np.append(start - end, 0), rcond=1e-6)[0]
            if (
                np.abs(step).max() > 0.5
                or np.abs(flow).max() < 1e-4
                or np.abs(multipliers).max() > 5
            ):
                return None
            start, period = start + step[:-1], period * (1 + step[-1])
            if np.abs(step).max() < 1e-5 and np.abs(start - end).max() < 1e-4:
                others = np.delete(multipliers, np.abs(multipliers - 1).argmin())
                return self._measure(start, period) if np.abs(others).max() < 1.001 else None
        return None

    def _measure(self, start: Array, period: float) -> LimitCycle | None:
        path = self._integrate(self._path, start, period)
        if np.ptp(path, axis=0).max() < 0.02:  # Newton's method has found the equilibrium
            return None
        for laps in (2, 3):
            if np.abs(path[_SAMPLES // laps] - start).max() < 1e-4:
                return self._measure(start, period / laps)
        signals = self._read(path.T, self._settings(period)).full()
        return LimitCycle(
            period=float(period),
            min={name: -_peak(-row) for name, row in zip(self._signals, signals, strict=True)},
            max={name: _peak(row) for name, row in zip(self._signals, signals, strict=True)},
            point={name: float(row[0]) for name, row in zip(self._states, signals, strict=False)},
        )

    def _flow(self, deviation: Array) -> Array:
        state = self._centre + self._swing * deviation
        return self._dynamics(np.append(state, self._values)) / self._swing

    def _settings(self, duration: float) -> Array:
        return np.concatenate([[duration], self._centre, self._swing, self._values])

    def _integrate(self, integrator: casadi.Function, start: Array, duration: float) -> Array:
        try:
            with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):  # CasADi's dump
                path = integrator(x0=start, p=self._settings(duration))["xf"].full().T
        except RuntimeError as error:
            raise _NoOrbitError from error
        return np.asarray(path)


def _last_lap(path: Array) -> tuple[Array, float] | None:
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
    last = np.flatnonzero(distances <= max(1e-3, 1.5 * distances.min()))[-1]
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
