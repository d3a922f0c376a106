"""Reads a record for a model: the signals that drive a loop, and the measurements to compare."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, Unpack

import numpy as np

from ..common.errors import InputError, listing, warn
from ..common.result import Result
from ..common.signals import Recording
from ..common.units import Conversion
from ..data.csv_reader import CsvFile, CsvFormat
from ..data.series import Series
from ..data.sources import Source
from ..symbolic.entries import Equation, Variable
from ..symbolic.model import Model
from ..symbolic.names import reference_name
from ..symbolic.time_unit import time_unit, time_units
from .column_names import Columns, Match, conversion_to, match_columns

Window: TypeAlias = "tuple[Any, Any] | None"
"""From and to, each a time, a timestamp or None."""


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Record(Result, report="experiments.record"):
    """A stretch of the plant's history from `start` to `end`, in a model's names and units.

    `columns` says where each name was read, and `dropped` counts its rows that were left out, by
    the reason. The `absent` signals are not in the record, and keep the model's values.
    """

    source: str
    start: float
    end: float
    inputs: Mapping[str, Recording]
    measured: Mapping[str, Recording]
    columns: Mapping[str, str]
    dropped: Mapping[str, Mapping[str, int]]
    unused: tuple[str, ...]
    absent: tuple[str, ...]

    @property
    def conversions(self) -> tuple[Conversion, ...]:
        signals = (*self.inputs.values(), *self.measured.values())
        return tuple(dict.fromkeys(each for signal in signals for each in signal.conversions))

    def to_dict(self) -> dict[str, Any]:
        keys = ("source", "start", "end", "columns", "dropped", "unused", "absent", "conversions")
        rows = {name: len(each.times) for name, each in {**self.inputs, **self.measured}.items()}
        return {key: getattr(self, key) for key in keys} | {"rows": rows}


def read_signals(
    path: Source,
    plant: Model,
    *laws: Model,
    hold: bool = False,
    columns: Columns = None,
    **settings: Unpack[CsvFormat],
) -> dict[str, Recording]:
    """The columns of a record that can drive the plant and its laws, as signals for `simulate`.

    Inputs, disturbances and references match in any letter case, parameters only exactly, and
    `columns` gives the columns of any others. Values are converted where file and model both state
    a unit, and times to the unit of time that the plant's units imply. Each signal's `conversions`
    lists what was done. The source and the settings are those of `read_csv`.
    """
    file = _open(path, plant, laws, settings)
    drivable = _drivable(plant, laws)
    entries = {name: v for m in (*laws, plant) for name, v in m.parameters.items()} | drivable
    computed = {name for model in (plant, *laws) for name in (*model.states, *model.formulas)}
    matches = match_columns(file, columns, entries, drivable, computed)
    if not matches:
        raise _nothing_matches(file, "an input, disturbance or reference", drivable)
    used = [match.column for match in matches.values()]
    if unknown := [name for name in file.names if name not in used and name not in computed]:
        warn(f"{file.label}: left out {listing(unknown, 40)}, which the loop has no use for.")
    if file.is_plain:
        table = file.read(used)
        series = {c: Series(table.time, table[c], table.units.get(c, ""), {}) for c in used}
    else:
        series = file.series(used)
    for column, each in series.items():
        if each.dropped:
            counts = listing(f"{count} with {why}" for why, count in each.dropped.items())
            warn(f"{file.label}: left out rows of {column}: {counts}.")
    return _signals(file, plant, series, matches, entries, hold)


def read_record(
    source: Source,
    plant: Model,
    *laws: Model,
    hold: bool = False,
    columns: Columns = None,
    window: Window = None,
    **settings: Unpack[CsvFormat],
) -> Record:
    """What drove the plant and what was measured, each at its own times, for `fit`.

    Columns are matched and converted as by `read_signals`. One that names an output, a state, a
    definition or an input that a law sets is a measurement. A missing or bad value is left out.
    `window` keeps the stretch between two times or timestamps. The record starts there, or else
    once every input has a value.
    """
    file = _open(source, plant, laws, settings)
    controlled = [name for law in laws for name in law.outputs if name in plant.linked]
    drivable = {name: v for name, v in _drivable(plant, laws).items() if name not in controlled}
    read = {name for model in (plant, *laws) for name in (*model.inputs, *model.disturbances)}
    drivable = {name: entry for name, entry in drivable.items() if name in read}
    usual = list(dict.fromkeys([*plant.outputs, *plant.states, *controlled]))
    measurable = {name: plant.entry(name) for name in (*usual, *plant.formulas)}
    entries = {**plant.parameters, **drivable, **measurable}
    matches = match_columns(file, columns, entries, [*drivable, *usual], ())
    if not matches.keys() & measurable:
        raise _nothing_matches(file, "an output or a state", usual)
    series = file.series([match.column for match in matches.values()])
    signals = _signals(file, plant, series, matches, entries, hold)
    inputs = {name: signal for name, signal in signals.items() if name not in measurable}
    measured = {name: signal for name, signal in signals.items() if name in measurable}
    for name, signal in inputs.items():
        entry, low, high = entries[name], signal.values.min(), signal.values.max()
        if isinstance(entry, Variable) and not entry.min <= low <= high <= entry.max:
            warn(
                f"{file.label}: {name} runs from {low:g} to {high:g}, beyond its min and max, "
                f"{entry.min:g} and {entry.max:g}. Check its unit."
            )
    start, end = _span(file, inputs, measured, window)
    dropped = {name: dict(series[match.column].dropped) for name, match in matches.items()}
    for name, signal in list(measured.items()):
        kept = (signal.times >= start) & (signal.times <= end)
        if not kept.all():
            dropped[name]["a time outside the stretch"] = int(np.count_nonzero(~kept))
        del measured[name]
        if kept.any():
            times, values = signal.times[kept], signal.values[kept]
            measured[name] = Recording(times, values, conversions=signal.conversions)
    if (end := max((signal.times[-1] for signal in measured.values()), default=start)) <= start:
        raise InputError(f"{file.label}: nothing is measured after t = {start:g} in that stretch.")
    return Record(
        source=file.label,
        start=float(start),
        end=float(end),
        inputs=inputs,
        measured=measured,
        columns={name: match.column for name, match in matches.items()},
        dropped={name: counts for name, counts in dropped.items() if counts},
        unused=tuple(name for name in file.names if name not in series),
        absent=tuple(name for name in drivable if name not in inputs),
    )


def _open(source: Source, plant: Model, laws: Sequence[Model], settings: CsvFormat) -> CsvFile:
    if not all(isinstance(model, Model) for model in (plant, *laws)):
        raise InputError("give the file, then the plant and its laws, each a Model.")
    clock = settings.get("time_unit") or time_unit(plant)
    return CsvFile(source, {**settings, "time_unit": clock or None})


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


def _signals(
    file: CsvFile,
    plant: Model,
    series: Mapping[str, Series],
    matches: Mapping[str, Match],
    entries: Mapping[str, Variable | Equation],
    hold: bool,
) -> dict[str, Recording]:
    """The series in the model's names and units."""
    if file.has_time_unit and not file.time_unit and (others := sorted(time_units(plant) - {"s"})):
        warn(
            f"{file.label}: its time is taken in seconds, though {plant.name} has units "
            f"with {' and '.join(others)}. Say `time_unit='s'` or "
            f"`time_unit='{others[0]}'` to settle it."
        )
    signals = {}
    for name, (column, unit) in matches.items():
        own, conversions = series[column], file.conversions
        values = own.values
        if found := conversion_to(file.label, column, unit or own.unit, name, entries[name]):
            values, conversions = found.factor * values + found.offset, (*conversions, found)
        signals[name] = Recording(own.time, values, hold=hold, conversions=conversions)
    return signals


def _span(
    file: CsvFile,
    inputs: Mapping[str, Recording],
    measured: Mapping[str, Recording],
    window: Window,
) -> tuple[float, float]:
    first = min(signal.times[0] for signal in measured.values())
    last = max(signal.times[-1] for signal in measured.values())
    for name, signal in inputs.items():
        # A value that is logged on change may have been set well before the measurements begin.
        patience = last - first if signal.hold or len(signal.times) == 1 else 0.0
        if last > first and (signal.times[0] >= last or signal.times[-1] + patience <= first):
            raise InputError(
                f"{file.label}: {name} and the measurements do not overlap in time: it runs from "
                f"t = {signal.times[0]:g} to {signal.times[-1]:g}, and they "
                f"from {first:g} to {last:g}."
            )
    known_from = max((signal.times[0] for signal in inputs.values()), default=-np.inf)
    # The first sample of a batch is often taken after time zero, for which the model has its state.
    start = 0.0 if not inputs and 0 < first <= last - first else max(first, known_from)
    if inputs and max(known_from, 0.0) < first <= last - first:
        start = max(known_from, 0.0)
    if window is None:
        return start, last
    if not (isinstance(window, list | tuple) and len(window) == 2):
        raise InputError(f"a window is a pair of times, from and to, not {window!r:.60}")
    low, high = (None if when is None else file.moment(when) for when in window)
    low, high = start if low is None else max(low, known_from), last if high is None else high
    if not (low < high and low < last and high > first):
        raise InputError(
            f"{file.label}: the window from t = {low:g} to {high:g} holds none of its "
            f"measurements, which run from {first:g} to {last:g}."
        )
    return low, high


def _nothing_matches(file: CsvFile, kind: str, names: Iterable[str]) -> InputError:
    return InputError(
        f"{file.label}: none of its columns ({listing(file.names, 40)}) names {kind}. Head them "
        f"with some of: {listing(sorted(names), 40)}, or say which is which with `columns=`."
    )
