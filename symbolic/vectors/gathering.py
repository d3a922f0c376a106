"""A model's sections with its vectors gathered again, as far as they are still whole."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from ...common.errors import ModelError
from ...common.vector_names import entry_names
from ..sections import SECTIONS, VARIABLE_SECTIONS
from .expansion import expand
from .notation import Sections, VectorNotation
from .variable_arrays import gathered_fields

if TYPE_CHECKING:
    from ..model import Model


def gathered(model: Model) -> Sections:
    """Sections that expand to exactly the model's. What is gathered is a line's fields."""
    scalars = {section: dict(getattr(model, section)) for section in SECTIONS}
    notation = model._notation
    sections = dict(scalars)
    for section in VARIABLE_SECTIONS if notation.shapes else ():
        entries = scalars[section]
        places = {name: place for place, name in enumerate(entries)}
        arrays = []
        for name, shape in notation.shapes.items():
            names = entry_names(name, shape)
            first = places.get(names[0], 0)
            if all(places.get(entry) == first + n for n, entry in enumerate(names)):
                fields = gathered_fields([entries[entry] for entry in names], shape)
                arrays += [(names, {name: fields})] if fields else []
        sections[section] = _replaced(entries, arrays)
    if not notation.written:
        return sections
    short = dict(sections)
    short["definitions"] = _replaced(
        short["definitions"], ((w.parts, {}) for w in notation.written)
    )
    for section in {written.section for written in notation.written}:
        own = ((w.entries, w.lines) for w in notation.written if w.section == section)
        short[section] = _replaced(short[section], own)
    with suppress(ModelError):  # a line may use an array that has been taken apart since
        again, _ = expand(short, VectorNotation())
        again["dynamics"] = {name: again["dynamics"].get(name) for name in again["states"]}
        if all(list(again[s].items()) == list(scalars[s].items()) for s in scalars):
            return short
    return sections


def _replaced(
    entries: Mapping[str, Any], groups: Iterable[tuple[Iterable[str], Mapping[str, Any]]]
) -> dict[str, Any]:
    """The entries, with each group's lines in the place of the first of its names."""
    lines = {name: own for names, own in groups for name in names}
    return {
        k: v for name, entry in entries.items() for k, v in lines.get(name, {name: entry}).items()
    }
