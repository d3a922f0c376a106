"""Expands the lines of one name at a time, and keeps track of the shapes that they give."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

from ...common.errors import ModelError, listing, located, suggest
from ...common.vector_names import Shape, entry_name, entry_names, flattened, shape_text
from ..entries import Equation, Event, Variable, as_node, is_rate_equation
from ..graph import expression as ex
from ..graph.array_algebra import ArrayAlgebra, Value, array_of, entries_of, shape_of
from ..graph.expression import Node
from ..graph.parser import parse_array
from ..sections import (
    EQUATION_SECTIONS,
    LABELLED_SECTIONS,
    NAMING_SECTIONS,
    SECTIONS,
    VARIABLE_SECTIONS,
    check_state_count,
)
from .notation import Sections, Written
from .subscripts import Subscripts, split_key
from .variable_arrays import check_entry_count, expand_variable

Lines = dict[str, tuple[Subscripts, Any]]  # by key


class Expander(ArrayAlgebra):
    """The state of one model's expansion: its arrays so far, and the entry that is being read."""

    scalars: set[str]

    def __init__(self) -> None:
        super().__init__(set())
        self.sections: Sections = {section: {} for section in SECTIONS}
        self._owner, self._written = "", Written("")
        self._numbers: Counter[str] = Counter()
        self._count = 0  # of the entries of all arrays

    def declare(self, lines: Mapping[str, dict[str, Lines]], earlier: Mapping[str, Shape]) -> None:
        """Expands the variables, and learns the shapes that can be told without any expression."""
        for section in VARIABLE_SECTIONS:
            for name, own in lines[section].items():
                for key, (subscripts, entry) in own.items():
                    with located(f"[{section}] {key}"):
                        if subscripts:
                            raise ModelError(
                                f"declare it whole: {name} = {{ value = 0, size = 3 }}"
                            )
                        entries = (
                            {name: entry}
                            if isinstance(entry, Variable)
                            else self.variables(name, entry)
                        )
                    self.add(section, name, entries)
                    self.scalars.update(entries)
        check_state_count(len(self.sections["states"]))
        for section in NAMING_SECTIONS:
            for name, own in lines[section].items():
                ranges = [subscripts for subscripts, _ in own.values() if subscripts]
                if ranges and name not in self.shapes:
                    with located(f"[{section}] {name}"):
                        self._learn(name, _extent(ranges))
        names = self.scalars.union(*(lines[section] for section in NAMING_SECTIONS))
        for name, shape in earlier.items():
            if name not in names and names.issuperset(entry_names(name, shape)):
                self.shapes.setdefault(name, shape)
        for name in self.shapes.keys() & self.scalars:
            raise ModelError(f"'{name}' is both an array and a scalar. Rename one of the two.")
        self.names = names
        for section in EQUATION_SECTIONS:
            for name, own in lines[section].items():
                for key, (subscripts, entry) in own.items():
                    if subscripts:
                        with located(f"[{section}] {key}"):
                            self._foresee(
                                name, subscripts, entry, is_label=section in LABELLED_SECTIONS
                            )

    def _foresee(self, name: str, subscripts: Subscripts, entry: Any, *, is_label: bool) -> None:
        """A range's text is read anew for each entry. That is counted before any line is read."""
        if not (is_label or name in self.shapes):
            raise ModelError(f"'{name}' is not a vector of states. {suggest(name, self.shapes)}")
        ranges = subscripts.ranges(name, None if is_label else self.shapes[name])
        words = (
            re.findall(r"\w+", text) if isinstance(text := line_fields(entry)["expr"], str) else []
        )
        self.spend((len(words) + 2) * math.prod(map(len, ranges)))

    def add(self, section: str, name: str, entries: Mapping[str, Any]) -> None:
        if twice := [entry for entry in entries if entry in self.sections[section]]:
            problem = "has two equations" if section == "dynamics" else "stands twice"
            raise ModelError(f"[{section}] {name}: the entry {twice[0]} {problem}")
        self.sections[section].update(entries)

    def define(self, role: str, node: Node) -> Node:
        if not node.args:
            return node
        stem = f"{self._owner}_{role}"
        self._numbers[stem] += 1
        while (name := f"{stem}{self._numbers[stem]}") in self.names:
            self._numbers[stem] += 1
        self._written.parts[name] = Equation(node)
        return ex.symbol(name)

    def equations(self, section: str, name: str, lines: Lines) -> Written:
        """The entries that one name's lines in a section give."""
        self._owner, self._written, self.is_used = name, Written(section), False
        written = self._written
        self.systems = written.systems
        found: dict[tuple[int, ...], Any] = {}
        for key, (subscripts, entry) in lines.items():
            with located(f"[{section}] {key}"):
                read = self._event if section == "events" else self._line
                for index, equation in read(name, subscripts, entry):
                    if found.setdefault(index, equation) is not equation:
                        raise ModelError(f"the entry {name}{list(index)} has two equations")
        if () in found and len(found) > 1:
            raise ModelError(f"[{section}] {name}: it has an equation of its own, and entries too")
        if section in NAMING_SECTIONS and name in self.shapes:
            self._require_whole(section, name, found)
        written.entries = {entry_name(name, index): found[index] for index in sorted(found)}
        fields = {key: line_fields(entry) for key, (_, entry) in lines.items()}
        if (self.is_used or () not in found) and all(map(_is_text, fields.values())):
            written.lines = fields
        return written

    def value(self, given: Any, indices: Mapping[str, int] | None = None) -> Value:
        """A node or an array of them, from text, a list, or a SymPy expression or matrix."""
        if isinstance(given, str):
            return parse_array(given, self, indices or {})
        if getattr(given, "is_Matrix", False):
            from ..interop.sympy_matrices import array_from_sympy

            return array_from_sympy(given, self)
        shape, entries = flattened(given, ModelError)
        if not shape or (len(entries) == 1 and not isinstance(given, list | tuple)):
            return as_node(given)
        values = [self.value(entry, indices) for entry in entries]
        if any(map(shape_of, values)):
            raise ModelError("each entry of a list must be a scalar")
        return array_of(values, shape)

    def variables(self, name: str, entry: Any) -> dict[str, Variable]:
        """The entries of a variable, whose shape is known from then on."""
        shape, variables = expand_variable(name, entry)
        if shape:
            self._learn(name, shape)
        return variables

    def _learn(self, name: str, shape: Shape) -> None:
        self._count += math.prod(shape)
        check_entry_count(self._count)
        self.shapes[name] = shape

    def _line(
        self, name: str, subscripts: Subscripts, entry: Any
    ) -> list[tuple[tuple[int, ...], Equation]]:
        section = self._written.section
        if isinstance(entry, Equation) and not subscripts and name not in self.shapes:
            return [((), entry)]
        details = line_fields(entry)
        expression = details.pop("expr", None)
        if section == "dynamics" and is_rate_equation(expression):
            raise ModelError("give the rate itself. from_sympy and Builder solve an Eq for it.")
        if unknown := [key for key in details if key not in ("unit", "doc", "period")]:
            raise ModelError(f"unknown key '{unknown[0]}'. Choose from expr, unit, doc, period.")
        shape = None if section in LABELLED_SECTIONS else self.shapes.get(name)
        if shape is None and section == "dynamics" and name in self.scalars:
            shape = ()
        nodes = self._assigned(name, subscripts, shape, expression)
        if section in NAMING_SECTIONS and shape is None and () not in nodes:
            if name in self.scalars:
                raise ModelError(f"'{name}' is both an array and a scalar. Rename one of the two.")
            self._learn(name, tuple(last + 1 for last in max(nodes)))
        elif section in NAMING_SECTIONS and () in nodes:
            self.scalars.add(name)
        return [(index, Equation(node, **details)) for index, node in nodes.items()]

    def _assigned(
        self, name: str, subscripts: Subscripts, shape: Shape | None, expression: Any
    ) -> dict[tuple[int, ...], Node]:
        """The node of each entry that a key stands for. `shape` is the name's, if known."""
        if not subscripts:
            value = self.value(expression)
            shape = shape_of(value) if shape is None else shape
            self.spend(2 * math.prod(shape) * bool(shape))
            return dict(zip(product(*map(range, shape)), _fitted(value, shape), strict=True))
        ranges = subscripts.ranges(name, shape)
        indices = list(product(*ranges))
        free = [axis for axis, part in enumerate(subscripts) if isinstance(part, slice)]

        def at(index: tuple[int, ...]) -> Value:
            return self.value(expression, dict(zip("ij", (index[a] for a in free), strict=False)))

        before = self.spent
        if shape_of(first := at(indices[0])):
            fitted = _fitted(first, tuple(len(ranges[axis]) for axis in free))
            if len(indices) > 1 and entries_of(at(indices[1])) != fitted:
                raise ModelError("with the index i the expression must be a scalar")
            return dict(zip(indices, fitted, strict=True))
        foreseen = (self.spent - before) * (len(indices) - 1)
        self.spend(foreseen)  # to refuse now what the other entries would come to
        self.spent -= foreseen
        return {indices[0]: first} | {index: _fitted(at(index), ())[0] for index in indices[1:]}

    def _event(
        self, name: str, subscripts: Subscripts, entry: Any
    ) -> list[tuple[tuple[int, ...], Event]]:
        if subscripts:
            raise ModelError("an event has a plain name. Write one for each entry.")
        if isinstance(entry, Event):
            return [((), entry)]
        if not isinstance(entry, Mapping) or "when" not in entry:
            raise ModelError(f"expected an Event, not a {type(entry).__name__}")
        with located("when"):
            (when,) = _fitted(self.value(entry["when"]), ())
        values: dict[str, Node] = {}
        for key, expression in (
            entry["set"].items() if isinstance(entry.get("set"), Mapping) else ()
        ):
            with located(f"set {key}"):
                state, own = split_key(key)
                if own:
                    self._foresee(state, own, expression, is_label=False)
                nodes = self._assigned(state, own, self.shapes.get(state, ()), expression)
                for index, node in nodes.items():
                    if values.setdefault(entry_name(state, index), node) is not node:
                        raise ModelError(f"{entry_name(state, index)} is set twice")
                self.is_used |= () not in nodes
        return [((), Event(**{**entry, "when": when, "set": values}))]

    def _require_whole(self, section: str, name: str, found: Mapping[tuple[int, ...], Any]) -> None:
        every = product(*map(range, self.shapes[name]))
        if lacking := [f"{name}{list(index)}" for index in every if index not in found]:
            raise ModelError(f"[{section}] {name}: there is no equation for {listing(lacking, 4)}")


def _extent(keys: Iterable[Subscripts]) -> Shape:
    """The shape of an array that is given entry by entry."""
    ends = [[r.stop for r in subscripts.ranges("it", None)] for subscripts in keys]
    if len(set(map(len, ends))) > 1:
        raise ModelError("its entries have one index in one place and two in another")
    return tuple(map(max, zip(*ends, strict=True)))


def line_fields(entry: Any) -> dict[str, Any]:
    if isinstance(entry, Equation):
        return {"expr": entry.node, "unit": entry.unit, "doc": entry.doc, "period": entry.period}
    return (
        ({} if "when" in entry else {"expr": None}) | dict(entry)
        if isinstance(entry, Mapping)
        else {"expr": entry}
    )


def _is_text(given: Any) -> bool:
    """Whether a model file can hold it as it is."""
    if isinstance(given, Mapping | list):
        return all(map(_is_text, given.values() if isinstance(given, Mapping) else given))
    return type(given) in (str, int, float)


def _fitted(value: Value, shape: Shape) -> list[Node]:
    """The entries of a value that must have this shape. A plain number fills any."""
    own = shape_of(value)
    if not own and (value.op == "const" or math.prod(shape) == 1):
        return [value] * math.prod(shape)
    if own != shape and (*own, 1) != shape:
        advice = ' For one equation an entry, give a range, as in "x[0:3]".' * (not own)
        raise ModelError(
            f"it is {shape_text(shape)}, but the expression is {shape_text(own)}.{advice}"
        )
    return entries_of(value)
