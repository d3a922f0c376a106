"""How well one sensor, or one set of them, shows the state."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...common.arguments import positive
from ...common.arrays import Array
from ...numerics.spectrum import matrix_zeros
from ...symbolic import AnalysisError, Model
from ...symbolic.graph import expression as ex
from ...symbolic.interop.numeric import NumericFunction
from ...symbolic.invariants import linked_invariants
from ..linear.frequencies import corner_frequencies
from ..linear.linearization import Linearization
from ..linear.modes import continuous_equivalent
from .window import window_errors

_MOST_CORRECTIONS = 4
_MOST_GROWTH = 25  # e-foldings of an unstable mode within the horizon
_ZERO_READING = 1e-9  # of its slope: a smaller reading is what trimming left of zero
_MARGINAL = 1e-12  # of the fastest pole: a slower decay cannot be told from none
_ROUNDING = 1e-9  # keeps a horizon of exactly 2^n samples from rounding up to twice that


@dataclass(frozen=True)
class Correction:
    """An observer that forces one state to fit the sensor and leaves the others to the model."""

    state: str
    pole: complex  # the least stable one of its error
    converges: bool


@dataclass(frozen=True)
class Sensor:
    """The gains are per cent of error in the worst state for 1 % of error in the cause.

    They are infinite unless the linearization is `observable` from these outputs.
    """

    outputs: tuple[str, ...]
    observable: bool
    noise_gain: float
    model_gain: float
    condition: float
    worst_state: str | None
    sensitivities: dict[str, float]  # the model gain of each uncertain constant, largest first
    corrections: tuple[Correction, ...]  # first, of the state that the reading is a multiple of

    @property
    def total_gain(self) -> float:
        return math.hypot(self.noise_gain, self.model_gain)


class ScaledPlant:
    """The plant's Jacobians in scaled units, from which each candidate's gains follow."""

    def __init__(
        self,
        linear: Linearization,
        constants: list[str],
        given: dict[str, float],
        horizon: float | None,
    ) -> None:
        model = linear.model
        self.linear, self.constants, self.horizon = linear, constants, _horizon(linear, horizon)
        for name, scale in given.items():
            model.entry(name)
            positive(f"the scale of {name}", scale)
        free, size = [*model.states, *constants], len(model.states)
        nodes = [*model.linked_dynamics, *model.linked_outputs]
        values = model.values
        jacobian = NumericFunction(nodes, free, values).jacobian([values[name] for name in free])
        if not np.isfinite(jacobian).all():
            name = free[int(np.flatnonzero(~np.isfinite(jacobian).all(axis=0))[0])]
            raise AnalysisError(
                f"the slope by {name} is infinite here: name other uncertain constants"
            )
        if linear.constraints:
            jacobian = _on_constraints(linear, jacobian, constants)
            free, size = [*linear.states, *constants], len(linear.states)
        self.scales = {name: given.get(name, _own_scale(model, name)) for name in free}
        jacobian *= list(self.scales.values())
        for (name, value), row in zip(linear.point.outputs.items(), jacobian[size:], strict=True):
            slope = float(np.abs(row[:size]).max())
            own = abs(value) if abs(value) > _ZERO_READING * slope else slope or 1.0
            self.scales.setdefault(name, given.get(name, own))
        jacobian /= [[self.scales[name]] for name in [*linear.states, *model.outputs]]
        self.dynamics = jacobian[:size]
        self.readings = dict(zip(model.outputs, jacobian[size:], strict=True))

    def sensor(self, outputs: tuple[str, ...]) -> Sensor:
        modes = self.linear.select(inputs=[], outputs=outputs).modes
        if not all(mode.observable for mode in modes):
            return Sensor(outputs, False, math.inf, math.inf, math.inf, None, {}, ())
        readings = np.array([self.readings[name] for name in outputs])
        errors = window_errors(self.dynamics, readings, self.horizon, self.linear.sample_time)
        bias = np.linalg.norm(errors.bias, axis=1)
        each = zip(self.constants, np.abs(errors.bias).max(axis=0).tolist(), strict=True)
        return Sensor(
            outputs,
            observable=True,
            noise_gain=float(errors.noise.max()),
            model_gain=float(bias.max()),
            condition=errors.condition,
            worst_state=self.linear.states[int(np.hypot(errors.noise, bias).argmax())],
            sensitivities=dict(sorted(each, key=lambda item: -item[1])),
            corrections=self._corrections(readings[0]) if len(outputs) == 1 else (),
        )

    def _corrections(self, reading: Array) -> tuple[Correction, ...]:
        """At high gain, the error's poles are the zeros from the corrected state to the reading."""
        size, discrete = len(self.dynamics), self.linear.model.is_discrete
        read = sorted(
            np.flatnonzero(reading[:size]), key=lambda index: abs(abs(reading[index]) - 1)
        )
        found = []
        for index in read[:_MOST_CORRECTIONS] if size > 1 else []:
            push = np.eye(size)[:, [index]]
            system = (self.dynamics[:, :size], push, reading[None, :size], np.zeros((1, 1)))
            poles = matrix_zeros(*system, discrete=discrete)
            if poles.size:
                growth = abs(poles[0]) - 1 if discrete else poles[0].real
                converges = bool(growth < -_MARGINAL * np.abs(poles).max())
                found.append(Correction(self.linear.states[index], complex(poles[0]), converges))
        return tuple(found)


def _on_constraints(linear: Linearization, jacobian: Array, constants: list[str]) -> Array:
    """The Jacobian in the states that the constraints leave."""
    model = linear.model
    if tied := [n for n in ex.names_in(linked_invariants(model).values()) if n in constants]:
        raise AnalysisError(
            f"an invariant of {model.name} depends on '{tied[0]}', so that cannot be uncertain. "
            "Name the other constants with `uncertain=`."
        )
    by_states, by_constants = np.hsplit(jacobian, [len(model.states)])
    fixed = [row for row, name in enumerate(model.states) if name not in linear.states]
    return np.delete(np.hstack([by_states @ linear.tangent, by_constants]), fixed, axis=0)


def _own_scale(model: Model, name: str) -> float:
    """The value; for one that is zero, its range or else 1, but none for a constant."""
    variable = model.variables[name]
    if variable.value or name not in model.states:
        return abs(variable.value)
    return variable.max - variable.min if 0 < variable.max - variable.min < math.inf else 1.0


def _horizon(linear: Linearization, given: float | None) -> float:
    """By default three times the slowest time scale, but little time for an unstable mode."""
    step, poles = linear.sample_time, linear.poles
    growth = max((continuous_equivalent(p, step).real for p in linear.unstable_poles), default=0)
    if given is None:
        slowest = min(corner_frequencies(poles, step), default=3 / (16 * step if step else 1))
        given = 3 / max(slowest, growth)
    else:
        given = positive("the horizon", given)
    if step:  # a power of two of samples, and at least one for each state
        given = step * 2 ** math.ceil(math.log2(max(given / step, len(poles), 2)) - _ROUNDING)
    if growth * given > _MOST_GROWTH:
        raise AnalysisError(
            f"an unstable mode grows by e^{growth * given:.0f} within a horizon of {given:g}, "
            f"which is beyond the arithmetic. Choose one below {_MOST_GROWTH / growth:.3g}."
        )
    return given
