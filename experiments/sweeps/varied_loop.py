"""Builds the loop for a sweep or an envelope, in which all varied names exist."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

from ...common.errors import suggest
from ...symbolic import InputError, Model
from ...symbolic.loop.connections import delays_by_name
from ...symbolic.loop.elements import Actuator, as_controllers
from ...symbolic.loop.loop import Loop, loop_arguments
from ...symbolic.names import referenced_signal
from ...symbolic.time_unit import time_unit
from ..simulation.simulator import RUN_OPTIONS, Simulator

_TIMES = ("delay", "lag", "period", "start", "duration", "width")
_SIZES = ("amplitude", "noise", "to", "by")


def varied_loop(subject: Model | Loop, first: Mapping[str, float], **options: Any) -> Simulator:
    """Varying `Z.delay` implies that Z has a delay, and so on. `first` gives each name a value."""
    plant, options = loop_arguments(subject, options, RUN_OPTIONS)
    laws = [controller.law for controller in as_controllers(options.get("controller"))]
    options["delay"] = delays_by_name(options.get("delay", {}), plant, laws)
    for name, value in first.items():
        owner, _, setting = name.rpartition(".")
        is_signal = owner in plant.linked
        if name == "sample_time":
            options.setdefault(name, value)
        elif name not in plant.linked and referenced_signal(name) in plant.linked:
            options["values"] = {name: value, **options.get("values", {})}
        elif is_signal and setting in ("delay", "noise"):
            options[setting] = {owner: value, **options.get(setting, {})}
        elif is_signal and setting in ("lag", "rate"):
            actuators = options.get("actuators", {})
            actuator = dataclasses.replace(actuators.get(owner, Actuator()), **{setting: value})
            options["actuators"] = {**actuators, owner: actuator}
    simulator = Simulator(plant, **options)
    for name in first:
        if name not in simulator.values:
            raise InputError(f"'{name}' cannot be varied. {suggest(name, simulator.values)}")
    return simulator


def unit_of(simulator: Simulator, name: str) -> str:
    """The unit of a signal, of a variable of the plant, or of a setting such as `Z.delay`."""
    owner, _, setting = name.rpartition(".")
    if name in ("switch_on", "sample_time") or (owner and setting in _TIMES):
        return time_unit(simulator.plant)
    if owner and setting in _SIZES:
        name = owner
    variable = simulator.plant.variables.get(name)
    return simulator.units.get(name) or (variable.unit if variable else "")
