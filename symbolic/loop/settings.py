"""The numbers of a loop that can be changed from run to run, and the names they go by."""

from __future__ import annotations

import enum
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ...common.errors import InputError, suggest
from ..entries import Variable
from ..graph import expression as ex
from ..graph.expression import Node
from .elements import checked_number


class Shape(enum.Enum):
    """How the equations of the loop depend on a number."""

    NOT_AT_ALL = enum.auto()
    ON_BEING_ZERO = enum.auto()  # a delay or a lag of zero is left out
    ON_ITS_VALUE = enum.auto()  # a sample time is built into the discretised law


@dataclass
class Setting:
    value: float
    min: float = -math.inf
    max: float = math.inf
    shape: Shape = Shape.NOT_AT_ALL

    def complaint(self, name: str, value: float) -> str | None:
        if not math.isfinite(value):
            return f"{name} must be a finite number, not {value}"
        if value < self.min:
            return f"{name} = {value:.15g} is below its min, {self.min:.15g}"
        if value > self.max:
            return f"{name} = {value:.15g} is above its max, {self.max:.15g}"
        return None


class Settings:
    """Each setting has a key, which is its symbol in the graph, and any number of public names."""

    def __init__(self, given: Mapping[str, float]) -> None:
        self.given = {name: checked_number(str(name), value) for name, value in given.items()}
        self.by_key: dict[str, Setting] = {}
        self.keys: dict[str, list[str]] = {}

    def add(
        self,
        key: str,
        names: Iterable[str],
        default: Variable | float,
        shape: Shape = Shape.NOT_AT_ALL,
    ) -> Node:
        """Declares a setting, with its names from the most general to the most particular."""
        variable = default if isinstance(default, Variable) else Variable(default)
        setting = self.by_key[key] = Setting(variable.value, variable.min, variable.max, shape)
        for name in names:
            self.keys.setdefault(name, []).append(key)
            if name in self.given:
                setting.value = self.given[name]
                if complaint := setting.complaint(name, setting.value):
                    raise InputError(complaint)
        return ex.symbol(key)

    def add_amount(self, name: str, value: object, shape: Shape = Shape.NOT_AT_ALL) -> Node:
        """Declares a number that cannot be negative."""
        return self.add(name, [name], Variable(checked_number(name, value, 0), min=0), shape)

    def __getitem__(self, key: str) -> float:
        return self.by_key[key].value

    @property
    def values(self) -> dict[str, float]:
        """By key."""
        return {key: setting.value for key, setting in self.by_key.items()}

    def keys_of(self, name: str) -> list[str]:
        if name not in self.keys:
            raise InputError(
                f"'{name}' cannot be set: it is no parameter, state, input, disturbance or "
                f"reference of this loop. {suggest(str(name), self.keys)}"
            )
        return self.keys[name]
