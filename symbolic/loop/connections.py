"""Who feeds whom. These are the only rules by which models are joined.

A signal that the plant or a law reads comes from the first of these that has its name:

1. an output of a law;
2. for a law, the plant: any of its states, outputs, definitions or variables;
3. a state of a law, though never for a disturbance of the plant, which that state only estimates;
4. outside, as a reference does.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...common.errors import InputError
from ..model import Model
from .elements import Actuator, TimeSignal

PLANT = "plant"


@dataclass(frozen=True)
class Connection:
    """One signal on its way to one reader. Either end is "plant" or the name of a law."""

    signal: str
    source: str | None
    """None for a signal from outside."""
    reader: str
    delay: float = 0.0
    noise: TimeSignal | None = None
    actuator: Actuator | None = None
    """With the limits that `clip` adds."""


def reads(model: Model) -> list[str]:
    return [*model.inputs, *model.disturbances]


def writes(law: Model) -> list[str]:
    """The outputs, but for those that only pass on what the law reads."""
    return [name for name in law.outputs if name not in law.inputs and name not in law.disturbances]


def supplied(plant: Model, laws: Sequence[Model]) -> list[list[str]]:
    """For each law, the signals that it is the source of: its outputs, and states that are read."""
    written = {name for law in laws for name in writes(law)}
    wanted = {name for law in laws for name in reads(law) if name not in plant.linked}
    wanted = {*wanted, *plant.inputs} - written
    return [[*writes(law), *(name for name in law.states if name in wanted)] for law in laws]


def unsupplied(plant: Model, laws: Sequence[Model]) -> dict[str, float]:
    """The laws' inputs that come from outside, with the value that their first reader gives."""
    known = {*plant.linked, *(name for names in supplied(plant, laws) for name in names)}
    values = {name: law.variables[name].value for law in reversed(laws) for name in reads(law)}
    return {name: values[name] for law in laws for name in law.inputs if name not in known}


def commanded(plant: Model, laws: Sequence[Model]) -> list[str]:
    """The plant's inputs, and those of its disturbances that a law drives."""
    written = {name for law in laws for name in writes(law)}
    return [*plant.inputs, *(name for name in plant.disturbances if name in written)]


def delays_by_name(
    delay: float | Mapping[str, float], plant: Model, laws: Sequence[Model]
) -> dict[str, float]:
    """A single number is a delay on each of the plant's inputs."""
    if isinstance(delay, Mapping):
        return dict(delay)
    names = commanded(plant, laws)
    if delay and not names:
        raise InputError(f"{plant.name} has no input to delay: name the signal, in `delay=`")
    return dict.fromkeys(names, delay)
