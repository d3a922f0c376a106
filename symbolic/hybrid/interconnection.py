"""Joins the plant, the laws and what stands between them: time signals, sensors and actuators."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from types import FunctionType
from typing import NamedTuple

import numpy as np

from ...common.errors import InputError, located, suggest
from ...common.signals import Signal
from ..entries import Equation, as_node, reach
from ..graph import expression as ex
from ..graph.derivatives import gradients
from ..graph.expression import Node
from ..loop.elements import Actuator, TimeSignal, limited
from ..loop.holding import all_finite, hold_rule
from ..loop.noise_time import continuous_noise_time
from ..loop.wiring import Part, Wiring
from ..names import reference_name, referenced_signal
from . import parts
from .hybrid_builder import HybridBuilder
from .parts import published
from .run_options import RunOptions
from .schedule import TimeTable

# To follow a smooth command, a rate limiter needs a lag. It is so short that the position trails
# the exact one by at most this share of the input's range.
_RATE_LIMITER_ERROR = 1e-7


class _Reading(NamedTuple):
    """A signal as the laws get it, after its delay and with its noise."""

    now: Node  # between events
    fresh: Node  # at a sample


class Interconnection:
    """Writes a whole loop on a `HybridBuilder`.

    At a sample, a law sees a continuous plant as it was just before, as a sensor would, and sees
    the new outputs of other sampled parts.
    """

    def __init__(self, wiring: Wiring, run: RunOptions) -> None:
        self.run = run
        self.wiring, self.loop, self.settings = wiring, wiring.loop, wiring.settings
        self.builder = HybridBuilder()
        self.tables: list[TimeTable] = []
        self.commands: dict[str, Node] = {}
        self.applied: dict[str, Node] = {}
        self.measured: dict[str, Node] = {}
        self.manual = {
            name: wiring.base(name)
            for name in wiring.base_keys
            if name not in wiring.plant.model.states
        }
        for name, signal in self.loop.signals.items():
            self.manual[name] = self._time_signal(name, signal, wiring.base_keys[name])
        for name in wiring.differentiated:
            self.manual[name] = self._derivative(*wiring.open_derivatives[name])
        self.noise_time = continuous_noise_time(self.loop)
        self._errors = {n: self._sensor_error(n, noise) for n, noise in self.loop.noise.items()}
        self.watched = {name: self._watched(name) for name in self.run.watch}
        self._add_plant()
        self._add_laws()

    def signal(self, name: str, *, fresh: bool = False) -> Node:
        """A name of the plant, or an outside signal, as it really is."""
        plant = self.wiring.plant
        if name in self.wiring.plant_inputs:
            return plant.symbol(name) if fresh else self.applied[name]
        if name in plant.model.states or name in plant.model.formulas:
            return published(plant, name, fresh=fresh)
        if name in plant.model.parameters:
            return self.manual[name]
        return self._supplied(name, fresh=fresh)

    def _supplied(self, name: str, *, fresh: bool = False) -> Node:
        if writers := self.wiring.writers(name):
            return published(writers[0], name, fresh=fresh)
        return self.manual[name]

    def _time_signal(self, label: str, signal: TimeSignal, base_key: str | None) -> Node:
        if isinstance(signal, Signal):
            self.tables.append(TimeTable(signal, base_key, self.wiring.signal_fields[label]))
            return self.builder.table()
        with located(f"the signal for {label}"):
            if isinstance(signal, FunctionType | list | tuple | np.ndarray):
                raise InputError(
                    'give an expression of t as text, such as "sin(t)", '
                    "or a Signal, such as Recording(times, values)."
                )
            node = as_node(signal)
            require_names(node, self.manual, "A signal may use t and the model's values")
        return ex.substitute([node], {name: self.wiring.base(name) for name in self.manual})[0]

    def _watched(self, name: str) -> Equation:
        given = self.run.watch[name]
        with located(f"watch {name}"):
            return given if isinstance(given, Equation) else Equation(given)

    def _add_plant(self) -> None:
        wiring, plant = self.wiring, self.wiring.plant
        for name in plant.model.parameters:
            self.builder.define(plant.prefix + name, self.manual[name])
        for name in wiring.plant_inputs:
            self._add_input(name)
        tracked = [referenced_signal(name) for name in wiring.outside]
        read = [name for law in wiring.laws for name in law.reads]
        wanted = dict.fromkeys(
            [
                *plant.model.outputs,
                *plant.model.algebraic,
                *read,
                *tracked,
                *ex.names_in(equation.node for equation in self.watched.values()),
            ]
        )
        parts.add_plant(
            self.builder, wiring, [name for name in wanted if name in plant.model.formulas]
        )

    def _derivative(self, reference: str, order: int) -> Node:
        """From the nearest lower derivative that has a signal. A jump adds no impulse."""
        names = [reference_name(referenced_signal(reference), lower) for lower in range(order)]
        known = max(lower for lower, name in enumerate(names) if name in self.loop.signals)
        node = self.manual[names[known]]
        for _ in range(order - known):
            node = gradients([node], ["t"])[0].get("t", ex.ZERO)
        return node

    def _add_laws(self) -> None:
        wiring, due = self.wiring, {}
        read = dict.fromkeys(name for law in wiring.laws for name in law.reads)
        readings = {name: self._reading(name) for name in read}
        has_gaps = self._has_gaps()
        for law in wiring.laws:
            manual = {name: self.manual[name] for name in law.writes if name in self.manual}
            if law.model.is_discrete:
                bad = self._feed(law, {n: readings[n].fresh for n in law.reads}, guarded=True)
                due[law] = parts.add_sampled_law(self.builder, wiring, law, manual, bad)
            else:
                bad = self._feed(law, {n: readings[n].now for n in law.reads}, guarded=has_gaps)
                parts.add_continuous_law(self.builder, wiring, law, manual, bad)
        for name, reading in readings.items():
            if name in self.loop.noise or (name in wiring.delays and name not in wiring.commanded):
                self.measured[name] = self._measured(name, reading, due)

    def _has_gaps(self) -> bool:
        """Whether a signal may be NaN in this run. If none can, continuous laws need no guard."""
        until, values = self.run.until, self.settings.values
        levels = (table.knots(until, values)[1] for table in self.tables)
        is_formula = (isinstance(noise, str | Node) for noise in self.loop.noise.values())
        return any(is_formula) or not all(np.isfinite(each).all() for each in levels)

    def _feed(self, law: Part, readings: Mapping[str, Node], *, guarded: bool) -> dict[str, Node]:
        """Defines what the law reads. Returns, for each signal that can fail, whether it has."""
        bad, needs_stand_ins = {}, guarded and bool(hold_rule(law.model).comparisons)
        for name, reading in readings.items():
            # What another part computes at the same instant may need this law's own output. It
            # is finite, or that part holds it or ends the run, so only its error is tested.
            tested = self._errors.get(name) if self.wiring.is_instant(name, law) else reading
            if guarded and tested is not None:
                bad[name] = ~all_finite([tested])
                if needs_stand_ins:
                    reading = ex.where(bad[name], law.reads[name].value, reading)
            self.builder.define(law.prefix + name, reading)
        return bad

    def _delayed(self, name: str, source: Node, *, continuous: bool) -> Node:
        length = ex.symbol(f"{name}.delay")
        return self.builder.delay(source, length, self._at_rest(name), continuous=continuous)

    def _at_rest(self, name: str) -> Node:
        """The value before time zero, when every variable had the model's value."""
        node = self.wiring.plant.model.linked.get(name, ex.symbol(name))
        bases = {key: self.wiring.base(key) for key in self.wiring.base_keys}
        return ex.substitute([node], bases)[0]

    def _add_input(self, name: str) -> None:
        """From the command: delay, limits, then lag and rate limit."""
        wiring, plant = self.wiring, self.wiring.plant
        command = self.commands[name] = self._supplied(name)
        if wiring.delay(name, plant):
            command = self._delayed(name, command, continuous=True)
        actuator = wiring.actuator(name) or Actuator()
        position = self.applied[name] = self._position(name, actuator, limited(actuator, command))
        if plant.model.is_discrete and wiring.is_instant(name, plant):
            position = limited(actuator, self._supplied(name, fresh=True))
        self.builder.define(plant.prefix + name, position)

    def _position(self, name: str, actuator: Actuator, target: Node) -> Node:
        wiring, position = self.wiring, ex.symbol(f"{name}:position")
        lag, rate = ex.symbol(f"{name}.lag"), ex.symbol(f"{name}.rate")
        if not actuator.lag:
            if actuator.rate is None:
                return target
            writers = wiring.writers(name)
            if writers and writers[0].model.is_discrete and name not in self.loop.signals:
                return self._ramp_to_held(name, target, rate)
            lag = _RATE_LIMITER_ERROR * reach(wiring.plant_inputs[name]) / rate
        speed = (target - position) / lag
        speed = speed if actuator.rate is None else ex.clip(speed, -rate, rate)
        return self.builder.state(position, wiring.base(name), speed)

    def _ramp_to_held(self, name: str, target: Node, rate: Node) -> Node:
        """The exact rate limiter, for a command that is constant between events."""
        origin = self.builder.hold(f"{name}:origin", self.wiring.base(name))
        since = self.builder.hold(f"{name}:since", ex.ZERO)
        travel = rate * (ex.TIME - since)
        position = self.builder.held[origin].latch = ex.clip(
            target, origin - travel, origin + travel
        )
        self.builder.held[since].latch = ex.TIME
        return position

    def _sensor_error(self, name: str, noise: TimeSignal) -> Node:
        if not isinstance(noise, numbers.Real):
            return self._time_signal(f"{name}.noise", noise, None)
        periods = [
            law.model.sample_time for law in self.wiring.readers(name) if law.model.sample_time
        ]
        period = self.loop.noise_time or min(periods, default=self.noise_time)
        assert period is not None
        return ex.symbol(f"{name}.noise") * self.builder.noise(name, period)

    def _reading(self, name: str) -> _Reading:
        wiring, readers = self.wiring, self.wiring.readers(name)
        # A law knows the command that was given, not where the actuator is.
        source = self._supplied if name in wiring.commanded or wiring.writers(name) else self.signal
        now, fresh = source(name), source(name, fresh=True)
        if wiring.delay(name, readers[0]):
            continuous = not all(law.model.is_discrete for law in readers)
            now = fresh = self._delayed(name, now, continuous=continuous)
        error = self._errors.get(name, ex.ZERO)
        return _Reading(now + error, fresh + error)

    def _measured(self, name: str, reading: _Reading, due: Mapping[Part, Node]) -> Node:
        """What the fastest of the laws that read the signal last saw."""
        fastest = min(self.wiring.readers(name), key=lambda law: law.model.sample_time or 0.0)
        if fastest not in due:
            return reading.now
        held = self.builder.hold(f"{name}:measured", self._at_rest(name))
        self.builder.held[held].sample = ex.where(due[fastest], reading.fresh, held)
        return held


def require_names(node: Node, known: Mapping[str, object], rule: str) -> None:
    for name in ex.names_in([node]):
        if name != "t" and name not in known:
            raise InputError(f"unknown name '{name}'. {rule}. {suggest(name, known)}")
