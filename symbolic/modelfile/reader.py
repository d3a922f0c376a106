"""Reads the model file, as people save it."""

import math
import re
import tomllib
from collections.abc import Callable, Mapping
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ...common.errors import ModelError, located, suggest
from ...common.files import read_text
from ..entries import Equation, Variable, as_node
from ..evaluation import float_values
from ..graph import expression as ex
from ..graph.array_algebra import ArrayAlgebra, entries_of, shape_of
from ..graph.parser import parse_array
from ..limits import MAX_FILE_BYTES
from ..model import Model
from ..names import NAME_PATTERN
from ..sections import SECTIONS, VARIABLE_SECTIONS, check_state_count
from .writer import NEWEST_FORMAT

_HEADER = ("format", "name", "description", "sample_time")
# Inside a string or a comment, everything is the user's and stays as it is.
_UNTOUCHED = r'''"""(?:\\.|[^\\])*?"""|\'\'\'.*?\'\'\'|"(?:\\.|[^"\\\n])*"?|'[^'\n]*'|#[^\n]*'''
_PASTED = re.compile(
    rf"(?P<untouched>{_UNTOUCHED})|(?P<key>{NAME_PATTERN})(?P<assigned>[^\S\n]*=)?"
    r"|(?P<space>[^\S\n]|[\u200b\ufeff])|(?P<minus>[\u2212\u2013])",
    re.DOTALL,
)


def load(path: str | PathLike[str]) -> Model:
    """The model in a TOML file. Reading one never runs code."""
    text = read_text(path, max_bytes=MAX_FILE_BYTES)
    with located(str(path)):
        return from_toml(text, name=Path(path).stem)


def from_toml(text: str, *, name: str = "model") -> Model:
    """The model in a model file's text. `name` serves if the text has none."""
    document = _document(text)
    _check_format({key.lower(): value for key, value in document.items()}.get("format", 1))
    fields = _known_keys(document, (*_HEADER, *SECTIONS))
    fields.pop("format", None)
    if "sample_time" in fields:
        fields["sample_time"] = _number(fields["sample_time"], "sample_time")
    # Without arrays each line stands by itself, and the model has nothing to expand.
    is_scalar = not re.search(r"\[|size", repr(fields), re.IGNORECASE)
    for section in SECTIONS:
        fields[section] = _section(section, fields.get(section, {}), is_scalar=is_scalar)
    if not (fields["states"] or fields["dynamics"] or fields["outputs"]):
        raise ModelError("there is no model here: it needs [states] and [dynamics], or [outputs]")
    return Model(fields.pop("name", name), **fields)


def _document(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text if text.isascii() else _PASTED.sub(_as_typed, text))
    except tomllib.TOMLDecodeError as error:
        raise ModelError(_syntax_message(str(error), text)) from None
    except (RecursionError, ValueError):
        raise ModelError("not a model file: a value is too long or nested too deeply") from None


def _as_typed(match: re.Match[str]) -> str:
    """Undoes what pasting does to TOML's own syntax, and quotes keys such as θ."""
    if match["assigned"]:
        return f"{match['key']} =" if match["key"].isascii() else f'"{match["key"]}" ='
    return " " if match["space"] else "-" if match["minus"] else match[0]


def _syntax_message(problem: str, text: str) -> str:
    lines = text.rstrip("\n").split("\n")
    place = re.search(r"at line (\d+)", problem)
    line = lines[min(int(place[1]), len(lines)) - 1 if place else -1].strip()[:100]
    if problem.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        advice = "That name is a duplicate: rename or remove one of the two."
    elif re.search("[\u201c\u201d\u2018\u2019]", line):
        advice = 'Use straight quotes, ", in place of curly ones.'
    elif re.match(r"\w+\[.*\]\s*=", line):
        advice = 'An entry or a range goes in quotes: "x[0]" = "...".'
    elif line.startswith("```"):
        advice = "Remove the ``` lines that came with the pasted text."
    else:
        advice = 'Numbers are written like 0.5 or 1e-3, and expressions in quotes: x = "-k*x".'
    return f"not valid TOML: {problem} in {line!r}. {advice}"


def _check_format(given: object) -> None:
    version = _number(given, "format")
    if version > NEWEST_FORMAT:
        raise ModelError(
            f"the file has format {version:g}, and this symloop reads up to format "
            f"{NEWEST_FORMAT}. Upgrade symloop."
        )
    if version not in range(1, NEWEST_FORMAT + 1):
        raise ModelError(f"there is no format {version:g}. Write format = 1.")


def _known_keys(table: Mapping[str, Any], known: tuple[str, ...]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in table.items():
        folded = key.strip().lower()
        if folded not in known:
            raise ModelError(f"unknown key '{key}'. {suggest(key, known)}")
        if folded in fields:
            raise ModelError(f"'{folded}' stands twice, in two letter cases. Merge the two.")
        fields[folded] = value
    return fields


def _section(section: str, table: object, *, is_scalar: bool) -> dict[str, object]:
    if not isinstance(table, dict):
        raise ModelError(f"{section} must be a section: [{section}], then one name = ... a line")
    if section == "states":
        check_state_count(len(table))
    entries: dict[str, object] = {}
    read = (
        _variable if section in VARIABLE_SECTIONS else _event if section == "events" else _equation
    )
    for name, entry in table.items():
        with located(f"[{section}] {name}"):
            entries[name] = fields = read(entry)
            if is_scalar and section != "events":
                entries[name] = (
                    Variable(**fields)
                    if read is _variable
                    else Equation(fields.pop("expr"), **fields)
                )
    return entries


def _fields(entry: object, main: str, *others: str) -> dict[str, Any]:
    fields = _known_keys(entry, (main, *others)) if isinstance(entry, dict) else {main: entry}
    if main not in fields:
        raise ModelError(f"'{main}' is missing: write {{ {main} = ... }}")
    if "period" in fields:
        fields["period"] = _each(partial(_number, meaning="period"), fields["period"])
    return fields


def _variable(entry: object) -> dict[str, Any]:
    fields = _fields(entry, "value", "min", "max", "unit", "doc", "period", "size")
    for key in fields.keys() & {"value", "min", "max"}:
        fields[key] = _each(partial(_number, meaning=key), fields[key])
    return fields


def _equation(entry: object) -> dict[str, Any]:
    fields = _fields(entry, "expr", "unit", "doc", "period")
    return fields | {"expr": _each(_expression, fields["expr"])}


def _event(entry: object) -> dict[str, Any]:
    fields = _fields(entry, "when", "set", "doc")
    if isinstance(values := fields.get("set"), dict):
        fields["set"] = {state: _each(_expression, value) for state, value in values.items()}
    return fields | {"when": _expression(fields["when"])}


def _each(read: Callable[[object], object], given: object, depth: int = 2) -> Any:
    """One thing read, or each in a list or a list of lists."""
    is_list = isinstance(given, list) and depth > 0
    return [_each(read, item, depth - 1) for item in given] if is_list else read(given)  # type: ignore[attr-defined]


def _expression(given: object) -> str | float:
    return given if isinstance(given, str) else _number(given, "an expression without quotes")


def _number(given: object, meaning: str) -> float:
    if isinstance(given, str):
        return constant_value(given)
    if isinstance(given, bool) or not isinstance(given, int | float):
        raise ModelError(f"{meaning} must be a number, not {given!r:.60}")
    if isinstance(given, int):
        ex.constant(given)  # refuses one that no float can hold
    return given


def constant_value(text: str) -> float:
    """The value of a number in quotes, or of arithmetic on numbers such as `pi/180`."""
    return _constant(as_node(text), text)


def constant_array(text: str) -> Any:
    """The numbers of a vector such as `[0, pi/2]`, or of a matrix, as lists."""
    value = parse_array(text, ArrayAlgebra(), {})
    return np.reshape(
        [_constant(node, text) for node in entries_of(value)], shape_of(value)
    ).tolist()


def _constant(node: ex.Node, text: str) -> float:
    if names := ex.names_in([node]):
        raise ModelError(
            f"expected a number, but {text!r:.60} uses the name '{names[0]}'. "
            "What is computed from other names belongs in [definitions]."
        )
    (value,) = float_values([node], {})
    if not math.isfinite(value):
        raise ModelError(f"{text!r:.60} is not a finite number")
    return value
