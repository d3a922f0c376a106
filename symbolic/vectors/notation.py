"""How a model's vectors were written, which is kept so that it can be saved as shortly."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ...common.vector_names import Shape
from ..entries import Equation
from ..graph import expression as ex
from ..graph.expression import Node
from ..graph.linear_systems import LinearSystem
from ..names import NAME_PATTERN

Sections = dict[str, dict[str, Any]]

_NAME = re.compile(rf"(?<![\w.])(?>{NAME_PATTERN})(?!\s*\()")  # not a function, nor the e of 1e3


@dataclass
class Written:
    """The lines of one section that give one name's equations, and what they were expanded to."""

    section: str
    lines: dict[str, dict[str, Any]] = field(default_factory=dict)
    entries: dict[str, Any] = field(default_factory=dict)
    parts: dict[str, Equation] = field(default_factory=dict)
    """The definitions that hold the intermediate results of `solve`."""
    systems: list[LinearSystem] = field(default_factory=list)

    @property
    def has_solve_in_text(self) -> bool:
        expressions = (line.get("expr") for line in self.lines.values())
        return bool(self.systems) and all(isinstance(each, str) for each in expressions)

    def holds_in(self, sections: Mapping[str, Mapping[str, Any]]) -> bool:
        """Whether a model still has all of it, unchanged."""
        pairs = ((self.section, self.entries), ("definitions", self.parts))
        return all(sections[s].get(name) == e for s, own in pairs for name, e in own.items())

    def renamed(self, names: Mapping[str, str]) -> Written:
        """With other names for what its expressions use."""
        symbols = {old: ex.symbol(new) for old, new in names.items()}

        def nodes(*old: Node) -> tuple[Node, ...]:
            return tuple(ex.substitute(old, symbols))

        def entries(old: Mapping[str, Any]) -> dict[str, Any]:
            return {name: e.mapped(lambda node: nodes(node)[0]) for name, e in old.items()}

        def text(old: str) -> str:
            return _NAME.sub(lambda found: names.get(found[0], found[0]), old)

        lines = {key: line | {"expr": text(line["expr"])} for key, line in self.lines.items()}
        systems = [
            LinearSystem(tuple(nodes(*row) for row in matrix), nodes(*right), nodes(*solution))
            for matrix, right, solution in self.systems
        ]
        return Written(self.section, lines, entries(self.entries), entries(self.parts), systems)


@dataclass(frozen=True)
class VectorNotation:
    """It is no part of what a model means: equal models may differ in it."""

    shapes: Mapping[str, Shape] = field(default_factory=dict)
    written: tuple[Written, ...] = ()

    def renamed(self, names: Mapping[str, str]) -> VectorNotation:
        """Keeps each `solve` through a renaming of scalars. Other lines hold only if untouched."""
        if any(re.fullmatch(r"i|j|.*_\d+", name) for pair in names.items() for name in pair):
            return self  # text cannot tell these from an index, or from an array's entry
        written = (each.renamed(names) if each.has_solve_in_text else each for each in self.written)
        return replace(self, written=tuple(written))
