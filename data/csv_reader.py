"""Reads time series from CSV files as people, spreadsheets and historians save them."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypedDict, Unpack

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError
from ..common.files import read_text
from ..common.signals import Recording
from ..common.units import Conversion
from ..common.units.vocabulary import DAY, SECONDS_IN
from .layout import DELIMITERS, TIME_NAMES, Column, Layout, clean, find_layout, loose, read_columns
from .local_time import elapsed
from .numbers import DECIMAL_MARKS, looks_like_number, read_numbers
from .table_shape import check_one_tag, check_one_time, telling_columns, unit_in_rows
from .timeline import COUNTED_DATES, forward_order, gaps_after, time_from_numbers
from .timestamps import CLOCK_FORMS, DATE_ORDERS, read_timestamps

MAX_BYTES = 500_000_000
_EPOCH_IN_SPREADSHEETS = 25_569  # the day number of 1970-01-01


class CsvFormat(TypedDict, total=False):
    """What settles a file that can be read in more than one way; see `read_csv`."""

    time: str | None
    delimiter: str | None
    decimal: str | None
    dates: str | None
    time_unit: str | None
    order: str | None
    gaps: str | None
    timezone: str | None
    units: Mapping[str, str] | None


_CHOICES: dict[str, Collection[str]] = {
    "delimiter": DELIMITERS,
    "decimal": DECIMAL_MARKS,
    "dates": [*DATE_ORDERS, *CLOCK_FORMS, *COUNTED_DATES, "none"],
    "time_unit": SECONDS_IN,
    "order": ["sort"],
    "gaps": ["interpolate", "hold"],
}
_SPELLED_OUT = {"delimiter": DELIMITERS, "decimal": DECIMAL_MARKS}
_GAP_ADVICE = (
    "Say `gaps='interpolate'` to bridge it with a line, or `gaps='hold'` to keep the last value."
)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of numbers against time, with the units that the file states.

    `conversions` holds that of the time, if it was in another unit. The columns are not converted.
    """

    time: Array
    columns: Mapping[str, Array]
    units: Mapping[str, str]
    conversions: tuple[Conversion, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        """The columns other than time."""
        return tuple(self.columns)

    def __getitem__(self, name: str) -> Array:
        return self.columns[self.names[_position(name, self.names, "The table")]]

    def signals(self, *, hold: bool = False) -> dict[str, Recording]:
        """Each column as a signal for `simulate`."""
        return {
            name: Recording(self.time, values, hold=hold, conversions=self.conversions)
            for name, values in self.columns.items()
        }

    def __repr__(self) -> str:
        span = f"t = {self.time[0]:g} to {self.time[-1]:g}"
        return f"Table({', '.join(self.names)}; {len(self.time)} rows, {span})"


def read_csv(
    path: str | os.PathLike[str],
    columns: Sequence[str] | None = None,
    **settings: Unpack[CsvFormat],
) -> Table:
    """Read the named columns, or all that hold numbers, and the time.

    Encoding, delimiter, decimal mark, title and units rows and the spelling of timestamps are
    detected. Where the file leaves a doubt, the error names the row and one of these settings:

    - `time`: the time column's name.
    - `delimiter`: comma, semicolon, tab, bar or space; `decimal`: point or comma.
    - `dates`: day-first, month-first, year-first, hh:mm, mm:ss, unix, unix-ms, excel or none.
    - `time_unit`: the unit that timestamps and times with a stated unit become; s by default.
    - `timezone`: the zone of local times, such as Europe/Oslo, or UTC for a clock that is fixed.
    - `units`: columns' units by name, in place of those in the file; empty for none.
    - `order`: sort; `gaps`: interpolate or hold, for missing rows and cells that hold no number.
    """
    return CsvFile(path, settings).read([columns] if isinstance(columns, str) else columns)


class CsvFile:
    """A file whose header has been found, so that a caller can choose among its columns."""

    def __init__(self, path: str | os.PathLike[str], settings: CsvFormat) -> None:
        self._settings = _checked(settings)
        self.has_time_unit = False  # known once it is read
        self._text = read_text(path, max_bytes=MAX_BYTES)
        layout = find_layout(
            self._text,
            os.fspath(path),
            time=settings.get("time"),
            delimiter=self._settings.get("delimiter"),
        )
        self._units = _stated_units(layout, settings.get("units"))
        units = [self._units.get(at, unit) for at, unit in enumerate(layout.units)]
        self.layout = replace(layout, units=units)
        times = [layout.names[at] for at in layout.time]
        self.names = [name for name in layout.names if name and name not in times]

    def read(self, names: Sequence[str] | None) -> Table:
        """The named columns, or all that hold numbers."""
        layout = self.layout
        wanted = self.names if names is None else names
        places = {name: _position(name, layout.names, layout.source) for name in wanted}
        cells = self._cells([*layout.time, *places.values(), *telling_columns(layout)])
        if names is None:
            places = {
                name: at
                for name, at in places.items()
                if any(map(looks_like_number, cells[at].cells))
            }
        clock = _joined([cells[at] for at in layout.time])
        if not places or not clock.cells:
            raise InputError(f"{layout.source}: holds no column of numbers beside the time.")
        if not self._time_serves_all():
            check_one_time(layout, cells, [*places.values()])
        others = [got for at, got in cells.items() if at not in {*layout.time, *places.values()}]
        columns = [cells[at] for at in places.values()]
        with np.errstate(over="ignore"):  # What overflows is refused as not finite.
            time, unit, values = self._parse(clock, columns, others)
            time, conversions = self._in_wanted_unit(clock, time, unit)
            time, values = self._in_order(clock, time, columns, values)
        units = {name: cells[at].unit for name, at in places.items()}
        if len(places) == 1 and not self._units.keys() & places.values():
            units = {name: unit or unit_in_rows(others) for name, unit in units.items()}
        units = {name: unit for name, unit in units.items() if unit}
        return Table(time, dict(zip(places, values, strict=True)), units, conversions)

    def _cells(self, positions: Iterable[int]) -> dict[int, Column]:
        distinct = list(dict.fromkeys(positions))
        return dict(zip(distinct, read_columns(self._text, self.layout, distinct), strict=True))

    def _time_serves_all(self) -> bool:
        """Whether the user named a time column that would have been found anyway."""
        name = self.layout.names[self.layout.time[-1]]
        is_plain = loose(name) in TIME_NAMES and self.layout.names.count(name) == 1
        return is_plain and "time" in self._settings

    def _parse(
        self, clock: Column, columns: list[Column], others: list[Column]
    ) -> tuple[Array, str, list[Array]]:
        """The times, their unit, and the columns' numbers, all in the file's order."""
        dates = self._settings.get("dates")
        is_number = self._is_number(clock)
        values = read_numbers(
            [*columns, clock] if is_number else columns,
            mark=self._settings.get("decimal"),
            delimiter=self.layout.delimiter,
        )
        if is_number:
            numbers = values.pop()
            time, unit = time_from_numbers(clock, numbers, dates)
            firsts = numbers[np.isfinite(numbers)][: dates == "excel"]
            starts = [round((day - _EPOCH_IN_SPREADSHEETS) * DAY, 3) for day in firsts]
        else:
            (time, starts), unit = read_timestamps(clock, dates), "s"
        check_one_tag([*others, *self._numbered_labels(clock, time, columns)], time)
        time = elapsed(clock, time, starts, self._settings.get("timezone"))
        if (dates in COUNTED_DATES or not is_number) and np.isfinite(time).any():
            time = time - np.nanmin(time)
        return time, unit, values

    def _is_number(self, clock: Column) -> bool:
        sample = [cell for cell in clock.cells[:1000] if any(map(str.isdigit, cell))]
        mostly = 2 * sum(map(looks_like_number, sample)) > len(sample)
        return mostly and self._settings.get("dates") not in DATE_ORDERS

    def _numbered_labels(self, clock: Column, time: Array, wanted: list[Column]) -> list[Column]:
        """Unwanted columns of whole numbers, which are read only if times repeat as tags' do."""
        if 2 * len(np.unique(time)) > len(time):
            return []
        taken = {column.name for column in wanted} | {clock.name}
        first = enumerate(zip(self.layout.names, self.layout.first_row, strict=False))
        whole = [at for at, (name, cell) in first if cell.isdigit() and name not in taken]
        return list(self._cells(whole).values())

    def _in_wanted_unit(
        self, clock: Column, time: Array, unit: str
    ) -> tuple[Array, tuple[Conversion, ...]]:
        self.has_time_unit = bool(unit)
        wanted = self._settings.get("time_unit", "s")
        if unit in ("", wanted):
            return time, ()
        conversion = Conversion(clock.name, unit, wanted, SECONDS_IN[unit] / SECONDS_IN[wanted])
        return time * SECONDS_IN[unit] / SECONDS_IN[wanted], (conversion,)

    def _in_order(
        self, clock: Column, time: Array, columns: list[Column], values: list[Array]
    ) -> tuple[Array, list[Array]]:
        """The rows in the order of time, with gaps refused or bridged."""
        gaps = self._settings.get("gaps")
        _refuse_unreadable(clock, time, "a time", bridged=bool(gaps))
        sort = "order" in self._settings
        kept = forward_order(clock, time, sort=sort, allow_jumps=self._is_number(clock))
        for column, numbers in zip(columns, values, strict=True):
            _refuse_unreadable(
                column, numbers if not gaps else numbers[kept], "a number", bool(gaps)
            )
        time = time[kept]
        values = [_bridged(time, numbers[kept], hold=gaps == "hold") for numbers in values]

        before = gaps_after(time, values)
        if before.size and not gaps:
            span = time[before[0] + 1] - time[before[0]]
            raise clock.error(
                kept[before[0] + 1],
                f"follows a gap of {span:g} in a record with steps of "
                f"{np.median(np.diff(time)):g}. {_GAP_ADVICE}",
            )
        if gaps == "hold":
            values = [np.insert(numbers, before + 1, numbers[before]) for numbers in values]
            time = np.insert(time, before + 1, time[before + 1])
        return time, values


def _checked(settings: CsvFormat) -> dict[str, str]:
    """The settings that were given, with delimiter and decimal mark as characters."""
    given = {key: str(value) for key, value in settings.items() if value is not None}
    for key, value in given.items():
        if key not in CsvFormat.__annotations__:
            known = ", ".join(CsvFormat.__annotations__)
            raise InputError(f"Unknown CSV setting {key!r}. The settings are {known}.")
        characters = _SPELLED_OUT.get(key, {})
        if key in _CHOICES and value not in [*_CHOICES[key], *characters.values()]:
            raise InputError(f"{key}={value} is none of {', '.join(_CHOICES[key])}.")
        given[key] = characters.get(value, value)
    return given


def _stated_units(layout: Layout, units: Mapping[str, str] | None) -> dict[int, str]:
    """The units that the user gives, by their columns' positions."""
    if units is None:
        return {}
    if not isinstance(units, Mapping) or not all(isinstance(unit, str) for unit in units.values()):
        raise InputError("Give units by their columns' names, as in `units={'q': 'm3/h'}`.")
    return {_position(str(name), layout.names, layout.source): unit for name, unit in units.items()}


def _position(name: str, names: Sequence[str], source: str) -> int:
    """Where a name stands: spelled exactly or, failing that, loosely."""
    for form in (str, clean, loose):
        wanted = form(name)
        matches = [at for at, other in enumerate(names) if form(other) == wanted]
        if len(matches) == 1:
            return matches[0]
        if matches:
            places = " and ".join(str(at + 1) for at in matches)
            raise InputError(f"{source}: columns {places} are both {name!r}. Rename one of them.")
    raise InputError(f"{source} has no column {name!r}. It has {', '.join(filter(None, names))}.")


def _joined(parts: list[Column]) -> Column:
    """The time as one column, where the date stands in one of its own."""
    if len(parts) == 1:
        return parts[0]
    days, clocks = parts
    pairs = zip(days.cells, clocks.cells, strict=True)
    return replace(clocks, cells=[f"{day} {clock}" if clock else "" for day, clock in pairs])


def _refuse_unreadable(column: Column, numbers: Array, kind: str, bridged: bool) -> None:
    unreadable = ~np.isfinite(numbers)
    if unreadable.all():
        raise column.error(0, f"is not {kind}, and nor is any cell below it.")
    if unreadable.any() and not bridged:
        raise column.error(int(unreadable.argmax()), f"is not {kind}. {_GAP_ADVICE}")


def _bridged(time: Array, numbers: Array, *, hold: bool) -> Array:
    good = np.isfinite(numbers)
    if good.all():
        return numbers
    if hold:
        return numbers[good][np.maximum(np.cumsum(good) - 1, 0)]
    return np.where(good, numbers, np.interp(time, time[good], numbers[good]))
