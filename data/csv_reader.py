"""Reads time series from CSV files as people, spreadsheets and historians save them."""

from __future__ import annotations

import re
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from numbers import Real
from typing import NamedTuple, TypedDict, Unpack

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Array
from ..common.errors import InputError, listing
from ..common.signals import Recording
from ..common.units import Conversion
from ..common.units.vocabulary import DAY, SECONDS_IN
from .layout import DELIMITERS, TIME_NAMES, Column, Rows, clean, find_layout, loose, read_columns
from .local_time import elapsed
from .numbers import DECIMAL_MARKS, looks_like_number, read_numbers
from .series import Series, bad_quality, is_quality
from .sources import Source, csv_text
from .table_shape import (
    is_unit_column,
    is_value_column,
    own_times,
    quality_columns,
    tag_column,
    telling_columns,
    unit_in_rows,
)
from .timeline import COUNTED_DATES, check_one_way, forward_order, gaps_after, time_from_numbers
from .timestamps import CLOCK_FORMS, DATE_ORDERS, read_timestamps, without_zone_name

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
    sheet: str | None
    tag: str | None
    good: str | None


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
        return self.columns[self.names[position(name, self.names, "The table")]]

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
    path: Source,
    columns: Sequence[str] | None = None,
    **settings: Unpack[CsvFormat],
) -> Table:
    """Read the named columns, or all that hold numbers, and the time.

    `path` is a CSV file, a workbook, a DataFrame or arrays by name. The tags of a long table count
    as columns. Encoding, delimiter, decimal mark, title and units rows and the spelling of
    timestamps are detected. Where there is a doubt, the error names the row and a setting:

    - `time`: the time column's name.
    - `delimiter`: comma, semicolon, tab, bar or space; `decimal`: point or comma.
    - `dates`: day-first, month-first, year-first, hh:mm, mm:ss, unix, unix-ms, excel or none.
    - `time_unit`: the unit that timestamps and times with a stated unit become; s by default.
    - `timezone`: the zone of local times, such as Europe/Oslo, or UTC for a clock that is fixed.
    - `units`: columns' units by name, in place of those in the file; empty for none.
    - `sheet`: a workbook's sheet; `tag`: the column that names a long table's signals.
    - `good`: the words or codes of a quality column that mean a good value, between commas.
    - `order`: sort; `gaps`: interpolate or hold, for missing rows and cells that hold no number.
    """
    return CsvFile(path, settings).read([columns] if isinstance(columns, str) else columns)


class _Place(NamedTuple):
    """Where a signal stands: its column, its time's columns, and in a long table its rows."""

    column: int
    time: tuple[int, ...]
    rows: Rows | None = None


class _Signal(NamedTuple):
    column: Column
    values: Array
    rows: Rows  # where its times stand
    bad: NDArray[np.bool_]


class CsvFile:
    """A source whose signals have been found, so that a caller can choose among their `names`.

    `is_plain` says that each row is one moment of every signal.
    """

    def __init__(self, source: Source, settings: CsvFormat) -> None:
        self._settings = _checked(settings)
        self.time_unit = self._settings.get("time_unit")
        self.has_time_unit = False  # these three are known once it is read
        self.has_dates = False
        self.conversions: tuple[Conversion, ...] = ()
        self.label, self._text, delimiter = csv_text(source, self._settings.get("sheet"))
        self.layout = layout = find_layout(
            self._text,
            self.label,
            time=settings.get("time"),
            delimiter=delimiter or self._settings.get("delimiter"),
        )
        self._read: dict[int, Column] = {}
        self._stamps: tuple[Array, list[float]] | None = None
        self._first: tuple[Column, float] | None = None
        self._labels = telling_columns(layout)
        places = self._tags() or self._columns()
        self._header, self._places = [name for name, _ in places], [place for _, place in places]
        self.names = [name for name, place in places if name and place.column not in place.time]
        self.is_plain = all(
            p.rows is None and p.time in (layout.time, (p.column,)) for p in self._places
        )
        times = [layout.names[at] for at in layout.time if layout.names[at] not in self._header]
        self._units = _stated_units([*self._header, *times], self.label, settings.get("units"))

    def read(self, names: Sequence[str] | None) -> Table:
        """The named signals, or all that hold numbers, at common times."""
        names = self._numeric_names() if names is None else names
        if not self.is_plain:
            return _on_common_times(
                self.label, self.series(names), self._settings, self.conversions
            )
        clock, time, signals = self._parse(names)
        values = [np.where(each.bad, np.nan, each.values) for each in signals.values()]
        for each in signals.values():
            if each.bad.any() and "gaps" not in self._settings:
                raise each.column.error(each.bad.argmax(), f"has a bad quality. {_GAP_ADVICE}")
        time, values = self._in_order(clock, time, [s.column for s in signals.values()], values)
        units = {name: each.column.unit for name, each in signals.items() if each.column.unit}
        return Table(time, dict(zip(signals, values, strict=True)), units, self.conversions)

    def series(self, names: Sequence[str]) -> dict[str, Series]:
        """Each named signal at its own times. A missing or bad value is left out, and counted."""
        clock, time, signals = self._parse(names)
        _refuse_unreadable(clock, time, "a time", bridged=True)
        is_long = any(place.rows is not None for place in self._places)
        if not is_long and "order" not in self._settings:
            for rows in {each.rows[0]: each.rows for each in signals.values()}.values():
                check_one_way(clock, time, rows)
        found = {}
        for name, (column, values, rows, bad) in signals.items():
            own, filled = time[rows], np.array([bool(cell) for cell in column.cells])
            reasons = {
                "bad quality": bad,
                "no number": ~bad & ~np.isfinite(values) & (filled | np.isfinite(own)),
                "no time": ~bad & np.isfinite(values) & ~np.isfinite(own),
            }
            kept = np.flatnonzero(~bad & np.isfinite(values) & np.isfinite(own))
            if not kept.size:
                raise InputError(f"{self.label}: {name} has no row with a time and a good number.")
            kept = kept[::-1] if own[kept[0]] > own[kept[-1]] else kept
            kept = kept[np.argsort(own[kept], kind="stable")]
            dropped = {why: int(which.sum()) for why, which in reasons.items() if which.any()}
            found[name] = Series(own[kept], values[kept], column.unit, dropped)
        return found

    def moment(self, when: object) -> float:
        """A number or a timestamp as a time of the signals that were last read."""
        with suppress(TypeError, ValueError):
            return float(when if isinstance(when, Real) else str(when))
        assert self._first is not None
        first, time = self._first
        both = replace(first, cells=[*first.cells, str(when)], rows=first.rows * 2)
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            seconds, starts = read_timestamps(both, self._settings.get("dates"))
            if zone := self._settings.get("timezone"):
                seconds = elapsed(both, seconds, starts, zone, [np.arange(2)])
            if self.has_dates and np.isfinite(span := seconds[1] - seconds[0]):
                return time + float(span) / SECONDS_IN[self._settings.get("time_unit", "s")]
        raise InputError(f"{self.label}: {when!r} is no time like its first, {first.cells[0]!r}.")

    def _cells(self, positions: Iterable[int]) -> list[Column]:
        positions = list(positions)
        if new := [at for at in dict.fromkeys(positions) if at not in self._read]:
            self._read |= zip(new, read_columns(self._text, self.layout, new), strict=True)
        return [self._read[at] for at in positions]

    def _columns(self) -> list[tuple[str, _Place]]:
        """A signal for each column. In the long table of a single tag, it has the tag's name."""
        layout, names = self.layout, list(self.layout.names)
        times = {at: layout.time for at in range(len(names)) if at not in layout.time}
        if self._labels and not self._time_serves_all():
            times = own_times(layout, self._read)
        tags = [self._read[at].cells for at in self._labels if loose(names[at]).startswith("tag")]
        values = [at for at in times if is_value_column(names[at])]
        if len(values) == len(tags) == len(set(*tags[:1])) == 1:
            names[values[0]] = tags[0][0]
        for at, time in times.items():
            if is_value_column(names[at]) and len(values) > 1:  # `FT1 time, value, FT2 time, value`
                names[at] = re.sub(r"(?i)\W*(date|time|stamp)+$", "", names[time[-1]]) or names[at]
        return [(name, _Place(at, times.get(at, (at,)))) for at, name in enumerate(names)]

    def _tags(self) -> list[tuple[str, _Place]]:
        """The signals of a long table: a tag's name, or TAG.COLUMN if it has several values."""
        layout, named = self.layout, self._settings.get("tag")
        chosen = [position(named, layout.names, self.label)] if named else []
        self._labels = list(dict.fromkeys([*chosen, *self._labels]))
        if not self._labels:
            return []
        columns = self._cells([*self._labels, *layout.time])[: len(self._labels)]
        if not (tags := columns[0] if named else tag_column(columns, self._rough_time())):
            return []
        others = [at for at in range(len(layout.names)) if at not in (*layout.time, *self._labels)]
        qualities = {at for other in others for at in quality_columns(layout, other)}
        values = [at for at, name in enumerate(layout.names) if is_value_column(name)]
        values = values or [at for at in others if at not in qualities and layout.names[at]]
        rows = defaultdict(list)
        for row, tag in enumerate(tags.cells):
            rows[tag].append(row)
        return [
            (f"{tag}.{layout.names[at]}" if len(values) > 1 else tag, _Place(at, layout.time, own))
            for tag, own in ((tag, np.array(own)) for tag, own in rows.items() if tag)
            for at in values
        ]

    def _clock(self, positions: tuple[int, ...]) -> Column:
        clock, zone = without_zone_name(_joined(self._cells(positions)))
        if zone and self._settings.setdefault("timezone", zone) != zone:
            raise clock.error(0, f"is in {zone}, not in {self._settings['timezone']}.")
        return clock

    def _rough_time(self) -> Array:
        """The main time in any unit, to see the table's shape by."""
        clock = self._clock(self.layout.time)
        if not clock.cells:
            return np.empty(0)
        if self._is_number(clock):
            return np.array([_rough_number(cell) for cell in clock.cells])
        self._stamps = read_timestamps(clock, self._settings.get("dates"))
        return self._stamps[0]

    def _time_serves_all(self) -> bool:
        """Whether the user named a time column that would have been found anyway."""
        name = self.layout.names[self.layout.time[-1]]
        is_plain = loose(name) in TIME_NAMES and self.layout.names.count(name) == 1
        return is_plain and "time" in self._settings

    def _numeric_names(self) -> list[str]:
        columns = self._cells([*(place.column for place in self._places), *self.layout.time])
        pairs = (
            (name, c) for name, c in zip(self._header, columns, strict=False) if name in self.names
        )
        return [name for name, column in pairs if any(map(looks_like_number, column.cells))]

    def _parse(self, names: Sequence[str]) -> tuple[Column, Array, dict[str, _Signal]]:
        """All the time columns in use as one, its times, and the signals, in the file's order."""
        found = {name: position(name, self._header, self.label) for name in names}
        places = [self._places[at] for at in found.values()]
        clocks = list(dict.fromkeys(place.time for place in places))
        judged = {place.column: quality_columns(self.layout, place.column) for place in places}
        self._cells([*judged, *chain(*judged.values()), *chain(*clocks)])
        clock = self._stacked(clocks) if places else None
        if not (clock and clock.cells):
            raise InputError(f"{self.label}: holds no column of numbers beside the time.")
        length = len(clock.cells) // len(clocks)
        rows = [
            length * clocks.index(p.time) + (np.arange(length) if p.rows is None else p.rows)
            for p in places
        ]
        columns = [self._signal_cells(self._header[at], self._places[at]) for at in found.values()]
        with np.errstate(over="ignore"):  # What overflows is refused as not finite.
            time, values = self._numbers(clock, columns, list({r[0]: r for r in rows}.values()))
        bad = [
            self._bad_rows(p, judged[p.column], len(c.cells))
            for p, c in zip(places, columns, strict=True)
        ]
        signals = map(_Signal, columns, values, rows, bad)
        return clock, time, dict(zip(found, signals, strict=True))

    def _stacked(self, clocks: list[tuple[int, ...]]) -> Column:
        first, *others = map(self._clock, clocks)
        if clocks != [self.layout.time]:
            self._stamps = None
        for other in others:
            if other.unit != first.unit:
                raise InputError(
                    f"{self.label}: the times {first.name} and {other.name} have different units. "
                    "Give them the same."
                )
        cells = [*first.cells, *chain(*(other.cells for other in others))]
        unit = self._units.get(first.name, first.unit)
        return replace(first, cells=cells, rows=first.rows * len(clocks), unit=unit)

    def _signal_cells(self, name: str, place: _Place) -> Column:
        column = self._read[place.column]
        units = [self._read[at] for at in self._labels if is_unit_column(self.layout.names[at])]
        if place.rows is not None:
            column, *units = (each.part(place.rows.tolist()) for each in (column, *units))
        elif sum(p.column not in (*self._labels, *p.time) for p in self._places) > 1:
            beside = (place.column + 1, place.column + 2)
            units = [self._read[at] for at in beside if at in self._labels][:1]
        unit = (
            self._units[name] if name in self._units else unit_in_rows(units, name) or column.unit
        )
        return replace(column, unit=unit)

    def _bad_rows(self, place: _Place, qualities: list[int], count: int) -> NDArray[np.bool_]:
        good = self._settings.get("good")
        if place.rows is None:  # a quality beside another time column is not this signal's
            qualities = [at for at in qualities if self._places[at].time == place.time]
        for quality in self._cells(qualities):
            if good or place.rows is not None or is_quality(quality):
                return bad_quality(quality, good)[slice(None) if place.rows is None else place.rows]
        return np.zeros(count, dtype=bool)

    def _numbers(
        self, clock: Column, columns: list[Column], tags: list[Rows]
    ) -> tuple[Array, list[Array]]:
        """The times in the wanted unit, and the columns' numbers."""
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
            (time, starts), unit = self._stamps or read_timestamps(clock, dates), "s"
        if self.is_plain and (numbered := tag_column(self._numbered(time, columns), time)):
            raise InputError(
                f"{self.label}: this looks like a long table, whose column {numbered.name} numbers "
                f"its signals. Say `tag='{numbered.name}'`, or remove that column."
            )
        time = elapsed(clock, time, starts, self._settings.get("timezone"), tags)
        used = np.concatenate(tags)
        used = used[np.isfinite(time[used])]
        self.has_dates = dates in COUNTED_DATES or not is_number
        if self.has_dates and used.size:
            time = time - time[used].min()
        time, self.conversions = self._in_wanted_unit(clock, time, unit)
        self._first = (clock.part(used[:1]), float(time[used[0]])) if used.size else None
        return time, values

    def _is_number(self, clock: Column) -> bool:
        sample = [cell for cell in clock.cells[:1000] if any(map(str.isdigit, cell))]
        mostly = 2 * sum(map(looks_like_number, sample)) > len(sample)
        return mostly and self._settings.get("dates") not in DATE_ORDERS

    def _numbered(self, time: Array, wanted: list[Column]) -> list[Column]:
        """Unwanted columns of whole numbers, which are read only if times repeat as tags' do."""
        if 2 * len(np.unique(time)) > len(time):
            return []
        taken = {column.name for column in wanted} | {self.layout.names[self.layout.time[-1]]}
        first = enumerate(zip(self.layout.names, self.layout.first_row, strict=False))
        whole = [at for at, (name, cell) in first if cell.isdigit() and name not in taken]
        return self._cells(whole)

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


def _on_common_times(
    source: str,
    series: Mapping[str, Series],
    settings: Mapping[str, str],
    conversions: tuple[Conversion, ...],
) -> Table:
    """Every signal at all the times that any has, which needs a rule for the values between."""
    time = np.unique(np.concatenate([each.time for each in series.values()]))
    columns = {}
    for name, each in series.items():
        if "gaps" not in settings and not np.array_equal(each.time, time):
            raise InputError(
                f"{source}: {name} has no value at some times of the others. {_GAP_ADVICE}"
            )
        columns[name] = Recording(each.time, each.values, hold=settings.get("gaps") == "hold").at(
            time
        )
    units = {name: each.unit for name, each in series.items() if each.unit}
    return Table(time, columns, units, conversions)


def _rough_number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return np.nan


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


def _stated_units(
    names: Sequence[str], source: str, units: Mapping[str, str] | None
) -> dict[str, str]:
    """The units that the user gives, by their columns' names as the file spells them."""
    if units is None:
        return {}
    if not isinstance(units, Mapping) or not all(isinstance(unit, str) for unit in units.values()):
        raise InputError("Give units by their columns' names, as in `units={'q': 'm3/h'}`.")
    return {names[position(str(name), names, source)]: unit for name, unit in units.items()}


def position(name: str, names: Sequence[str], source: str) -> int:
    """Where a name stands: spelled exactly or, failing that, loosely."""
    for form in (str, clean, loose):
        wanted = form(name)
        matches = [at for at, other in enumerate(names) if form(other) == wanted]
        if len(matches) == 1:
            return matches[0]
        if matches:
            places = " and ".join(str(at + 1) for at in matches)
            raise InputError(f"{source}: columns {places} are both {name!r}. Rename one of them.")
    raise InputError(f"{source} has no column {name!r}. It has {listing(filter(None, names), 40)}.")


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
