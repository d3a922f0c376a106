"""`Loop`: a plant, its controllers, and what stands on each connection between them."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any

from ...common.arguments import require_mapping
from ...common.errors import InputError, suggest
from ...common.result import Result
from ...common.vector_names import spread
from ..discretize import METHODS as DISCRETIZATIONS
from ..features import checks_features
from ..model import Model
from ..names import reference_name
from .connections import Connection, delays_by_name
from .elements import (
    Actuator,
    Controller,
    Laws,
    TimeSignal,
    as_controllers,
    check_choice,
    checked_number,
)
from .wiring import Wiring

_OF_SIGNALS = ("signals", "values", "delay", "noise", "actuators")
_BY_NAME = (*_OF_SIGNALS, "parameters")


@dataclass(frozen=True, repr=False)
class Loop(Result, report="loop"):
    """A plant under its controllers, connected by name. It is checked when it is made.

    | option | meaning |
    |---|---|
    | controller | one law or several; a `Controller` has its own settings |
    | sample_time, discretization | sample every continuous law; see `discretize` |
    | switch_on | until then the laws' states are frozen and inputs keep their own values |
    | signals | a `Signal` or expression of t for an input, disturbance, parameter or reference |
    | values | other numbers, by the names in `Simulator.values` |
    | parameters | new names for `signals` and `watch` to use |
    | delay | one number for all the plant's inputs, or by name for inputs and what the laws read |
    | noise, noise_time, seed | a standard deviation, or a signal, added to what the laws read |
    | actuators, clip | an `Actuator` for an input; clip all inputs to their min and max |

    A vector's name takes a list with an item for each entry, or one item for all of them.
    Every function that takes a loop also takes a plant with these options, or a loop with changes.
    """

    plant: Model
    controller: Laws = None
    _: KW_ONLY
    sample_time: float | None = None
    discretization: str = "auto"
    switch_on: float = 0.0
    signals: Mapping[str, TimeSignal] = field(default_factory=dict)
    values: Mapping[str, float] = field(default_factory=dict)
    parameters: Mapping[str, float] = field(default_factory=dict)
    delay: float | Mapping[str, float] = field(default_factory=dict)
    noise: Mapping[str, TimeSignal] = field(default_factory=dict)
    noise_time: float | None = None
    seed: int = 0
    actuators: Mapping[str, Actuator] = field(default_factory=dict)
    clip: bool = False

    @checks_features
    def __post_init__(self) -> None:
        _require_plant(self.plant)
        checked_number("switch_on", self.switch_on, 0)
        for name in ("sample_time", "noise_time"):
            if getattr(self, name) is not None:
                checked_number(name, getattr(self, name), 0, open=True)
        check_choice("discretization", self.discretization, DISCRETIZATIONS)
        for name in _BY_NAME:
            _check_by_name(name, given := getattr(self, name))
            if isinstance(given, Mapping):
                object.__setattr__(self, name, MappingProxyType(dict(given)))
        if isinstance(self.controller, list):
            object.__setattr__(self, "controller", tuple(self.controller))
        for name in _OF_SIGNALS:
            if isinstance(given := getattr(self, name), Mapping):
                object.__setattr__(self, name, MappingProxyType(self._by_entry(given)))
        if guesses := {n: value for n, value in self.values.items() if n in self.plant.algebraic}:
            others = {n: value for n, value in self.values.items() if n not in guesses}
            object.__setattr__(self, "plant", self.plant.with_values(guesses))
            object.__setattr__(self, "values", MappingProxyType(others))
        for name, actuator in self.actuators.items():
            if not isinstance(actuator, Actuator):
                raise InputError(
                    f"the actuator of '{name}' must be an Actuator, not {actuator!r:.60}"
                )
        _ = self._wiring

    @property
    def controllers(self) -> tuple[Controller, ...]:
        return as_controllers(self.controller)

    @property
    def connections(self) -> tuple[Connection, ...]:
        """Each signal that the plant or a law reads, with its source and what stands between."""
        return self._wiring.connections

    def replace(self, **changes: Any) -> Loop:
        """The loop with other options. Those given by name, such as `values`, are added to."""
        return as_loop(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        return {
            "plant": self.plant.name,
            "sample_times": {law.label: law.model.sample_time for law in self._wiring.laws},
            "connections": [
                vars(each) | {"actuator": each.actuator and vars(each.actuator)}
                for each in self.connections
            ],
        }

    def __reduce__(self) -> tuple[Any, ...]:
        plant, options = loop_arguments(self, {})
        return partial(Loop, **options), (plant,)

    def _by_entry(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """An option with each vector's entries in its place."""
        if all(name in self.plant.linked for name in given):
            return dict(given)
        return spread(given, {*scalar_names(self.plant, self.controllers), *self.parameters})

    @cached_property
    def _wiring(self) -> Wiring:
        return Wiring(self)


LOOP_OPTIONS = tuple(each.name for each in dataclasses.fields(Loop) if each.name != "plant")


def wiring_of(loop: Loop) -> Wiring:
    """The loop's parts and settings, which are not public."""
    return loop._wiring


def as_loop(plant: Model | Loop, /, *laws: Laws, **options: Any) -> Loop:
    """The loop that a function's arguments describe. Laws may be given by position."""
    if laws:
        if options.get("controller") is not None:
            raise InputError("give the laws by position or as `controller=`, not in both ways")
        own = plant.controllers if isinstance(plant, Loop) else ()
        options["controller"] = [*own, *(each for law in laws for each in as_controllers(law))]
    if isinstance(plant, Loop) and all(value is None for value in options.values()):
        return plant
    model, given = loop_arguments(plant, options)
    return Loop(model, **given)


def scalar_names(plant: Model, controllers: Sequence[Controller]) -> set[str]:
    """Every way to name a quantity of these models, or its reference."""
    known = {*plant.linked, *map(reference_name, plant.linked)}
    for law in (controller.law for controller in controllers):
        known.update(p + name for p in ("", "controller.", f"{law.name}.") for name in law.linked)
    return known


def loop_arguments(
    plant: Model | Loop, options: Mapping[str, Any], further: Sequence[str] = ()
) -> tuple[Model, dict[str, Any]]:
    """The plant, and the options that are not None, laid over those of a loop.

    `further` names the options that the caller takes besides those of `Loop`.
    """
    given = {key: value for key, value in options.items() if value is not None}
    for key, value in given.items():
        if key not in (known := (*LOOP_OPTIONS, *further)):
            raise InputError(f"There is no option '{key}'. {suggest(key, known)}")
        if key in _BY_NAME:
            _check_by_name(key, value)
    if not isinstance(plant, Loop):
        _require_plant(plant)
        return plant, given
    own = {key: getattr(plant, key) for key in LOOP_OPTIONS if getattr(plant, key) is not None}
    if isinstance(given.get("delay"), Mapping):
        own["delay"] = delays_by_name(plant.delay, plant.plant, [c.law for c in plant.controllers])
    for key in _BY_NAME:
        if isinstance(own[key], Mapping) and isinstance(added := given.get(key, {}), Mapping):
            given[key] = {**own[key], **(plant._by_entry(added) if key in _OF_SIGNALS else added)}
    return plant.plant, own | given


def _require_plant(plant: object) -> None:
    if not isinstance(plant, Model):
        raise InputError(
            f"the plant must be a Model, not a {type(plant).__name__}. Read a file with load()."
        )


def _check_by_name(option: str, given: object) -> None:
    if option != "delay":
        require_mapping(option, given)
    elif not isinstance(given, Mapping):
        checked_number("delay", given, 0)
