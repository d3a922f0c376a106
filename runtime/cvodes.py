"""A system's continuous part on CasADi's CVODES, one stretch of time after another."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import casadi
import numpy as np

from ..common.arrays import Array
from ..common.silence import silenced
from ..symbolic.graph.expression import Node
from ..symbolic.hybrid.system import Hybrid
from ..symbolic.interop.casadi_expressions import to_sx

DEGREE = 4  # of the polynomial that stands for a delayed signal over a stretch


class Stretch(NamedTuple):
    """All that is constant while the fraction of the stretch goes from 0 to 1."""

    timing: Array  # start, length, and the earliest and latest time to evaluate at
    parameters: Array
    slots: Array
    delayed: Array  # polynomial coefficients for each delay, lowest power first
    scale: Array  # CVODES has one absolute tolerance, so it gets the states over their sizes
    lower: Array
    upper: Array


class Flow:
    def __init__(self, system: Hybrid, tolerance: float) -> None:
        self._tolerance, size = tolerance, len(system.states)
        lengths = (
            4,
            len(system.parameters),
            len(system.slots),
            (DEGREE + 1) * len(system.delays),
            size,
            size,
            size,
        )
        given = Stretch(
            *(casadi.SX.sym(name, n) for name, n in zip(Stretch._fields, lengths, strict=True))
        )
        fraction, scaled = casadi.SX.sym("fraction"), casadi.SX.sym("scaled", size)
        states = casadi.fmin(casadi.fmax(scaled * given.scale, given.lower), given.upper)
        time = given.timing[0] + fraction * given.timing[1]
        symbols = {
            "t": casadi.fmin(casadi.fmax(time, given.timing[2]), given.timing[3])
            if system.switches
            else time
        }
        for names, vector in (
            (system.parameters, given.parameters),
            (_names(system.slots), given.slots),
            (_names(system.states), states),
        ):
            symbols |= {name: vector[index] for index, name in enumerate(names)}
        for line, delay in enumerate(system.delays):
            terms = (
                given.delayed[(DEGREE + 1) * line + power] * fraction**power
                for power in range(DEGREE + 1)
            )
            symbols[delay.slots.value.value] = sum(terms)
        constants = casadi.vertcat(*given)
        rates = to_sx(system.rates, symbols) * given.timing[1] / given.scale
        self._problem = {"t": fraction, "x": scaled, "p": constants, "ode": rates}
        shown = casadi.vertcat(states, to_sx(system.signals, symbols, differentiable=False))
        self._shown = casadi.Function("shown", [fraction, scaled, constants], [shown])
        self._integrator = functools.lru_cache(maxsize=256)(self._build)

    def _build(self, grid: tuple[float, ...], fixed_steps: int) -> casadi.Function:
        if fixed_steps:
            return casadi.integrator(
                "fixed", "rk", self._problem, 0.0, grid, {"number_of_finite_elements": fixed_steps}
            )
        # A multistep method that restarts so often needs a tighter tolerance for the same error.
        tolerance = max(self._tolerance / 100, 1e-14)
        quiet = {"disable_internal_warnings": True, "show_eval_warnings": False}
        options = {"reltol": tolerance, "abstol": tolerance, "max_num_steps": 5000, **quiet}
        return casadi.integrator("flow", "cvodes", self._problem, 0.0, grid, options)

    def follow(
        self, states: Array, stretch: Stretch, fractions: Array, fixed_step: float = 0.0
    ) -> tuple[Array, Array] | None:
        """The final states, and the states and signals at each fraction; None on failure."""
        grid, places = np.unique(np.round(fractions, 11), return_inverse=True)
        constants, scaled = np.concatenate(stretch), np.empty((0, len(grid)))
        if len(states):
            steps = math.ceil(stretch.timing[1] / fixed_step) if fixed_step else 0
            integrator = self._integrator(tuple(grid.tolist()), steps)
            try:
                with silenced():
                    scaled = integrator(x0=states / stretch.scale, p=constants)["xf"].full()
            except RuntimeError as error:
                if "KeyboardInterrupt" in str(error):
                    raise KeyboardInterrupt from None
                return None
        shown = self._shown(grid[None, :], scaled, constants).full().reshape(-1, len(grid))
        return scaled[:, -1] * stretch.scale, shown[:, places]


def _names(symbols: Sequence[Node]) -> list[str]:
    return [symbol.value for symbol in symbols]
