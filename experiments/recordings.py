"""Matches the columns of a CSV file to the signals that drive a loop."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Unpack

from ..common.errors import InputError, SymloopWarning
from ..common.signals import Recording
from ..common.units import AmbiguousUnit, Conversion, UnknownUnit, find_conversion, is_difference
from ..data.csv_reader import CsvFile, CsvFormat
from ..data.layout import loose
from ..symbolic.entries import Variable
from ..symbolic.model import Model
from ..symbolic.names import reference_name
from ..symbolic.time_unit import time_unit, time_units

_PERCENT = ("%", "pct", "percent")


def read_signals(
    path: str | os.PathLike[str],
    plant: Model,
    *laws: Model,
    hold: bool = False,
    **settings: Unpack[CsvFormat],
) -> dict[str, Recording]:
    """The columns of a file that can drive the plant and its laws, as signals for `simulate`.

    Inputs, disturbances and references match in any letter case, parameters only exactly. Values
    are converted where file and model both state a unit, and times to the unit of time that the
    plant's units imply. Each signal's `conversions` lists what was done. The settings are those
    of `read_csv`.
    """
    if not all(isinstance(model, Model) for model in (plant, *laws)):
        raise InputError("read_signals takes the file, then the plant and its laws, each a Model.")
    clock = settings.get("time_unit") or time_unit(plant)
    file = CsvFile(path, {**settings, "time_unit": clock or None})
    drivable = _drivable(plant, laws)
    parameters = {name: v for m in (*laws, plant) for name, v in m.parameters.items()}
    computed = {name for model in (plant, *laws) for name in (*model.states, *model.formulas)}
    entries = parameters | drivable
    columns = {name: name for name in file.names if name in entries}
    for column in file.names:
        if column in entries or column in computed:
            continue
        matches = [name for name in drivable if loose(name) == loose(column)]
        if len(matches) > 1 or (matches and matches[0] in columns):
            raise InputError(
                f"{file.layout.source}: it is unclear whether column {column!r} is "
                f"{' or '.join(matches)}. Keep one column for each, spelled as in the model."
            )
        columns |= dict.fromkeys(matches, column)
    _report_unused(file, list(columns.values()), computed, drivable)
    table = file.read(list(columns.values()))
    if file.has_time_unit and not clock and (others := sorted(time_units(plant) - {"s"})):
        warnings.warn(
            f"{file.layout.source}: its time is taken in seconds, though {plant.name} has units "
            f"with {' and '.join(others)}. Say `time_unit='s'` or "
            f"`time_unit='{others[0]}'` to settle it.",
            SymloopWarning,
            stacklevel=2,
        )
    signals = {}
    for name, column in columns.items():
        values, conversions = table[column], table.conversions
        source = table.units.get(column, "")
        if found := _conversion(file.layout.source, column, source, name, entries[name]):
            values, conversions = found.factor * values + found.offset, (*conversions, found)
        signals[name] = Recording(table.time, values, hold=hold, conversions=conversions)
    return signals


def _drivable(plant: Model, laws: Sequence[Model]) -> dict[str, Variable]:
    """The names that take a signal from outside."""
    supplied = {*plant.states, *plant.outputs, *(name for law in laws for name in law.outputs)}
    entries = {
        name: variable
        for law in laws
        for name, variable in {**law.inputs, **law.disturbances}.items()
        if name not in supplied
    }
    for name in (*plant.states, *plant.outputs):
        entry = plant.entry(name)
        entries[reference_name(name)] = Variable(0, unit=entry.unit, doc=entry.doc)
    return {**entries, **plant.inputs, **plant.disturbances}


def _report_unused(
    file: CsvFile, used: Sequence[str], computed: set[str], drivable: Mapping[str, Variable]
) -> None:
    if not used:
        raise InputError(
            f"{file.layout.source}: none of its columns ({', '.join(file.names)}) names an input, "
            f"disturbance or reference. Head them with some of: {', '.join(sorted(drivable))}."
        )
    if unknown := [name for name in file.names if name not in used and name not in computed]:
        warnings.warn(
            f"{file.layout.source}: left out {', '.join(unknown)}, which the loop has no use for.",
            SymloopWarning,
            stacklevel=3,
        )


def _conversion(
    file: str, column: str, source: str, name: str, entry: Variable
) -> Conversion | None:
    """How a column becomes the model's entry, or None if its numbers stand as they are."""
    target = entry.unit.strip()
    if not target and source.lower() in _PERCENT:
        if entry.min >= -1 and entry.max <= 1:  # a fraction, such as a valve's opening
            return Conversion(column, "%", "1", 0.01, assumptions=(f"{name} as a fraction",))
        problem = "is in % and the model states no unit, so it is not divided by 100."
        warnings.warn(f"{file}: {column} {problem}", SymloopWarning, stacklevel=3)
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
