"""`Loop`: a plant, its controllers, and what stands on each connection between them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field

from ...common.arguments import require_mapping
from ...common.errors import InputError
from ..discretize import METHODS as DISCRETIZATIONS
from ..model import Model
from .elements import (
    Actuator,
    Controller,
    Laws,
    TimeSignal,
    as_controllers,
    check_choice,
    checked_number,
)

BY_NAME = ("signals", "values", "parameters", "delay", "noise", "actuators")


@dataclass(frozen=True)
class Loop:
    """A plant under its controllers. `simulate` describes the options."""

    plant: Model
    controller: Laws = None
    _: KW_ONLY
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

    def __post_init__(self) -> None:
        checked_number("switch_on", self.switch_on, 0)
        for name in ("sample_time", "noise_time"):
            if getattr(self, name) is not None:
                checked_number(name, getattr(self, name), 0, open=True)
        check_choice("discretization", self.discretization, DISCRETIZATIONS)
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
