"""Expands a model's sections, as they were written, to scalar entries."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

from ...common.errors import ModelError, located
from ...common.vector_names import Shape, entry_names
from ..entries import Equation, Event, Variable
from ..graph.array_algebra import ArrayAlgebra, entries_of, shape_of
from ..graph.expression import Node
from ..graph.parser import parse_array
from ..names import NAME_PATTERN, checked_name, is_plain_name
from ..sections import (
    NAMING_SECTIONS,
    SECTIONS,
    VARIABLE_SECTIONS,
)
from .expander import Expander, Lines, line_fields
from .notation import Sections, VectorNotation
from .subscripts import split_key


def expand(given: Mapping[str, Any], earlier: VectorNotation) -> tuple[Sections, VectorNotation]:
    """Sections of `Variable`, `Equation` and `Event`, and the notation that they came from.

    The arrays of `earlier`, the notation of a model that is being changed, stay known.
    """
    if not (earlier.shapes or earlier.written) and (scalars := _if_scalar(given)) is not None:
        return scalars, earlier
    expansion = Expander()
    lines = {section: _lines_by_name(section, given.get(section)) for section in SECTIONS}
    expansion.declare(lines, earlier.shapes)
    naming = {(s, name): own for s in NAMING_SECTIONS for name, own in lines[s].items()}
    others = [
        (s, n)
        for s in SECTIONS
        if s not in (*VARIABLE_SECTIONS, *NAMING_SECTIONS)
        for n in lines[s]
    ]
    done = {
        (section, name): expansion.equations(section, name, lines[section][name])
        for section, name in (*_in_order_of_use(naming), *others)
    }
    sections = expansion.sections
    for written in done.values():
        sections["definitions"] |= written.parts
    for section in SECTIONS:
        for name in lines[section] if section not in VARIABLE_SECTIONS else ():
            expansion.add(section, name, done[section, name].entries)
    kept = [written for written in earlier.written if written.holds_in(sections)]
    new = [written for written in done.values() if written.lines]
    return sections, VectorNotation(expansion.shapes, (*kept, *new))


def by_entry(formulas: Mapping[str, Any], shapes: Mapping[str, Shape], kind: str) -> dict[str, Any]:
    """Named expressions from outside a model, with its arrays in their text expanded."""
    algebra = ArrayAlgebra()
    algebra.shapes = dict(shapes)
    entries: dict[str, Any] = {}
    for name, formula in formulas.items():
        if shapes and isinstance(formula, str):
            with located(f"{kind} {name}"):
                value = parse_array(formula, algebra, {})
            entries.update(zip(entry_names(name, shape_of(value)), entries_of(value), strict=True))
        else:
            entries[name] = formula
    return entries


def _if_scalar(given: Mapping[str, Any]) -> Sections | None:
    """The sections, if they need no expansion, as those of a model that is derived from another."""
    sections: Sections = {section: {} for section in SECTIONS}
    for section, entries in sections.items():
        kind = (
            Variable if section in VARIABLE_SECTIONS else Event if section == "events" else Equation
        )
        if not isinstance(own := {} if given.get(section) is None else given[section], Mapping):
            return None
        for name, entry in own.items():
            entries[name] = (
                Equation(entry) if kind is Equation and isinstance(entry, Node) else entry
            )
            if not (isinstance(entries[name], kind) and is_plain_name(name)):
                return None
    return sections


def _lines_by_name(section: str, given: Any) -> dict[str, Lines]:
    if given is not None and not isinstance(given, Mapping):
        raise ModelError(f"{section} must be a mapping from names, not a {type(given).__name__}")
    lines: dict[str, Lines] = {}
    for key, entry in (given or {}).items():
        with located(f"[{section}] {key}"):
            name, subscripts = split_key(key)
            own = lines.setdefault(checked_name(name), {})
            if (key := unicodedata.normalize("NFC", key)) in own:
                raise ModelError("the name stands twice, with its accents encoded in two ways")
            own[key] = subscripts, entry
    return lines


def _in_order_of_use(naming: Mapping[tuple[str, str], Lines]) -> Iterable[tuple[str, str]]:
    """Each after those whose names its text holds, since their shapes are then known."""
    places = {name: (section, name) for section, name in reversed(list(naming))}

    def used(place: tuple[str, str]) -> Iterable[tuple[str, str]]:
        texts = [
            line_fields(entry)["expr"]
            for _, entry in naming[place].values()
            if not isinstance(entry, Equation)
        ]
        text = unicodedata.normalize(
            "NFC", " ".join(str(t) for t in texts if isinstance(t, str | list))
        )
        return (places[word] for word in re.findall(NAME_PATTERN, text) if word in places)

    order: list[tuple[str, str]] = []
    seen: set[tuple[str, str]] = set()
    stack: list[tuple[Any, Any]] = [(None, iter(naming))]
    while stack:
        if (place := next(stack[-1][1], None)) is None:
            order.append(stack.pop()[0])
        elif place not in seen:
            seen.add(place)
            stack.append((place, iter(used(place))))
    return order[:-1]
