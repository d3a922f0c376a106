"""How a model's vectors were written, which is kept so that it can be saved as shortly."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...common.vector_names import Shape
from ..entries import Equation
from ..graph.linear_systems import LinearSystem

Sections = dict[str, dict[str, Any]]


@dataclass
class Written:
    """The lines of one section that give one name's equations, and what they were expanded to."""

    section: str
    lines: dict[str, dict[str, Any]] = field(default_factory=dict)
    entries: dict[str, Any] = field(default_factory=dict)
    parts: dict[str, Equation] = field(default_factory=dict)
    """The definitions that hold the intermediate results of `solve`."""
    systems: list[LinearSystem] = field(default_factory=list)

    def holds_in(self, sections: Mapping[str, Mapping[str, Any]]) -> bool:
        """Whether a model still has all of it, unchanged."""
        pairs = ((self.section, self.entries), ("definitions", self.parts))
        return all(sections[s].get(name) == e for s, own in pairs for name, e in own.items())


@dataclass(frozen=True)
class VectorNotation:
    """It is no part of what a model means: equal models may differ in it."""

    shapes: Mapping[str, Shape] = field(default_factory=dict)
    written: tuple[Written, ...] = ()
