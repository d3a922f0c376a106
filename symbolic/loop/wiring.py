"""A loop resolved: its parts as they run, its connections and its settings."""

from __future__ import annotations

import dataclasses
import math
import numbers
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from ...common.errors import InputError, listing, located, suggest
from ..dead_time import delay_lengths, undelayed
from ..discretize import discretize
from ..entries import Variable
from ..evaluation import float_values
from ..graph import expression as ex
from ..graph.expression import Node
from ..model import Model
from ..names import checked_name, is_reference, reference_name, referenced_signal, unique_name
from .algebraic_loops import find_cycle, solve_algebraic_loops
from .connections import (
    PLANT,
    Connection,
    commanded,
    delays_by_name,
    reads,
    supplied,
    unsupplied,
    writes,
)
from .elements import Actuator, Controller, checked_number, limited, within_range
from .settings import Dependence, Settings

if TYPE_CHECKING:
    from .loop import Loop

# The keys of two settings. A plant may have variables of the plain names.
_SWITCH_ON, _SAMPLE_TIME = "loop:switch_on", "loop:sample_time"


@dataclass(frozen=True, eq=False)
class Part:
    """The plant or a law. Its names stand in the loop's graph behind `prefix`."""

    label: str
    prefix: str
    model: Model  # as it runs
    design: Model  # before it was sampled
    switch_on: str | None = None  # the key of that setting, unless the part runs from the start

    def symbol(self, name: str) -> Node:
        return ex.symbol(self.prefix + name)

    def initial(self, state: str) -> Node:
        """The setting with a law's initial state, which discretisation may have renamed."""
        names = dict(zip(self.model.states, self.design.states, strict=False))
        if state not in names:  # a place in the buffer of a delay
            return ex.constant(self.model.states[state].value)
        return self.symbol(names[state] + ":value")

    @cached_property
    def reads(self) -> dict[str, Variable]:
        return {name: self.model.variables[name] for name in reads(self.model)}

    @cached_property
    def writes(self) -> list[str]:
        return writes(self.model)


class Wiring:
    """Applies the rules in `connections`, and refuses what cannot be connected.

    A law's state that feeds another part is made an output of that law, so that from here on only
    outputs and the plant are sources.
    """

    def __init__(self, loop: Loop) -> None:
        plant, given = loop.plant, [controller.law for controller in loop.controllers]
        self.loop, self.settings = loop, Settings(loop.values)
        self.plant = Part(plant.name, "plant:" if plant.is_discrete else "", plant, plant)
        self.plant_inputs = self.plant.reads
        self.commanded = commanded(plant, given)
        self.delays = delays_by_name(loop.delay, plant, given)
        self.outside = self._outside_signals(given)
        signals = supplied(plant, given)
        self._declare_shared({name for names in signals for name in names})
        self.laws: list[Part] = []
        for controller, names in zip(loop.controllers, signals, strict=True):
            self.laws.append(self._law(controller, names))
        self._check_sources(given)
        self._check_option_names()
        self._declare_connections()
        self._declare_dead_times()
        self._find_derivatives()
        for name in self.settings.given:
            self.settings.keys_of(name)
        self._check_algebraic_loops()

    def writers(self, name: str) -> list[Part]:
        return [law for law in self.laws if name in law.writes]

    def readers(self, name: str) -> list[Part]:
        return [law for law in self.laws if name in law.reads]

    def source(self, name: str) -> Part | None:
        """The part that a signal of this name comes from; None if it comes from outside."""
        if writers := self.writers(name):
            return writers[0]
        is_plants = name in self.plant.model.linked and name not in self.plant_inputs
        return self.plant if is_plants else None

    @property
    def driven(self) -> list[str]:
        """The plant's inputs and disturbances that a law supplies."""
        return [name for name in self.plant_inputs if self.writers(name)]

    def is_used(self, output: str) -> bool:
        """Whether a law's output acts on anything."""
        return output in self.plant_inputs or bool(self.readers(output))

    def base(self, name: str) -> Node:
        """The setting that holds the model's own value of a plant variable or an outside signal."""
        return ex.symbol(self.base_keys[name])

    def value(self, name: str) -> float:
        """The number in that setting."""
        return self.settings[self.base_keys[name]]

    @cached_property
    def plant_at_values(self) -> Model:
        plant = self.plant.model
        return plant.with_values(
            {n: self.value(n) for n in plant.variables if n in self.loop.values}
        )

    def delay(self, name: str, reader: Part) -> float:
        """A law that reads a plant input knows the command at once, and the plant gets it late."""
        if name not in self.delays or (name in self.commanded) != (reader is self.plant):
            return 0.0
        return self.settings[f"{name}.delay"]

    def actuator(self, name: str) -> Actuator | None:
        """That of a plant input, with its present settings and the limits that `clip` adds."""
        actuator = self.loop.actuators.get(name)
        if actuator is not None:
            rate = None if actuator.rate is None else self.settings[f"{name}.rate"]
            actuator = dataclasses.replace(actuator, lag=self.settings[f"{name}.lag"], rate=rate)
        if self.loop.clip and name in self.plant.model.inputs:
            return within_range(actuator or Actuator(), self.plant_inputs[name])
        return actuator

    def is_instant(self, name: str, reader: Part) -> bool:
        """Whether the reader has the signal at the instant at which its source computes it."""
        source, actuator = self.source(name), self.actuator(name) if reader is self.plant else None
        return (
            source is not None
            and source.model.is_discrete == reader.model.is_discrete
            and not self.delay(name, reader)
            and not (actuator and (actuator.lag or actuator.rate is not None))
        )

    @cached_property
    def connections(self) -> tuple[Connection, ...]:
        names = {self.plant: PLANT, None: None} | {law: law.label for law in self.laws}
        return tuple(
            Connection(
                name,
                names[self.source(name)],
                PLANT if reader is self.plant else reader.label,
                self.delay(name, reader),
                None if reader is self.plant else self.noises.get(name),
                self.actuator(name) if reader is self.plant else None,
            )
            for name, reader in self._readings()
        )

    def _readings(self) -> Iterator[tuple[str, Part]]:
        return ((name, part) for part in (self.plant, *self.laws) for name in part.reads)

    def _outside_signals(self, laws: list[Model]) -> dict[str, Variable]:
        plant, loop = self.plant.model, self.loop
        outside: dict[str, Variable] = {}
        for name, value in loop.parameters.items():
            if checked_name(name) in plant.linked:
                raise InputError(
                    f"'{name}' is already a name in {plant.name}: set it in `values=`, or "
                    "rename the parameter"
                )
            outside[name] = Variable(checked_number(name, value))
        for law in laws:
            for name in reads(law):
                if name not in plant.linked:
                    outside.setdefault(name, law.variables[name])
        for name in (*loop.signals, *loop.values):
            tracked = referenced_signal(str(name))
            if name not in plant.linked and name not in outside and tracked in plant.linked:
                outside[name] = Variable(
                    value_at_rest(plant, tracked), unit=plant.entry(tracked).unit
                )
        return outside

    def _declare_shared(self, driven: set[str]) -> None:
        plant, loop, settings = self.plant.model, self.loop, self.settings
        self.base_keys: dict[str, str] = {}
        changing = {*plant.states, *driven, *loop.signals, *loop.actuators, *self.delays}
        for name, variable in {**plant.variables, **self.outside}.items():
            # Where it can, a variable keeps its symbol, so the plant's graph is not rebuilt.
            is_fixed = name not in changing and not (loop.clip and name in plant.inputs)
            self.base_keys[name] = name if is_fixed else f"{name}:value"
            settings.add(self.base_keys[name], [name], variable)
        for key, value, dependence in (
            (_SWITCH_ON, loop.switch_on if loop.controllers else None, Dependence.ON_BEING_ZERO),
            (_SAMPLE_TIME, loop.sample_time, Dependence.ON_ITS_VALUE),
        ):
            if value is not None:
                names = {key.partition(":")[2]} - self.base_keys.keys()
                settings.add(key, names, Variable(value, min=0), dependence)

    def _law(self, controller: Controller, signals: list[str]) -> Part:
        design, settings = controller.law, self.settings
        label = unique_name(design.name, {"controller", PLANT, *(law.label for law in self.laws)})
        prefix = f"law {len(self.laws)}:"
        published = [name for name in signals if name not in design.outputs]
        keys = {name: prefix + name for name in design.parameters}
        keys |= {name: f"{prefix}{name}:value" for name in design.states}
        for name, key in keys.items():
            is_free = name not in self.base_keys and name not in ("switch_on", "sample_time")
            is_free |= name in published and name in self.outside
            names = [name] * is_free + [f"controller.{name}", f"{label}.{name}"]
            settings.add(key, names, design.variables[name])
        for name in self.outside.keys() & reads(design):
            settings.add_aliases(self.base_keys[name], [f"controller.{name}", f"{label}.{name}"])
        if any(settings[key] != design.variables[name].value for name, key in keys.items()):
            design = design.with_values({name: settings[key] for name, key in keys.items()})
        if published:
            design = design.select(outputs=[*design.outputs, *published])

        model, sample_time = design, self._sample_time(controller)
        if sample_time is not None and not design.is_discrete:
            with located(label):
                method = controller.discretization or self.loop.discretization
                model = discretize(design, sample_time, method)
            for name in design.parameters.keys() - model.parameters.keys():
                settings.by_key[prefix + name].dependence = Dependence.ON_ITS_VALUE
        own = [name for name in writes(model) if name not in self.base_keys]
        for name, value in zip(own, values_at_rest(model, own), strict=True):
            settings.add(f"{prefix}{name}:initial", (), value)

        switch_on = _SWITCH_ON
        if controller.switch_on is not None:
            switch_on = f"{label}.switch_on"
            settings.add_amount(switch_on, controller.switch_on, Dependence.ON_BEING_ZERO)
        return Part(label, prefix, model, design, switch_on if settings[switch_on] else None)

    def _sample_time(self, controller: Controller) -> float | None:
        if controller.sample_time is None and self.loop.sample_time is not None:
            return self.settings[_SAMPLE_TIME]
        return controller.sample_time or self.plant.model.sample_time

    def _declare_connections(self) -> None:
        loop, settings = self.loop, self.settings
        self.signal_fields = {n: settings.add_fields(n, each) for n, each in loop.signals.items()}
        self.noises = dict(loop.noise)
        for name, noise in loop.noise.items():
            key = f"{name}.noise"
            self.signal_fields[key] = settings.add_fields(key, noise)
            if isinstance(noise, numbers.Real):
                self.noises[name] = settings[settings.add_amount(key, noise).value]
        for name, delay in self.delays.items():
            settings.add_amount(f"{name}.delay", delay, Dependence.ON_BEING_ZERO)
        for name, actuator in loop.actuators.items():
            settings.add_amount(f"{name}.lag", actuator.lag, Dependence.ON_BEING_ZERO)
            if actuator.rate is not None:
                settings.add_amount(f"{name}.rate", actuator.rate)

    def _find_derivatives(self) -> None:
        """`open_derivatives` are those of a moving reference that a law reads and nothing supplies.

        Each has its reference and its order. Those of a time signal are `differentiated`.
        """
        loop, given = self.loop, {*self.loop.signals, *self.loop.values}
        moving = [name for name in self.outside if name in loop.signals or self.writers(name)]
        self.open_derivatives = {
            name: (reference, order)
            for reference in moving
            for order in range(1, len(self.outside) + 1)
            if reference != referenced_signal(reference)
            if self.readers(name := reference_name(referenced_signal(reference), order))
            if name not in given and not self.source(name) and name in self.outside
        }
        self.differentiated = [
            name
            for name, (reference, _) in self.open_derivatives.items()
            if not self.writers(reference) and reference not in self.delays
        ]
        for name in self.differentiated:  # a value takes the place of the derivative
            self.settings.by_key[self.base_keys[name]].dependence = Dependence.ON_ITS_VALUE

    def _declare_dead_times(self) -> None:
        """A delay of zero is left out of the equations, so they depend on what sets it."""
        for part in (self.plant, *self.laws):
            for length in delay_lengths(part.model):
                for name in ex.names_in([length]):
                    if part is self.plant and name in self.loop.signals:
                        raise InputError(
                            f"'{name}' sets the time of a delay, which cannot change during a "
                            "run. Give it a number in `values=`, in place of its signal."
                        )
                    key = self.base_keys[name] if part is self.plant else part.prefix + name
                    setting = self.settings.by_key[key]
                    if length.args:
                        setting.dependence = Dependence.ON_ITS_VALUE
                    elif setting.dependence is Dependence.NOT_AT_ALL:
                        setting.dependence = Dependence.ON_BEING_ZERO

    def _check_sources(self, given: list[Model]) -> None:
        plant, loop = self.plant.model, self.loop
        for law in self.laws:
            for name in law.writes:
                if len(writers := self.writers(name)) > 1 and self.is_used(name):
                    raise InputError(
                        f"'{name}' is driven by {listing(w.label for w in writers)}. "
                        "Rename all but one of them."
                    )
        for name in unsupplied(plant, given):
            # A misspelt measurement would silently open the loop.
            if not (is_reference(name) or name in {*loop.signals, *loop.values, *loop.parameters}):
                offered = [*plant.outputs, *plant.states, *self.plant_inputs]
                raise InputError(
                    f"{self.readers(name)[0].label} reads '{name}', which nothing supplies: "
                    f"{plant.name} has no such signal. {suggest(name, offered)} "
                    "If it comes from outside, give it in `values=` or `signals=`."
                )

    def _check_option_names(self) -> None:
        plant, loop = self.plant.model, self.loop
        measured = [name for law in self.laws for name in law.reads]
        free = [name for name in self.base_keys if name not in plant.states]
        for title, given, known, kind in (
            ("signal", loop.signals, free, "an input, disturbance, parameter or reference"),
            (
                "delay",
                self.delays,
                [*self.commanded, *measured],
                "a plant input or read by a controller",
            ),
            ("noise", loop.noise, measured, "read by a controller"),
            ("actuator", loop.actuators, list(self.plant_inputs), "a plant input"),
        ):
            for name in given:
                if name not in known:
                    raise InputError(
                        f"{title} for '{name}', which is not {kind}. {suggest(str(name), known)}"
                    )
        if not self.laws and (loop.sample_time is not None or loop.switch_on):
            raise InputError(
                "`sample_time=` and `switch_on=` belong to a controller, and there is none"
            )
        laws = [law.design for law in self.laws]
        if loop.sample_time is not None and all(law.is_discrete for law in laws):
            Controller(laws[0], sample_time=self.settings[_SAMPLE_TIME])  # refuses a different one

    def _check_algebraic_loops(self) -> None:
        def outline(node: Node) -> Node:
            return ex.total(map(ex.symbol, ex.names_in([node])))

        plant = self.plant.model
        measured = (plant.linked[n] for n, _ in self._readings() if self.source(n) is self.plant)
        if len(self.laws) < 2 and self.plant_inputs.keys().isdisjoint(ex.names_in(measured)):
            return  # the usual case, settled without a pass over the law
        if find_cycle(self._instant_formulas(outline)):
            values = {self.plant.prefix + n: v for n, v in self.plant_at_values.values.items()}
            at_rest = self.plant_at_values
            for law in self.laws:
                values |= {law.prefix + name: value for name, value in law.model.values.items()}
                for name in law.reads:
                    is_plants = name in at_rest.linked
                    value = value_at_rest(at_rest, name) if is_plants else self.value(name)
                    values[law.prefix + name] = value
            solve_algebraic_loops(self._instant_formulas(lambda node: node), values)

    def _instant_formulas(self, form: Callable[[Node], Node]) -> dict[str, Node]:
        """What each part reads at once, in terms of the variables of its source."""
        formulas = {}
        for name, reader in self._readings():
            if self.is_instant(name, reader) and (source := self.source(name)):
                node = form(*undelayed([source.model.linked[name]]))
                symbols = {n: source.symbol(n) for n in ex.names_in([node]) if n != "t"}
                (node,) = ex.substitute([node], symbols)
                actuator = self.actuator(name) if reader is self.plant else None
                formulas[reader.prefix + name] = limited(actuator, node) if actuator else node
        return formulas


def values_at_rest(model: Model, names: list[str]) -> list[float]:
    """The values of some of a model's names, with zero for one that has none."""
    values = float_values([model.linked[name] for name in names], model.values)
    return [value if math.isfinite(value) else 0.0 for value in values]


def value_at_rest(model: Model, name: str) -> float:
    return values_at_rest(model, [name])[0]
