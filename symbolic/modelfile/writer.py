"""Writes the model file. TOML libraries reorder tables, and here the order is the vectors'."""

from __future__ import annotations

import dataclasses
import json
import math
import re
import tomllib
from typing import TYPE_CHECKING, Any

from ...common.errors import ModelError, located
from ..entries import Equation, Event, Variable
from ..graph.functions import FUNCTIONS
from ..graph.parser import parse
from ..graph.text import to_text
from ..graph.traversal import postorder
from ..limits import MAX_FILE_BYTES, MAX_NESTING, MAX_WRITTEN_SIZE
from ..sections import SECTIONS, equation_nodes
from ..sharing import compacted
from ..vectors.gathering import gathered

if TYPE_CHECKING:
    from ..model import Model

NEWEST_FORMAT = 2


def model_toml(model: Model, *, readable_back: bool = False, vectors: bool = True) -> str:
    """The file's text, in the oldest format that can hold the model.

    Equations that inlining has blown up get definitions for their repeated parts. With
    `readable_back`, a model beyond the reader's limits is refused. Without `vectors`, they
    are written entry by entry.
    """
    model = compacted(model, MAX_WRITTEN_SIZE)
    sections = gathered(model) if vectors else {s: getattr(model, s) for s in SECTIONS}
    has_vectors = any(isinstance(e, dict) for own in sections.values() for e in own.values())
    used = {node.op for node in postorder(equation_nodes(model))}
    formats = (function.format for name, function in FUNCTIONS.items() if name in used)
    periods = any(getattr(e, "period", None) for own in sections.values() for e in own.values())
    version = NEWEST_FORMAT if model.features or periods or has_vectors else max(formats, default=1)
    lines = [f"format = {version}", f"name = {_value(model.name)}"]
    if model.description:
        lines.append(f"description = {_value(model.description)}")
    if model.sample_time is not None:
        lines.append(f"sample_time = {_value(model.sample_time)}")
    for section, entries in sections.items():
        if entries:
            lines += ["", f"[{section}]"]
        for name, entry in entries.items():
            fields = entry if isinstance(entry, dict) else _fields(entry)
            if fields.get("period") == math.tau:
                fields = fields | {"period": "2*pi"}
            is_checked = readable_back and isinstance(entry, Equation)
            if is_checked and len(text := fields["expr"]) > MAX_NESTING:
                with located(f"cannot save [{section}] {name}"):
                    parse(text)
            lines.append(f"{_key(name)} = {_entry(fields)}")
    text = "\n".join(lines) + "\n"
    if readable_back and len(text.encode()) > MAX_FILE_BYTES:
        raise ModelError(f"cannot save {model.name}: a model file holds {MAX_FILE_BYTES:,} bytes")
    return text


def model_document(model: Model) -> dict[str, Any]:
    """The file's content as plain data, which is how a model stands in JSON."""
    return tomllib.loads(model_toml(model))


def _fields(entry: Variable | Equation | Event) -> dict[str, Any]:
    if isinstance(entry, Event):
        values = {state: to_text(node) for state, node in entry.set.items()}
        return {"when": to_text(entry.when), "set": values} | (
            {"doc": entry.doc} if entry.doc else {}
        )
    fields = {
        field.name: getattr(entry, field.name)
        for field in dataclasses.fields(entry)
        if getattr(entry, field.name) != field.default
    }
    return {"expr": to_text(fields.pop("node")), **fields} if "node" in fields else fields


def _entry(fields: dict[str, Any]) -> str:
    return _value(*fields.values()) if len(fields) == 1 else _value(fields)


def _key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else _value(name)


def _value(value: str | float | list[Any] | dict[str, Any]) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_value(v)}" for key, v in value.items()) + " }"
    if isinstance(value, str):
        # JSON's escapes are TOML's, except that TOML also forbids a bare DEL and lone surrogates.
        quoted = json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
        return re.sub("[\ud800-\udfff]", "\ufffd", quoted)
    return repr(value).removesuffix(".0")
