"""Integration of linked nodes by CasADi's CVODES, for which nothing is compiled."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import casadi
import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array
from ...common.silence import silenced
from ..graph.expression import Node
from .casadi_expressions import to_sx

_QUIET = {"disable_internal_warnings": True, "show_eval_warnings": False}
_GRID_DIGITS = 11  # CVODES refuses output times that differ by rounding alone
_KEPT_INTEGRATORS = 256


class Solution(NamedTuple):
    """A row for each time."""

    states: Array
    outputs: Array


class Cvodes:
    """The states that are the keys of `rates`, from t = 0 on.

    The `free` names get their values in each call, and all others keep those in `values`.
    """

    def __init__(
        self,
        rates: Mapping[str, Node],
        outputs: Iterable[Node] = (),
        *,
        values: Mapping[str, float] | None = None,
        free: Sequence[str] = (),
    ) -> None:
        scaled, origin, scale = (casadi.SX.sym(n, len(rates)) for n in ("x", "origin", "scale"))
        fraction, duration = casadi.SX.sym("fraction"), casadi.SX.sym("duration")
        given = casadi.SX.sym("free", len(free))
        symbols = {name: casadi.SX(value) for name, value in (values or {}).items()}
        symbols["t"] = fraction * duration
        for names, column in ((rates, origin + scale * scaled), (free, given)):
            symbols |= {name: column[index] for index, name in enumerate(names)}
        constants = casadi.vertcat(duration, origin, scale, given)
        slopes = casadi.cse(to_sx(list(rates.values()), symbols) * duration / scale)
        shown = to_sx(list(outputs), symbols, differentiable=False)
        self._problem = {"t": fraction, "x": scaled, "p": constants, "ode": slopes}
        self._outputs = casadi.Function("outputs", [fraction, scaled, constants], [shown])
        self._integrator = functools.lru_cache(_KEPT_INTEGRATORS)(self._build)

    def solve(
        self,
        start: Array,
        duration: float,
        fractions: ArrayLike = (1.0,),
        *,
        tolerance: float,
        scale: Array,
        origin: Array | None = None,
        free: ArrayLike = (),
        most_steps: int = 10_000,
        longest_step: float = 0.0,
        fixed_steps: int = 0,
    ) -> Solution | None:
        """The solution at these fractions of the duration, or None if CVODES fails.

        CVODES has one absolute tolerance, so it is given (x - origin)/scale. `most_steps` limits
        the steps between two fractions, and `longest_step` their length unless it is zero. With
        `fixed_steps`, so many classical Runge-Kutta steps are taken instead, without error control.
        """
        origin = np.zeros(len(start)) if origin is None else origin
        grid, places = np.unique(np.asarray(fractions).round(_GRID_DIGITS), return_inverse=True)
        constants = np.concatenate([[duration], origin, scale, np.ravel(free)])
        scaled = np.empty((0, len(grid)))
        if len(start):
            limits = most_steps, longest_step / duration if longest_step else 0.0, fixed_steps
            integrator = self._integrator(tuple(grid.tolist()), tolerance, *limits)
            try:
                with silenced():  # CasADi prints all its inputs when it fails
                    scaled = integrator(x0=(start - origin) / scale, p=constants)["xf"].full()
            except RuntimeError as error:
                if "KeyboardInterrupt" in str(error):
                    raise KeyboardInterrupt from None
                return None
        outputs = self._outputs(grid[None, :], scaled, constants).full().reshape(-1, len(grid))
        return Solution((origin + scale * scaled.T)[places], outputs.T[places])

    def _build(
        self,
        grid: tuple[float, ...],
        tolerance: float,
        most_steps: int,
        longest: float,
        fixed_steps: int,
    ) -> casadi.Function:
        if fixed_steps:
            steps = {"number_of_finite_elements": fixed_steps}
            return casadi.integrator("fixed", "rk", self._problem, 0.0, grid, steps)
        options: dict[str, object] = {"reltol": tolerance, "abstol": tolerance}
        options |= {"max_num_steps": most_steps, "max_step_size": longest}
        # The default, QR, squares the Jacobian's entries, which underflow in the tail of a pulse.
        options["linear_solver"] = "csparse"
        return casadi.integrator("adaptive", "cvodes", self._problem, 0.0, grid, options | _QUIET)
