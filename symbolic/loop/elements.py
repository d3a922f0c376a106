"""The elements that stand around the plant in a loop: controllers and actuators."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TypeAlias

from ...common.errors import InputError, suggest
from ...common.signals import Signal
from ..discretize import METHODS as DISCRETIZATIONS
from ..entries import Expression, Variable
from ..graph import expression as ex
from ..graph.expression import Node
from ..model import Model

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


def check_choice(name: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"there is no {name} {value!r}. {suggest(str(value), choices)}")


@dataclass(frozen=True)
class Controller:
    """A law with settings of its own, in place of those that its `Loop` gives every law."""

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
            check_choice("discretization", self.discretization, DISCRETIZATIONS)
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


def limited(actuator: Actuator, command: Node) -> Node:
    command = command if actuator.min is None else ex.maximum(command, actuator.min)
    return command if actuator.max is None else ex.minimum(command, actuator.max)


def within_range(actuator: Actuator, variable: Variable) -> Actuator | None:
    """The actuator that also keeps to the min and max of its input; None if it does nothing."""
    low = max(variable.min, -math.inf if actuator.min is None else actuator.min)
    high = min(variable.max, math.inf if actuator.max is None else actuator.max)
    low, high = min(low, variable.max), max(high, variable.min)
    narrowed = replace(
        actuator, min=low if low > -math.inf else None, max=high if high < math.inf else None
    )
    return None if narrowed == Actuator() else narrowed


def as_controllers(given: Laws) -> tuple[Controller, ...]:
    """No law, one or several as a tuple, each with settings of its own."""
    if given is None:
        return ()
    laws = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
    return tuple(law if isinstance(law, Controller) else Controller(law) for law in laws)
