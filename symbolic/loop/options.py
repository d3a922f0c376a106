"""What stands around the plant in a simulated loop."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TypeAlias

from ...common.arguments import require_mapping
from ...common.errors import InputError, suggest
from ...common.signals import Signal
from ..discretize import METHODS as DISCRETIZATIONS
from ..entries import Equation, Expression
from ..model import Model

METHODS = ("auto", "rosenbrock", "explicit", "cvodes")
BY_NAME = ("signals", "values", "parameters", "delay", "noise", "actuators", "watch")
TimeSignal: TypeAlias = "Signal | Expression"


def checked_number(
    name: str, value: object, least: float = -math.inf, *, open: bool = False
) -> float:
    """A finite number that is at least `least`, or above it if the range is `open`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r:.60}")
    if value < least or (open and value == least):
        raise InputError(
            f"{name} must be {'above' if open else 'at least'} {least:g}, not {float(value):g}"
        )
    return float(value)


def _check_choice(name: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"there is no {name} {value!r}. {suggest(str(value), choices)}")


@dataclass(frozen=True)
class Controller:
    """A law with settings of its own, in place of those that `simulate` gives every law."""

    law: Model
    _: KW_ONLY
    sample_time: float | None = None
    switch_on: float | None = None
    discretization: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.law, Model):
            raise InputError(f"a controller must be a Model, not a {type(self.law).__name__}")
        if self.switch_on is not None:
            checked_number("switch_on", self.switch_on, 0)
        if self.discretization is not None:
            _check_choice("discretization", self.discretization, DISCRETIZATIONS)
        if self.sample_time is not None:
            checked_number("sample_time", self.sample_time, 0, open=True)
            if self.law.sample_time not in (None, self.sample_time):
                raise InputError(
                    f"{self.law.name} has the sample time {self.law.sample_time:g}, and "
                    f"cannot run at {self.sample_time:g}. Design it again for that sample time."
                )


Laws: TypeAlias = Model | Controller | Sequence[Model | Controller] | None


@dataclass(frozen=True, kw_only=True)
class Actuator:
    """Between a command and a plant input: limits, then a first-order lag with a rate limit."""

    lag: float = 0.0
    rate: float | None = None
    min: float | None = None
    max: float | None = None

    def __post_init__(self) -> None:
        checked_number("an actuator's lag", self.lag, 0)
        if self.rate is not None:
            checked_number("an actuator's rate", self.rate, 0, open=True)
        low = -math.inf if self.min is None else checked_number("an actuator's min", self.min)
        if self.max is not None:
            checked_number("an actuator's max", self.max, low)


@dataclass(frozen=True, kw_only=True)
class LoopOptions:
    """The keyword arguments of `simulate` and `Simulator`, checked. `simulate` describes them."""

    until: float
    controller: Laws = None
    sample_time: float | None = None
    discretization: str = "auto"
    switch_on: float = 0.0
    signals: Mapping[str, TimeSignal] = field(default_factory=dict)
    values: Mapping[str, float] = field(default_factory=dict)
    parameters: Mapping[str, float] = field(default_factory=dict)
    delay: Mapping[str, float] = field(default_factory=dict)
    noise: Mapping[str, TimeSignal] = field(default_factory=dict)
    noise_time: float | None = None
    seed: int = 0
    actuators: Mapping[str, Actuator] = field(default_factory=dict)
    clip: bool = False
    watch: Mapping[str, Equation | Expression] = field(default_factory=dict)
    measure_from: float = 0.0
    tolerance: float = 1e-8
    method: str = "auto"

    def __post_init__(self) -> None:
        checked_number("until", self.until, 0, open=True)
        checked_number("switch_on", self.switch_on, 0)
        for name in ("sample_time", "noise_time"):
            if getattr(self, name) is not None:
                checked_number(name, getattr(self, name), 0, open=True)
        if checked_number("measure_from", self.measure_from, 0) >= self.until:
            raise InputError(f"measure_from must come before until, {self.until:g}")
        if checked_number("tolerance", self.tolerance, 1e-14) > 0.1:
            raise InputError(f"tolerance must be at most 0.1, not {self.tolerance:g}")
        _check_choice("method", self.method, METHODS)
        _check_choice("discretization", self.discretization, DISCRETIZATIONS)
        for name in BY_NAME:
            require_mapping(name, getattr(self, name))
            object.__setattr__(self, name, dict(getattr(self, name)))
        for name, actuator in self.actuators.items():
            if not isinstance(actuator, Actuator):
                raise InputError(
                    f"the actuator of '{name}' must be an Actuator, not {actuator!r:.60}"
                )

    @property
    def controllers(self) -> list[Controller]:
        return as_controllers(self.controller)


def as_controllers(given: Laws) -> list[Controller]:
    """No law, one or several as a list, each with settings of its own."""
    if given is None:
        return []
    laws = given if isinstance(given, Sequence) else [given]
    return [law if isinstance(law, Controller) else Controller(law) for law in laws]
