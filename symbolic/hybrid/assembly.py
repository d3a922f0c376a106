"""Joins the plant, the laws and what stands between them: time signals, sensors and actuators."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from types import FunctionType

import numpy as np

from ...common.errors import InputError, located, suggest
from ...common.signals import Signal
from ..entries import Equation, as_node
from ..graph import expression as ex
from ..graph.expression import Node
from ..loop.elements import Actuator, TimeSignal
from ..loop.settings import Shape
from ..loop.wiring import Part, Wiring
from ..names import referenced_signal
from . import parts
from .hybrid_builder import HybridBuilder
from .parts import published
from .run_options import RunOptions
from .schedule import TimeTable

_NOISE_DRAWS = 1000  # in a run, when no sample time says how long a draw is held
_RATE_LIMITER_LAG = 1e-8  # of the run's length; a rate limit on a smooth command needs some lag


class Assembly:
    """Writes a whole loop on a `HybridBuilder`.

    At a sample, a law sees a continuous plant as it was just before, as a sensor would, and sees
    the new outputs of other sampled parts.
    """

    def __init__(self, wiring: Wiring, run: RunOptions) -> None:
        self.run = run
        self.wiring, self.options, self.settings = wiring, wiring.options, wiring.settings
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
        for name, signal in self.options.signals.items():
            self.manual[name] = self._time_signal(name, signal, wiring.base_keys[name])
        errors = {
            name: self._sensor_error(name, noise) for name, noise in self.options.noise.items()
        }
        self.watched = {name: self._watched(name) for name in self.run.watch}
        self._add_plant()
        due = self._add_laws()
        for name in dict.fromkeys(name for law in wiring.laws for name in law.reads):
            self._add_sensor(name, errors.get(name, ex.ZERO), due)

    def signal(self, name: str, *, fresh: bool = False) -> Node:
        """A name of the plant, or an outside signal, as it really is."""
        plant = self.wiring.plant
        if name in self.wiring.plant_inputs:
            return plant.symbol(name) if fresh else self.applied[name]
        if name in plant.model.states or name in plant.model.formulas:
            return published(plant, name, fresh=fresh)
        return self._supplied(name, fresh=fresh)

    def _supplied(self, name: str, *, fresh: bool = False) -> Node:
        writers = self.wiring.writers(name)
        if writers and name not in self.wiring.plant.model.parameters:
            return published(writers[0], name, fresh=fresh)
        return self.manual[name]

    def _time_signal(self, label: str, signal: TimeSignal, base_key: str | None) -> Node:
        if isinstance(signal, Signal):
            self.tables.append(TimeTable.declare(label, signal, base_key, self.settings))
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
                *read,
                *tracked,
                *ex.names_in(equation.node for equation in self.watched.values()),
            ]
        )
        parts.add_plant(
            self.builder, wiring, [name for name in wanted if name in plant.model.formulas]
        )

    def _add_laws(self) -> dict[Part, Node]:
        until, values = self.run.until, self.settings.values
        has_gaps = any(
            not np.isfinite(table.knots(until, values)[1]).all() for table in self.tables
        )
        has_gaps |= any(isinstance(noise, str | Node) for noise in self.options.noise.values())
        due = {}
        for law in self.wiring.laws:
            manual = {name: self.manual[name] for name in law.writes if name in self.manual}
            if law.model.is_discrete:
                due[law] = parts.add_sampled_law(self.builder, self.wiring, law, manual)
            else:
                parts.add_continuous_law(self.builder, self.wiring, law, manual, guarded=has_gaps)
        return due

    def _delayed(self, name: str, source: Node, *, continuous: bool) -> Node | None:
        """None if the name has no delay."""
        if name not in self.options.delay:
            return None
        length = self.settings.add_amount(
            f"{name}.delay", self.options.delay[name], Shape.ON_BEING_ZERO
        )
        if not self.settings[length.value]:
            return None
        return self.builder.delay(source, length, self._at_rest(name), continuous=continuous)

    def _at_rest(self, name: str) -> Node:
        """The value before time zero, when every variable had the model's value."""
        node = self.wiring.plant.model.linked.get(name, ex.symbol(name))
        return ex.substitute([node], {key: self.wiring.base(key) for key in self.wiring.base_keys})[
            0
        ]

    def _add_input(self, name: str) -> None:
        """From the command: delay, limits, then lag and rate limit."""
        plant = self.wiring.plant
        command = self.commands[name] = self._supplied(name)
        is_input = name in plant.model.inputs
        delayed = self._delayed(name, command, continuous=True) if is_input else None
        actuator = self.options.actuators.get(name, Actuator())
        target = self._limited(name, actuator, command if delayed is None else delayed)
        position = (
            self._position(name, actuator, target) if name in self.options.actuators else target
        )
        self.applied[name] = position
        if plant.model.is_discrete and position is target and delayed is None:
            position = self._limited(name, actuator, self._supplied(name, fresh=True))
        self.builder.define(plant.prefix + name, position)

    def _limited(self, name: str, actuator: Actuator, command: Node) -> Node:
        lows, highs = [actuator.min], [actuator.max]
        if self.options.clip and name in self.wiring.plant.model.inputs:
            lows.append(self.wiring.plant_inputs[name].min)
            highs.append(self.wiring.plant_inputs[name].max)
        for limit, bounds in ((ex.maximum, lows), (ex.minimum, highs)):
            for bound in bounds:
                if bound is not None and math.isfinite(bound):
                    command = limit(command, bound)
        return command

    def _position(self, name: str, actuator: Actuator, target: Node) -> Node:
        builder, settings, rest = self.builder, self.settings, self.wiring.base(name)
        lag = settings.add_amount(f"{name}.lag", actuator.lag, Shape.ON_BEING_ZERO)
        rate = None if actuator.rate is None else settings.add_amount(f"{name}.rate", actuator.rate)
        if not settings[lag.value]:
            if rate is None:
                return target
            writers = self.wiring.writers(name)
            if writers and writers[0].model.is_discrete and name not in self.options.signals:
                return self._ramp_to_held(name, target, rate)
            lag = settings.add(f"{name}:lag", (), _RATE_LIMITER_LAG * self.run.until)
        position = ex.symbol(f"{name}:position")
        speed = (target - position) / lag
        return builder.state(position, rest, speed if rate is None else ex.clip(speed, -rate, rate))

    def _ramp_to_held(self, name: str, target: Node, rate: Node) -> Node:
        """The exact rate limiter, for a command that is constant between events."""
        origin = self.builder.hold(f"{name}:origin", self.wiring.base(name))
        since = self.builder.hold(f"{name}:since", ex.ZERO)
        reach = rate * (ex.TIME - since)
        position = self.builder.held[origin].latch = ex.clip(target, origin - reach, origin + reach)
        self.builder.held[since].latch = ex.TIME
        return position

    def _sensor_error(self, name: str, noise: TimeSignal) -> Node:
        if not isinstance(noise, numbers.Real):
            return self._time_signal(f"{name}.noise", noise, None)
        periods = [
            law.model.sample_time for law in self.wiring.readers(name) if law.model.sample_time
        ]
        period = self.options.noise_time or min(periods, default=self.run.until / _NOISE_DRAWS)
        return self.settings.add_amount(f"{name}.noise", noise) * self.builder.noise(name, period)

    def _add_sensor(self, name: str, error: Node, due: Mapping[Part, Node]) -> None:
        wiring, builder = self.wiring, self.builder
        readers = wiring.readers(name)
        is_input = name in wiring.plant.model.inputs
        # A law knows the command that was given, not where the actuator is.
        source = self._supplied if is_input or wiring.writers(name) else self.signal
        true, fresh = source(name), source(name, fresh=True)
        continuous = any(law not in due for law in readers)
        if (
            not is_input
            and (delayed := self._delayed(name, true, continuous=continuous)) is not None
        ):
            true = fresh = delayed
        for law in readers:
            builder.define(law.prefix + name, (fresh if law in due else true) + error)
        if name in self.options.noise or (name in self.options.delay and not is_input):
            self.measured[name] = true + error
            if not continuous:
                fastest = min(readers, key=lambda law: law.model.sample_time or 0.0)
                held = self.measured[name] = builder.hold(f"{name}:measured", self._at_rest(name))
                builder.held[held].sample = ex.where(due[fastest], fresh + error, held)


def require_names(node: Node, known: Mapping[str, object], rule: str) -> None:
    for name in ex.names_in([node]):
        if name != "t" and name not in known:
            raise InputError(f"unknown name '{name}'. {rule}. {suggest(name, known)}")
