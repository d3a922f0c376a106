"""Matches the columns of a CSV file to the signals that drive a loop."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from typing import Unpack

from ..common.arrays import Array
from ..common.errors import InputError, SymloopWarning
from ..common.signals import Recording
from ..common.units import UnknownUnit, parse_unit
from ..data.csv_reader import CsvFile, CsvFormat
from ..data.layout import loose
from ..symbolic.entries import Variable
from ..symbolic.model import Model
from ..symbolic.names import reference_name
from ..symbolic.time_unit import time_unit, time_units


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
    plant's units imply. The settings are those of `read_csv`.
    """
    if not all(isinstance(model, Model) for model in (plant, *laws)):
        raise InputError("read_signals takes the file, then the plant and its laws, each a Model.")
    clock = settings.get("time_unit") or time_unit(plant)
    file = CsvFile(path, {**settings, "time_unit": clock or None})
    drivable = _drivable(plant, laws)
    parameters = {name: v.unit for m in (*laws, plant) for name, v in m.parameters.items()}
    computed = {name for model in (plant, *laws) for name in (*model.states, *model.formulas)}
    units = parameters | drivable
    columns = {name: name for name in file.names if name in units}
    for column in file.names:
        if column in units or column in computed:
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
    return {
        name: Recording(
            table.time,
            _converted(
                table[column], table.units.get(column, ""), units[name], f"{path}: {column}"
            ),
            hold=hold,
        )
        for name, column in columns.items()
    }


def _drivable(plant: Model, laws: Sequence[Model]) -> dict[str, str]:
    """The names that take a signal from outside, with their units."""
    supplied = {*plant.states, *plant.outputs, *(name for law in laws for name in law.outputs)}
    units = {
        name: _unit(variable)
        for law in laws
        for name, variable in {**law.inputs, **law.disturbances}.items()
        if name not in supplied
    }
    units |= {
        reference_name(name): plant.entry(name).unit for name in (*plant.states, *plant.outputs)
    }
    return units | {name: _unit(v) for name, v in {**plant.inputs, **plant.disturbances}.items()}


def _report_unused(
    file: CsvFile, used: Sequence[str], computed: set[str], drivable: Mapping[str, str]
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


def _unit(variable: Variable) -> str:
    """The stated unit, or `-` for a fraction such as a valve's opening."""
    is_fraction = variable.min >= -1 and variable.max <= 1
    return variable.unit or ("-" if is_fraction else "")


def _converted(values: Array, unit: str, wanted: str, place: str) -> Array:
    if unit == "%" and not wanted:
        message = f"{place} is in % and the model states no unit, so it is not divided by 100."
        warnings.warn(message, SymloopWarning, stacklevel=2)
    if unit in ("", "-", wanted) or not wanted or (wanted == "-" and unit != "%"):
        return values
    import pint

    try:
        source, target = (str(parse_unit(text)) for text in (unit, wanted))
        converted: Array = pint.Quantity(values, source).to(target).magnitude
    except (UnknownUnit, pint.PintError):
        raise InputError(
            f"{place} is in {unit!r}, which cannot be converted to the model's {wanted!r}. "
            "Convert the column, or remove its unit from the file to take the numbers as they are."
        ) from None
    return converted
