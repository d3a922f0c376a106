"""Reads time series from CSV files as people, spreadsheets and historians save them."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypedDict, Unpack

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError
from ..common.files import read_text
from ..common.signals import Recording
from .layout import DELIMITERS, Column, Layout, clean, find_layout, loose, read_columns
from .numbers import DECIMAL_MARKS, looks_like_number, read_numbers
from .timeline import COUNTED_DATES, SECONDS_IN, forward_order, gaps_after, seconds_from_numbers
from .timestamps import CLOCK_FORMS, DATE_ORDERS, read_timestamps

MAX_BYTES = 500_000_000


class CsvFormat(TypedDict, total=False):
    """What settles a file that can be read in more than one way; see `read_csv`."""

    time: str | None
    delimiter: str | None
    decimal: str | None
    dates: str | None
    time_unit: str | None
    order: str | None
    gaps: str | None


_CHOICES: dict[str, Collection[str]] = {
    "delimiter": DELIMITERS,
    "decimal": DECIMAL_MARKS,
    "dates": [*DATE_ORDERS, *CLOCK_FORMS, *COUNTED_DATES, "none"],
    "time_unit": ["ns", "us", "ms", "s", "min", "h", "d", "yr"],
    "order": ["sort"],
    "gaps": ["interpolate", "hold"],
}
_SPELLED_OUT = {"delimiter": DELIMITERS, "decimal": DECIMAL_MARKS}
_GAP_ADVICE = (
    "Say `gaps='interpolate'` to bridge it with a line, or `gaps='hold'` to keep the last value."
)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of numbers against time, with the units that the file states."""

    time: Array
    columns: Mapping[str, Array]
    units: Mapping[str, str]

    @property
    def names(self) -> tuple[str, ...]:
        """The columns other than time."""
        return tuple(self.columns)

    def __getitem__(self, name: str) -> Array:
        return self.columns[self.names[_position(name, self.names, "The table")]]

    def signals(self, *, hold: bool = False) -> dict[str, Recording]:
        """Each column as a signal for `simulate`."""
        return {name: Recording(self.time, self.columns[name], hold=hold) for name in self.names}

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
    - `order`: sort; `gaps`: interpolate or hold, for missing rows and cells that hold no number.
    """
    return CsvFile(path, settings).read([columns] if isinstance(columns, str) else columns)


class CsvFile:
    """A file whose header has been found, so that a caller can choose among its columns."""

    def __init__(self, path: str | os.PathLike[str], settings: CsvFormat) -> None:
        self._settings = _checked(settings)
        self.has_time_unit = False  # known once it is read
        self._text = read_text(path, max_bytes=MAX_BYTES)
        self.layout: Layout = find_layout(
            self._text,
            os.fspath(path),
            time=settings.get("time"),
            delimiter=self._settings.get("delimiter"),
        )
        self.names = [
            name for at, name in enumerate(self.layout.names) if name and at not in self.layout.time
        ]

    def read(self, names: Sequence[str] | None) -> Table:
        """The named columns, or all that hold numbers."""
        layout = self.layout
        wanted = self.names if names is None else names
        positions = [_position(name, layout.names, layout.source) for name in wanted]
        cells = read_columns(self._text, layout, [*layout.time, *positions])
        clock = _joined(cells[: len(layout.time)])
        found = dict(zip(wanted, cells[len(layout.time) :], strict=True))
        if names is None:
            found = {n: got for n, got in found.items() if any(map(looks_like_number, got.cells))}
        if not found or not clock.cells:
            raise InputError(f"{layout.source}: holds no column of numbers beside the time.")
        with np.errstate(over="ignore"):  # What overflows is refused as not finite.
            time, values = self._parse(clock, list(found.values()))
        units = {name: column.unit for name, column in found.items() if column.unit}
        return Table(time, dict(zip(found, values, strict=True)), units)

    def _parse(self, clock: Column, columns: list[Column]) -> tuple[Array, list[Array]]:
        dates, gaps = self._settings.get("dates"), self._settings.get("gaps")
        sample = [cell for cell in clock.cells[:1000] if any(map(str.isdigit, cell))]
        is_number = dates not in DATE_ORDERS and 2 * sum(map(looks_like_number, sample)) > len(
            sample
        )
        values = read_numbers(
            [*columns, clock] if is_number else columns,
            mark=self._settings.get("decimal"),
            delimiter=self.layout.delimiter,
        )
        bare = values.pop() if is_number else read_timestamps(clock, dates)
        seconds = seconds_from_numbers(clock, bare, dates) if is_number else bare
        self.has_time_unit = seconds is not None
        time = (
            bare if seconds is None else seconds / SECONDS_IN[self._settings.get("time_unit", "s")]
        )

        _refuse_unreadable(clock, time, "a time", bridged=bool(gaps))
        kept = forward_order(clock, time, sort="order" in self._settings, allow_jumps=is_number)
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
