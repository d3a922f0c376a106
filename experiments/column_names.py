"""Which column of a record is which name of a model, and in what unit."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from typing import NamedTuple, TypeAlias

from ..common.errors import InputError, suggest, warn
from ..common.files import read_text
from ..common.units import AmbiguousUnit, Conversion, UnknownUnit, find_conversion, is_difference
from ..data.csv_reader import CsvFile, position
from ..data.layout import loose, name_and_unit
from ..symbolic.entries import Equation, Variable

Columns: TypeAlias = "Mapping[str, str] | str | os.PathLike[str] | None"
"""By a model's name, its column as COLUMN or COLUMN [UNIT]; or a file of NAME=COLUMN lines."""

_PERCENT = ("%", "pct", "percent")
_LARGEST_MAP = 1_000_000  # bytes


class Match(NamedTuple):
    column: str
    unit: str = ""  # in place of the file's


def read_column_map(path: str | os.PathLike[str]) -> dict[str, str]:
    """A line NAME=COLUMN for each name. Blank lines and those that start with # are skipped."""
    pairs: dict[str, str] = {}
    for number, line in enumerate(read_text(path, max_bytes=_LARGEST_MAP).split("\n"), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            name, _, column = (part.strip().strip("\"'") for part in line.partition("="))
            if not (name and column) or name in pairs:
                raise InputError(
                    f"{path}, line {number}: write NAME=COLUMN once a name, not {line[:60]!r}"
                )
            pairs[name] = column
    return pairs


def match_columns(
    file: CsvFile,
    columns: Columns,
    usable: Collection[str],
    loosely: Collection[str],
    reserved: Collection[str],
) -> dict[str, Match]:
    """The stated columns, and those headed by a `usable` name, or `loosely` by one of those.

    A column headed exactly by a `reserved` name is never taken for another.
    """
    given = read_column_map(columns) if isinstance(columns, str | os.PathLike) else columns or {}
    if not isinstance(given, Mapping):
        raise InputError("Give `columns=` by the model's names, as in {'u': 'FV101.OP'}.")
    stated = {}
    for name, text in given.items():
        if name not in usable:
            raise InputError(
                f"`columns=` names '{name}', for which a record cannot stand here. "
                + suggest(str(name), usable)
            )
        column, unit = (text, "") if text in file.names else name_and_unit(str(text))
        stated[name] = Match(file.names[position(column, file.names, file.label)], unit)
    free = [name for name in file.names if name not in {m.column for m in stated.values()}]
    found = {name: Match(name) for name in free if name in usable}
    for column in free:
        if column in usable or column in reserved:
            continue
        matches = [name for name in loosely if loose(name) == loose(column) and name not in stated]
        if len(matches) > 1 or (matches and matches[0] in found):
            raise InputError(
                f"{file.label}: it is unclear whether column {column!r} is "
                f"{' or '.join(matches)}. Keep one column for each, spelled as in the model."
            )
        found |= dict.fromkeys(matches, Match(column))
    return found | stated


def conversion_to(
    file: str, column: str, source: str, name: str, entry: Variable | Equation
) -> Conversion | None:
    """How a column becomes the model's entry, or None if its numbers stand as they are."""
    target = entry.unit.strip()
    if not target and source.lower() in _PERCENT:
        if (
            isinstance(entry, Variable) and entry.min >= -1 and entry.max <= 1
        ):  # a fraction, such as a valve's opening
            return Conversion(column, "%", "1", 0.01, assumptions=(f"{name} as a fraction",))
        problem = "is in % and the model states no unit, so it is not divided by 100."
        warn(f"{file}: {column} {problem}")
    if source in ("", "-", target) or not target:
        return None
    try:
        found = find_conversion(
            column, source, target, to_difference=is_difference(name, entry.doc)
        )
    except AmbiguousUnit as error:
        choices = " or ".join(f"`units={ {column: choice} }`" for choice in error.choices)
        raise InputError(
            f"{file}: {column} is in {source!r}, and {error}. Say which with {choices}."
        ) from None
    except UnknownUnit as error:
        raise InputError(
            f"{file}: {column} is in {source!r}, which cannot be converted to the model's "
            f"{target!r}: {error}. Convert the column or give its true unit; "
            f"`units={ {column: target} }` takes the numbers as they are."
        ) from None
    return None if (found.factor, found.offset, found.assumptions) == (1, 0, ()) else found
