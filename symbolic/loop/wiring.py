"""The parts of a loop, and which of them supplies each name."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

from ...common.errors import InputError, listing, located, suggest
from ..discretize import discretize
from ..entries import Variable
from ..evaluation import float_values
from ..graph import expression as ex
from ..graph.expression import Node
from ..model import Model
from ..names import checked_name, is_reference, referenced_signal, unique_name
from .elements import Controller, checked_number
from .loop import Loop
from .settings import Settings, Shape


@dataclass(frozen=True, eq=False)
class Part:
    """The plant or a law. Its names stand in the loop's graph behind `prefix`."""

    label: str
    prefix: str
    model: Model  # as it runs
    design: Model  # as it was given
    switch_on: str | None = None  # the key of that setting, unless the part runs from the start

    def symbol(self, name: str) -> Node:
        return ex.symbol(self.prefix + name)

    def initial(self, state: str) -> Node:
        """The setting with a law's initial state, which discretisation may have renamed."""
        return self.symbol(
            dict(zip(self.model.states, self.design.states, strict=True))[state] + ":value"
        )

    @cached_property
    def reads(self) -> dict[str, Variable]:
        return {**self.model.inputs, **self.model.disturbances}

    @cached_property
    def writes(self) -> list[str]:
        return [name for name in self.model.outputs if name not in self.reads]


class Wiring:
    """Connects by name, declares the loop's settings, and refuses what cannot be connected.

    A law reads another law's output if there is one of that name, else the plant's signal, else an
    outside signal such as a reference.
    """

    def __init__(self, options: Loop) -> None:
        plant = options.plant
        self.options, self.settings = options, Settings(options.values)
        self.plant = Part(plant.name, "plant:" if plant.is_discrete else "", plant, plant)
        self.plant_inputs = {**plant.inputs, **plant.disturbances}
        controllers = options.controllers
        self.outside = self._outside_signals([controller.law for controller in controllers])
        self._declare_shared({name for c in controllers for name in c.law.outputs})
        self.laws: list[Part] = []
        for controller in controllers:
            self.laws.append(self._law(controller))
        self._check_connections()
        self._check_option_names()

    def writers(self, name: str) -> list[Part]:
        return [law for law in self.laws if name in law.writes]

    def readers(self, name: str) -> list[Part]:
        return [law for law in self.laws if name in law.reads]

    def is_used(self, output: str) -> bool:
        """Whether a law's output acts on anything."""
        return output in self.plant_inputs or bool(self.readers(output))

    def base(self, name: str) -> Node:
        """The setting that holds the model's own value of a plant variable or an outside signal."""
        return ex.symbol(self.base_keys[name])

    def _outside_signals(self, laws: list[Model]) -> dict[str, Variable]:
        plant, options = self.plant.model, self.options
        outside: dict[str, Variable] = {}
        for name, value in options.parameters.items():
            if checked_name(name) in plant.linked:
                raise InputError(
                    f"'{name}' is already a name in {plant.name}: set it with values, or "
                    "rename the parameter"
                )
            outside[name] = Variable(checked_number(name, value))
        for law in laws:
            for name, variable in {**law.inputs, **law.disturbances}.items():
                if name not in plant.linked:
                    outside.setdefault(name, variable)
        for name in (*options.signals, *options.values):
            tracked = referenced_signal(str(name))
            if name not in plant.linked and name not in outside and tracked in plant.linked:
                outside[name] = Variable(
                    value_at_rest(plant, tracked), unit=plant.entry(tracked).unit
                )
        return outside

    def _declare_shared(self, driven: set[str]) -> None:
        plant, options = self.plant.model, self.options
        self.base_keys: dict[str, str] = {}
        changing = {*plant.states, *driven, *options.signals, *options.actuators, *options.delay}
        for name, variable in {**plant.variables, **self.outside}.items():
            # Where it can, a variable keeps its symbol, so the plant's graph is not rebuilt.
            is_fixed = name not in changing and not (options.clip and name in plant.inputs)
            self.base_keys[name] = name if is_fixed else f"{name}:value"
            self.settings.add(self.base_keys[name], [name], variable)
        if options.controllers:
            self.settings.add_amount("switch_on", options.switch_on, Shape.ON_BEING_ZERO)
        if options.sample_time is not None:
            self.settings.add_amount("sample_time", options.sample_time, Shape.ON_ITS_VALUE)

    def _law(self, controller: Controller) -> Part:
        design, settings = controller.law, self.settings
        label = unique_name(design.name, {"controller", *(law.label for law in self.laws)})
        prefix = f"law {len(self.laws)}:"
        keys = {name: prefix + name for name in design.parameters}
        keys |= {name: f"{prefix}{name}:value" for name in design.states}
        for name, key in keys.items():
            is_free = name not in self.base_keys and name not in ("switch_on", "sample_time")
            names = [name] * is_free + [f"controller.{name}", f"{label}.{name}"]
            settings.add(key, names, design.variables[name])
        if any(settings[key] != design.variables[name].value for name, key in keys.items()):
            design = design.with_values({name: settings[key] for name, key in keys.items()})

        model, sample_time = design, self._sample_time(controller)
        if sample_time is not None and not design.is_discrete:
            with located(label):
                method = controller.discretization or self.options.discretization
                model = discretize(design, sample_time, method)
            for name in design.parameters.keys() - model.parameters.keys():
                settings.by_key[prefix + name].shape = Shape.ON_ITS_VALUE

        switch_on = "switch_on"
        if controller.switch_on is not None:
            switch_on = f"{label}.switch_on"
            settings.add_amount(switch_on, controller.switch_on, Shape.ON_BEING_ZERO)
        return Part(label, prefix, model, design, switch_on if settings[switch_on] else None)

    def _sample_time(self, controller: Controller) -> float | None:
        if controller.sample_time is None and self.options.sample_time is not None:
            return self.settings["sample_time"]
        return controller.sample_time or self.plant.model.sample_time

    def _check_connections(self) -> None:
        plant, options = self.plant.model, self.options
        for law in self.laws:
            for name in law.writes:
                if len(writers := self.writers(name)) > 1 and self.is_used(name):
                    raise InputError(
                        f"'{name}' is driven by {listing(w.label for w in writers)}. "
                        "Rename all but one of them."
                    )
            for name in law.model.inputs:
                is_set = (
                    name in options.signals or name in options.values or name in options.parameters
                )
                if not (name in plant.linked or self.writers(name) or is_set or is_reference(name)):
                    offered = [*plant.outputs, *plant.states, *self.plant_inputs]
                    raise InputError(
                        f"{law.label} reads '{name}', which nothing supplies: {plant.name} has no "
                        f"such signal. {suggest(name, offered)} "
                        f"If it comes from outside, give it a signal or a value (--set {name}=...)."
                    )
        only_observes = any(law.model.states and not _has_reference(law) for law in self.laws)
        drives = any(self.writers(name) for name in self.plant_inputs)
        if self.laws and self.plant_inputs and not drives and not only_observes:
            outputs = [name for law in self.laws for name in law.writes]
            raise InputError(
                f"the controller drives nothing: its outputs are {listing(outputs) or 'none'}, "
                f"and the inputs of {plant.name} are {listing(self.plant_inputs)}. "
                "Give them the same names."
            )

    def _check_option_names(self) -> None:
        plant, options = self.plant.model, self.options
        measured = [name for law in self.laws for name in law.reads]
        free = [name for name in self.base_keys if name not in plant.states]
        for title, given, known, kind in (
            ("signal", options.signals, free, "an input, disturbance, parameter or reference"),
            (
                "delay",
                options.delay,
                [*plant.inputs, *measured],
                "a plant input or read by a controller",
            ),
            ("noise", options.noise, measured, "read by a controller"),
            ("actuator", options.actuators, list(self.plant_inputs), "a plant input"),
        ):
            for name in given:
                if name not in known:
                    raise InputError(
                        f"{title} for '{name}', which is not {kind}. {suggest(str(name), known)}"
                    )
        if not self.laws and (options.sample_time is not None or options.switch_on):
            raise InputError("sample_time and switch_on belong to a controller, and there is none")
        laws = [law.design for law in self.laws]
        if options.sample_time is not None and all(law.is_discrete for law in laws):
            Controller(laws[0], sample_time=self.settings["sample_time"])  # refuses a different one


def _has_reference(law: Part) -> bool:
    return any(map(is_reference, law.reads))


def value_at_rest(model: Model, name: str) -> float:
    (value,) = float_values([model.linked[name]], model.values)
    return value if math.isfinite(value) else 0.0
