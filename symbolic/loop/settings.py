"""The numbers of a loop that can be changed from run to run, and the names they go by."""

from __future__ import annotations

import enum
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, is_dataclass

from ...common.errors import InputError, suggest
from ..entries import Variable
from ..graph import expression as ex
from ..graph.expression import Node
from .elements import checked_number


class Dependence(enum.Enum):
    """How the equations of the loop depend on a number."""

    NOT_AT_ALL = enum.auto()
    ON_BEING_ZERO = enum.auto()  # a delay or a lag of zero is left out
    ON_ITS_VALUE = enum.auto()  # a sample time is built into the discretised law


@dataclass
class Setting:
    value: float
    min: float = -math.inf
    max: float = math.inf
    dependence: Dependence = Dependence.NOT_AT_ALL

    def violation(self, name: str, value: float) -> str | None:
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
        self._aliases: dict[str, list[str]] = {}

    def add(
        self,
        key: str,
        names: Iterable[str],
        default: Variable | float,
        dependence: Dependence = Dependence.NOT_AT_ALL,
    ) -> Node:
        """Declares a setting, with its names from the most general to the most particular."""
        variable = default if isinstance(default, Variable) else Variable(default)
        self.by_key[key] = Setting(variable.value, variable.min, variable.max, dependence)
        for name in names:
            self.keys.setdefault(name, []).append(key)
            self._apply(name, key)
        return ex.symbol(key)

    def add_aliases(self, key: str, names: Iterable[str]) -> None:
        """Further names that are understood, and not listed."""
        for name in names:
            self._aliases[name] = [key]
            self._apply(name, key)

    def add_fields(self, label: str, signal: object) -> dict[str, str]:
        """Declares the numbers of a time signal, such as `d.amplitude`. Gives their keys."""
        keys = {}
        for field, value in vars(signal).items() if is_dataclass(type(signal)) else ():
            if isinstance(value, int | float) and not isinstance(value, bool):
                keys[field] = f"{label}.{field}"
                self.add(keys[field], [keys[field]], value)
        return keys

    def _apply(self, name: str, key: str) -> None:
        if name in self.given:
            self.by_key[key].value = self.given[name]
            if violation := self.by_key[key].violation(name, self.given[name]):
                raise InputError(violation)

    def add_amount(
        self, name: str, value: object, dependence: Dependence = Dependence.NOT_AT_ALL
    ) -> Node:
        """Declares a number that cannot be negative."""
        return self.add(name, [name], Variable(checked_number(name, value, 0), min=0), dependence)

    def __getitem__(self, key: str) -> float:
        return self.by_key[key].value

    @property
    def values(self) -> dict[str, float]:
        """By key."""
        return {key: setting.value for key, setting in self.by_key.items()}

    def keys_of(self, name: str) -> list[str]:
        if name not in self.keys and name not in self._aliases:
            raise InputError(
                f"'{name}' cannot be set: it is no parameter, state, input, disturbance or "
                f"reference of this loop. {suggest(str(name), self.keys)}"
            )
        return self.keys.get(name) or self._aliases[name]
