"""A loop as one `Model`."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import Any

from ...common.errors import InputError, ModelError, listing
from ..dead_time import without_delays
from ..entries import Equation, Variable
from ..features import checks_features
from ..graph import expression as ex
from ..graph.definitions import CycleError
from ..graph.expression import Node
from ..model import Model
from ..names import to_name, unique_name
from ..sections import LABELLED_SECTIONS, SECTIONS, VARIABLE_SECTIONS
from .algebraic_loops import find_cycle, solve_algebraic_loops
from .connections import reads, unsupplied
from .elements import as_controllers, limited
from .loop import Loop, as_loop, loop_arguments, wiring_of
from .wiring import Part, Wiring


@checks_features
def connect(*models: Model | Loop, name: str | None = None, **options: Any) -> Model:
    """One model of a `Loop`, or of models connected by name, with the options of `Loop`.

    The first model takes the place of the plant. Signals that nothing feeds stay inputs or
    disturbances, with the value that their first user gives. All outputs stay outputs. Where two
    models use a name for their own purposes, the later one's becomes `<its model's name>_<name>`.
    A model cannot hold delays, noise, time signals or a later switch-on, so these are refused.
    """
    if not models or not isinstance(models[0], Model | Loop):
        raise ModelError("connect takes a loop, or one or more models, each as its own argument")
    first, *laws = models
    try:
        if isinstance(first, Model):
            _, options = loop_arguments(first, options)
            given = [c.law for c in as_controllers(laws or options.get("controller"))]  # type: ignore[arg-type]
            still_open = unsupplied(first, given).items()
            options["values"] = {
                n: value for n, value in still_open if n not in options.get("parameters", {})
            } | options.get("values", {})
        model = closed_model(as_loop(first, *laws, **options))  # type: ignore[arg-type]
    except InputError as error:
        raise ModelError(str(error)) from None
    return model if name is None else model.replace(name=name)


def closed_model(loop: Loop) -> Model:
    """The model that behaves as the loop does. Refuses a loop for which there is none."""
    wiring = wiring_of(loop)
    if beyond := [*omissions(wiring), *dynamic_obstacles(wiring)]:
        raise InputError(
            f"one model cannot hold {listing(beyond)}. Leave that out, or simulate the loop."
        )
    return Merger(wiring).exact()


def omissions(wiring: Wiring) -> Iterator[str]:
    """What acts on a loop from outside, and so is no part of its equations."""
    yield from (f"the signal for {name}" for name in wiring.loop.signals)
    yield from (f"the noise on {name}" for name in wiring.loop.noise)
    yield from (f"the later switch-on of {law.label}" for law in wiring.laws if law.switch_on)


def dynamic_obstacles(wiring: Wiring) -> Iterator[str]:
    """What is part of a loop's dynamics, and cannot be written as the equation of a state."""
    delayed = (each.signal for each in wiring.connections if each.delay)
    yield from (f"the delay on {name}" for name in dict.fromkeys(delayed))
    for each in wiring.connections:
        if each.actuator and each.actuator.rate is not None and not each.actuator.lag:
            yield f"the rate limit without a lag on {each.signal}"


class Merger:
    """Writes the parts of a loop side by side, under names that keep their own quantities apart.

    `models` has the parts as they run, the plant with its actuators. `names` has, for each part,
    those of its names that are different in the merged model.
    """

    def __init__(self, wiring: Wiring) -> None:
        self.wiring, self.plant = wiring, wiring.plant
        self._taken = {n for part in (wiring.plant, *wiring.laws) for n in part.model.linked}
        self.commands = {
            name: self._claim(f"{name}_command")
            for name in wiring.plant_inputs
            if wiring.actuator(name)
        }
        self.models = {self.plant: self._with_actuators()} | {x: x.model for x in wiring.laws}
        self.names: dict[Part, dict[str, str]] = {self.plant: {}}
        self._name_laws()

    def exact(self) -> Model:
        """The closed loop. A part without states fits any sample time."""
        timed = {m.sample_time: m for m in self.models.values() if m.states or m.is_discrete}
        if len(timed) > 1:
            kinds = (
                f"{model.name} is " + (f"sampled every {time:g}" if time else "continuous")
                for time, model in timed.items()
            )
            raise InputError(
                f"{' and '.join(kinds)}, so they cannot be one model. Discretize them to one "
                "sample time, or give them to simulate as a plant and its controllers."
            )
        sections, sample_time = self._sections(self.models), next(iter(timed), None)
        try:
            return self._model(sections, sample_time)
        except CycleError as cycle:
            if any("delay" in model.features for model in self.models.values()):
                raise InputError(
                    f"one model cannot hold both a delay and the loop through "
                    f"{listing(cycle.names)}, which passes no state. Simulate the loop, or put a "
                    "lag in it."
                ) from None
            values = {n: v.value for s in VARIABLE_SECTIONS for n, v in sections[s].items()}
            formulas = _formulas(sections)
            for name, node in solve_algebraic_loops(formulas, values).items():
                if node is not formulas[name]:
                    section = sections[
                        "definitions" if name in sections["definitions"] else "outputs"
                    ]
                    section[name] = Equation(node, section[name].unit, section[name].doc)
            return self._model(sections, sample_time)

    def at_rest(self) -> Model:
        """A model with the loop's equilibria, whatever its delays and sample times.

        Without its delays and holds the loop may be algebraic. A lag then takes their place.
        """
        sample_time = self.plant.model.sample_time
        sections = self._sections({p: _retimed(m, sample_time) for p, m in self.models.items()})
        guesses = {
            self.names[part].get(name, name): model.variables[name]
            for part, model in reversed(self.models.items())
            for name in reads(model)
        }
        while cycle := find_cycle(formulas := _formulas(sections)):
            name = next(name for name in reversed(guesses) if name in cycle)
            lagged = ex.symbol(name)
            sections["definitions"].pop(name, None)
            if name in sections["outputs"]:
                sections["outputs"][name] = Equation(lagged, sections["outputs"][name].unit)
            sections["states"][name] = Variable(guesses[name].value, unit=guesses[name].unit)
            sections["dynamics"][name] = formulas[name] - (0 if sample_time else lagged)
        return self._model(sections, sample_time)

    def _claim(self, wanted: str) -> str:
        self._taken.add(name := unique_name(wanted, self._taken))
        return name

    def _with_actuators(self) -> Model:
        """As in a simulation, `u` is where the actuator is, and `u_command` what it is told."""
        plant = self.wiring.plant_at_values
        if not self.commands:
            return plant
        sections: dict[str, dict[str, Any]] = {s: dict(getattr(plant, s)) for s in SECTIONS}
        for section in ("inputs", "disturbances"):
            sections[section] = {self.commands.get(n, n): v for n, v in sections[section].items()}
        for name, command in self.commands.items():
            actuator, variable = self.wiring.actuator(name), plant.variables[name]
            assert actuator is not None
            target = limited(actuator, ex.symbol(command))
            if not actuator.lag:
                sections["definitions"][name] = Equation(target, variable.unit, variable.doc)
                continue
            if plant.is_discrete:
                raise InputError(
                    f"{plant.name} is discrete: write the lag of {name} into its dynamics"
                )
            speed, rate = (target - ex.symbol(name)) / actuator.lag, actuator.rate
            sections["states"][name] = Variable(
                variable.value, unit=variable.unit, doc=variable.doc
            )
            sections["dynamics"][name] = speed if rate is None else ex.clip(speed, -rate, rate)
        return plant.replace(**sections)

    def _name_laws(self) -> None:
        wiring = self.wiring
        in_use = set(self.plant.model.linked)
        for law in wiring.laws:
            self.names[law] = {}
            for name in law.writes:
                if name in self.commands:
                    self.names[law][name] = self.commands[name]
                elif name in in_use and name not in wiring.plant_inputs:
                    self.names[law][name] = self._claim(f"{to_name(law.model.name)}_{name}")
            in_use.update(law.writes)
        in_use.update(wiring.outside)
        for law in wiring.laws:
            for name in law.model.linked:
                if name in law.reads:
                    source = wiring.source(name)
                    if source is None and name in wiring.commanded and name in self.commands:
                        self.names[law][name] = self.commands[name]
                    elif source is not None and name in self.names[source]:
                        self.names[law][name] = self.names[source][name]
                elif name in in_use and name not in law.writes:
                    self.names[law][name] = self._claim(f"{to_name(law.model.name)}_{name}")
            in_use.update(law.model.linked)

    def _sections(self, models: dict[Part, Model]) -> dict[str, dict[str, Any]]:
        wiring = self.wiring
        sections: dict[str, dict[str, Any]] = {section: {} for section in SECTIONS}
        claimed = {self.names[law].get(n, n) for law in wiring.laws for n in law.writes}
        claimed |= models[self.plant].linked.keys() - reads(models[self.plant])
        for part, model in models.items():
            if part is not self.plant:
                model = self._with_given_outputs(part, model)
            model = model.renamed(self.names[part]) if self.names[part] else model
            for section in SECTIONS:
                for name, entry in getattr(model, section).items():
                    if section in ("inputs", "disturbances"):
                        if name in claimed:
                            continue
                        claimed.add(name)
                        if name in wiring.outside:
                            entry = dataclasses.replace(entry, value=wiring.value(name))
                    if section in LABELLED_SECTIONS:
                        name = unique_name(name, sections[section])
                    # A model that only passes a signal on must not hide its source's equation.
                    is_passed_on = section == "outputs" and name in reads(model)
                    if not (is_passed_on and name in sections[section]):
                        sections[section][name] = entry
        return sections

    def _with_given_outputs(self, law: Part, model: Model) -> Model:
        """Without the states that were made outputs to feed another part."""
        given = self.wiring.loop.controllers[self.wiring.laws.index(law)].law.outputs
        return model if len(given) == len(model.outputs) else model.select(outputs=given)

    def _model(self, sections: dict[str, dict[str, Any]], sample_time: float | None) -> Model:
        names = [part.model.name for part in self.models]
        description = f"{listing(names)}, connected by name"
        sampled = [part.model.name for part in self.models if not part.design.is_discrete]
        if sample_time and sampled:
            description += f", with {listing(sampled)} sampled every {sample_time:g}"
        model = Model("_".join(names), description=description, sample_time=sample_time, **sections)
        symbols = (part.design._symbols.items() for part in reversed(self.models))
        return model._with_symbols({name: symbol for own in symbols for name, symbol in own})


def _formulas(sections: dict[str, dict[str, Any]]) -> dict[str, Node]:
    equations = sections["outputs"] | sections["definitions"]
    return {name: e.node for name, e in equations.items() if e.node is not ex.symbol(name)}


def _retimed(model: Model, sample_time: float | None) -> Model:
    """A model with the same equilibria, which is continuous unless `sample_time` is given."""
    if model.sample_time is None or sample_time is not None:
        return without_delays(model)
    rates = {n: (e.node - ex.symbol(n)) / model.sample_time for n, e in model.dynamics.items()}
    return model.replace(sample_time=None, dynamics=rates)
