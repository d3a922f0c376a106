"""What is estimated, and the scale on which the optimiser moves it."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError, suggest
from ...common.vector_names import spread_names
from ...symbolic.entries import Equation, Variable, reach
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ...symbolic.model import Model
from ...symbolic.names import unique_name
from ...symbolic.time_unit import time_unit

# Shares of a guess, below which its scale turns from logarithmic to linear. So a positive constant
# can reach its bound at zero, and one without a bound can change its sign.
_KNEE_IF_POSITIVE, _KNEE = 1e-4, 0.05
_SHORTEST_DELAY = 0.01  # of the time between measurements; the integrator cannot take a zero


class Unknown(NamedTuple):
    """A constant, or the initial value of the state `variable` in one record."""

    name: str
    variable: str
    entry: Variable
    knee: float
    record: int | None = None


class SearchScale:
    """z = asinh(value/knee), moved so that the guess is 1: SciPy's first radius is its size."""

    def __init__(self, unknowns: Sequence[Unknown]) -> None:
        self._knees = np.array([unknown.knee for unknown in unknowns])
        columns = ([getattr(u.entry, f) for u in unknowns] for f in ("value", "min", "max"))
        guess, self._least, self._most = (np.array(column, dtype=float) for column in columns)
        self._shift = np.arcsinh(guess / self._knees) - 1
        self.guess, self.lower, self.upper = map(self.of, (guess, self._least, self._most))

    def of(self, values: Array) -> Array:
        return np.asarray(np.arcsinh(values / self._knees) - self._shift)

    def values(self, z: Array) -> Array:
        return self.within_bounds(self._knees * np.sinh(z + self._shift))

    def within_bounds(self, values: Array) -> Array:
        return np.asarray(np.clip(values, self._least, self._most))

    def slopes(self, z: Array) -> Array:
        return np.asarray(self._knees * np.cosh(z + self._shift))


def constant(name: str, variable: str, entry: Variable, size: float | None = None) -> Unknown:
    """`size` is what counts as a large change of a constant whose guess is zero."""
    share = _KNEE_IF_POSITIVE if entry.min >= 0 or entry.max <= 0 else _KNEE
    return Unknown(name, variable, entry, share * abs(entry.value) or size or reach(entry))


def dead_time(name: str, variable: str, entry: Variable, step: float) -> Unknown:
    """`step` is the time between measurements. A guess of none becomes one such step."""
    least = max(entry.min, min(_SHORTEST_DELAY * step, entry.max / 2))
    guess = entry.value if entry.value >= least else min(max(step, least), entry.max)
    return Unknown(name, variable, dataclasses.replace(entry, value=guess, min=least), step)


def initial_state(name: str, entry: Variable, record: int) -> Unknown:
    label = f"{name}@{record + 1}" if record else name
    return Unknown(label, name, entry, abs(entry.value) or reach(entry), record)


def with_instruments(model: Model, estimate: Iterable[str] | str) -> tuple[Model, dict[str, str]]:
    """The model with a parameter for each offset and delay, and each unknown's variable."""
    names = [estimate] if isinstance(estimate, str) else list(estimate)
    variables = {}
    for name in spread_names(names, model.variables):
        signal, _, kind = str(name).rpartition(".")
        if name in variables:
            raise InputError(f"`estimate=` names '{name}' twice")
        if kind in ("offset", "delay") and signal:
            model, variables[name] = _with_instrument(model, signal, kind)
        elif name in model.variables:
            variables[name] = name
        else:
            raise InputError(
                f"'{name}' cannot be estimated: it is no parameter, state, input or disturbance of "
                f"{model.name}, and no NAME.offset or NAME.delay. {suggest(name, model.variables)}"
            )
        if (entry := model.variables[variables[name]]).min == entry.max:
            raise InputError(f"'{name}' cannot be estimated: its min and max are the same.")
    if not variables:
        raise InputError("Name what to estimate in `estimate=`.")
    return model, variables


def _with_instrument(model: Model, signal: str, kind: str) -> tuple[Model, str]:
    """The equations go on with an input as the plant gets it, and an output as it is measured."""
    signals = {**model.inputs, **model.disturbances}
    if signal not in signals and (signal not in model.outputs or signal in model.variables):
        raise InputError(
            f"'{signal}.{kind}' needs an input, a disturbance, or an output that is not also a "
            f"state. {suggest(signal, [*signals, *model.outputs.keys() - model.variables.keys()])}"
        )
    if kind == "delay" and model.is_discrete:
        raise InputError(f"{model.name} is discrete, so '{signal}.delay' cannot be estimated.")
    name = unique_name(f"{signal}_{kind}", model.linked)
    unit, symbol = model.entry(signal).unit, ex.symbol(name)
    entry = Variable(0, min=0, unit=time_unit(model)) if kind == "delay" else Variable(0, unit=unit)

    def changed(node: Node) -> Node:
        return ex.apply("delay", node, symbol) if kind == "delay" else node + symbol

    inner = unique_name(f"{signal}_actual", model.linked)
    renamed = model.renamed({signal: inner})
    changes: dict[str, Mapping[str, object]] = {
        "parameters": {
            **model.parameters,
            name: dataclasses.replace(entry, doc=f"{kind} of {signal}"),
        }
    }
    if signal in signals:
        definition = Equation(changed(ex.symbol(signal)), unit)
        changes |= {"inputs": model.inputs, "disturbances": model.disturbances}
        changes["outputs"] = {n: renamed.outputs.get(n, e) for n, e in model.outputs.items()}
    else:
        definition = renamed.definitions.get(inner) or renamed.outputs[inner]
        definition = Equation(definition.node, unit)
        measured = model.outputs[signal].mapped(lambda _: changed(ex.symbol(inner)))
        changes["outputs"] = {n: renamed.outputs.get(n, measured) for n in model.outputs}
    return renamed.replace(definitions={**renamed.definitions, inner: definition}, **changes), name
