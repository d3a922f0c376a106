"""Finds the table in a CSV file: its delimiter, header, units and rows."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from array import array
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import SupportsIndex

import numpy as np
from numpy.typing import NDArray

from ..common.errors import InputError

Rows = NDArray[np.intp]

DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}
_PREAMBLE_ROWS = 200
_ROWS_UNDER_HEADER = 4
_LONGEST_NAME = 300

_CLOCK_NAMES = (
    "time",
    "zeit",
    "uhrzeit",
    "tid",
    "tijd",
    "temps",
    "heure",
    "tempo",
    "tiempo",
    "hora",
)
_STAMP_NAMES = ("timestamp", "datetime", "elapsedtime", "elapsed", "seconds", "zeitstempel")
_DATE_NAMES = ("date", "datum", "dato", "fecha")
TIME_NAMES = {"t", *_CLOCK_NAMES, *_STAMP_NAMES, *_DATE_NAMES}
# Not a tag such as 13-PT-1003 or 10.20.301, which also begins with a digit.
TIMESTAMP = re.compile(
    r"(.*[\sT])?\d\d?:[0-5]\d(?![^\W\dZz]|\d).*|\d{4}([./-])\d\d?\2\d\d?"
    r"|\d\d?([./ -])(\d\d?|(?i:jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]*)\3(\d\d){1,2}"
)
_TIME_OF_TAG = re.compile(r"(?i)^time(stamp)?[\W_]|[\W_]time(stamp)?$")
_UNIT_IN_HEADER = re.compile(r"(.+?)\s*(?:[(（](.*)[)）]|[\[［](.*)[\]］])", re.DOTALL)
_UNIT_AFTER_TIME = re.compile(r"(time|t)\s*(?:[_/ ]| in )\s*(s|sec|ms|us|min|h|hr|days)", re.I)
_DATA_CELL = re.compile(r"[+\-−'.,]?\d.*|.*\d\d:\d\d.*|[^\W\d]{3,9}[ ,.]+\d.*\d\d")
_CLOCK_ALONE = re.compile(r"\d\d?:\d\d[^/]*(?<!\s\d{4})")
_SUMMARY_CELL = re.compile(r"(grand )?(totals?|sum|average|mean|min|max)(imum)?:?", re.I)


@dataclass(frozen=True)
class Column:
    """The cells under one header, with the file's row numbers for messages."""

    source: str
    name: str
    unit: str
    cells: list[str]
    rows: array[int]

    def part(self, indices: Iterable[int]) -> Column:
        """Some of the cells."""
        kept = list(indices)
        rows = array("l", (self.rows[index] for index in kept))
        return replace(self, cells=[self.cells[index] for index in kept], rows=rows)

    def error(self, index: SupportsIndex, problem: str) -> InputError:
        """An error that points at one cell. The problem continues a sentence about the cell."""
        return InputError(
            f"{self.source}, row {self.rows[index]}, column {self.name}: "
            f"{self.cells[index][:60]!r} {problem}"
        )


@dataclass(frozen=True)
class Layout:
    """Where the data stands. `time` holds one column, or a date's column and then a clock's."""

    source: str
    delimiter: str
    header: list[str]
    names: list[str]
    units: list[str]
    time: tuple[int, ...]
    lines_above_data: int
    first_row: list[str]


def clean(cell: str) -> str:
    """The cell without surrounding space, and with accents in one form."""
    return unicodedata.normalize("NFC", cell).replace("\ufeff", "").replace("\u200b", "").strip()


def loose(name: str) -> str:
    """What is left of a name when letter case and word separators do not count."""
    return re.sub(r"[\s_/-]", "", clean(name).casefold())


def find_layout(text: str, source: str, *, time: str | None, delimiter: str | None) -> Layout:
    """Find the first row that names a time column and has data under it.

    Each delimiter is tried, and the one that splits the header and the data alike wins.
    """
    head = "".join(islice(io.StringIO(text[:4_000_000], newline=None), _PREAMBLE_ROWS))
    marks = [delimiter] if delimiter else list(DELIMITERS.values())
    layouts = [found for mark in marks if (found := _layout_with(head, source, mark, time))]
    if not layouts:
        wanted = f"a column {time!r}" if time else "a time column"
        raise InputError(
            f"{source}: found no header that names {wanted} beside other columns, with rows of "
            "data under it. Add a header such as `time,u`, or name the column with `time='NAME'`."
        )
    return max(
        layouts,
        key=lambda found: (found.delimiter != " ", len(found.first_row) >= len(found.header)),
    )


def read_columns(text: str, layout: Layout, positions: Sequence[int]) -> list[Column]:
    """The cells of the given columns, without blank rows, comments and closing summaries."""
    width, clock = len(layout.header), layout.time[0]
    cells: list[list[str]] = [[] for _ in positions]
    pairs = list(zip(cells, positions, strict=True))
    rows = array("l")
    for number, row in _rows(text, layout.source, layout.delimiter, layout.lines_above_data):
        if len(row) != width or not row[clock][:1].isdigit():
            if _holds_no_data(row, layout):
                continue
            if "".join(row[width:]).strip():
                raise InputError(
                    f"{layout.source}, row {number}: has {len(row)} cells, and the header {width}. "
                    "Put quotes round numbers that hold a comma, or save the file with semicolons; "
                    "`delimiter='NAME'` sets the delimiter."
                )
            row += [""] * (width - len(row))
        rows.append(number)
        for column, position in pairs:
            column.append(row[position].strip())
    return [
        Column(layout.source, layout.names[at], layout.units[at], got, rows) for got, at in pairs
    ]


def _holds_no_data(row: list[str], layout: Layout) -> bool:
    filled = [cell for cell in map(clean, row) if cell.strip("\x1a")]
    if (
        not filled
        or filled[0].startswith("# ")
        or filled == [cell for cell in layout.header if cell]
    ):
        return True
    is_remark = len(filled) == 1 and clean(row[0]) != "" and not _DATA_CELL.fullmatch(filled[0])
    return is_remark or bool(_SUMMARY_CELL.fullmatch(clean(row[0])))


def _rows(text: str, source: str, delimiter: str, skipped: int) -> Iterator[tuple[int, list[str]]]:
    """Each row after the skipped lines, with the number of the line on which it starts."""
    reader = csv.reader(
        _lines(text, delimiter, skipped), delimiter=delimiter, skipinitialspace=True
    )
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and _swallows_rows(row, delimiter):
                raise csv.Error("a quote is opened and not closed")
            yield line + skipped, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{source}, row {line + skipped}: not valid CSV: {error}.") from None


def _lines(text: str, delimiter: str, skipped: int = 0) -> Iterator[str]:
    lines = islice(io.StringIO(text, newline=None), skipped, None)
    return map(str.strip, lines) if delimiter == " " else lines


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines holds what looks like further rows of data."""
    further = (line for cell in row for line in cell.split("\n")[1:])
    return any(delimiter in line and _DATA_CELL.fullmatch(line.lstrip('"')) for line in further)


def _layout_with(head: str, source: str, delimiter: str, time: str | None) -> Layout | None:
    """The first table, unless it is so short that it may be notes above a longer one."""
    reader = csv.reader(_lines(head, delimiter), delimiter=delimiter, skipinitialspace=True)
    layout = None
    header: list[str] = []
    between: list[list[str]] = []
    clock: tuple[int, ...] = ()
    lines_above = data_rows = 0
    # With the wrong delimiter, any text can come out as one cell that is too large.
    with suppress(csv.Error):
        for row in ([clean(cell) for cell in cells] for cells in reader):
            if clock and _DATA_CELL.fullmatch("".join(row[clock[0] : clock[0] + 1])):
                is_data = True
            elif row != header and (found := _time_columns(row, time)):
                header, clock, between, data_rows, is_data = row, found, [], 0, False
            elif not (is_data := bool(clock) and _holds_numbers(row, clock[0])) and any(row):
                between.append(row)
                clock = clock if len(between) <= _ROWS_UNDER_HEADER else ()
            if is_data and not data_rows:
                layout = _described(source, delimiter, header, between, clock, lines_above, row)
            data_rows += is_data
            if data_rows > _ROWS_UNDER_HEADER:
                break
            lines_above = reader.line_num
    return layout


def _holds_numbers(row: list[str], clock: int) -> bool:
    """Tells a row whose time is damaged, which must be refused later, from a row of units."""
    others = [cell for at, cell in enumerate(row) if at != clock and cell not in ("", "1")]
    is_number = re.compile(r"[\d.,eE+-]*\d").fullmatch
    return len(row) > 1 and any(map(is_number, others))


def _described(
    source: str,
    delimiter: str,
    header: list[str],
    between: list[list[str]],
    time: tuple[int, ...],
    lines_above: int,
    first_row: list[str],
) -> Layout:
    names, units = map(list, zip(*map(name_and_unit, header), strict=True))
    if between:
        # Of several rows between header and data, units are the one with the shortest cells.
        unit_row = min(
            between, key=lambda row: (len(row) < 2 or row[0].startswith("#"), max(map(len, row)))
        )
        if len(unit_row) > 1:
            for position, cell in enumerate(unit_row[: len(header)]):
                units[position] = units[position] or re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell)
    if len(time) == 2 and not _CLOCK_ALONE.fullmatch("".join(first_row[time[1] : time[1] + 1])):
        time = time[1:]
    return Layout(source, delimiter, header, names, units, time, lines_above, first_row)


def name_and_unit(cell: str) -> tuple[str, str]:
    cell = cell.lstrip("#%' ")[:_LONGEST_NAME]
    if match := _UNIT_IN_HEADER.fullmatch(cell) or _UNIT_AFTER_TIME.fullmatch(cell):
        return match[1], (match[match.lastindex or 2]).strip()
    return cell, ""


def _time_columns(row: list[str], chosen: str | None) -> tuple[int, ...]:
    """The time's columns if this row can be a header, and otherwise none."""
    filled = [cell for cell in row if cell]
    if len(filled) < 2 or all(TIMESTAMP.fullmatch(cell[:_LONGEST_NAME]) for cell in filled[1:]):
        return ()  # such as `Date,2024-03-01` among the notes above a table
    names = [name_and_unit(cell)[0] for cell in row]
    keys = [loose(name) for name in names]

    def among(spellings: Sequence[str]) -> tuple[int, ...]:
        return tuple(keys.index(spelling) for spelling in spellings if spelling in keys)[:1]

    if chosen:
        if chosen in row:
            return (row.index(chosen),)
        return among([loose(name_and_unit(chosen)[0])])
    if clock := among(_CLOCK_NAMES):
        return among(_DATE_NAMES) + clock
    if "t" in names:
        return (names.index("t"),)
    if not among((*_STAMP_NAMES, *_DATE_NAMES)) and len(names) > 3:
        # `FT1 time, FT1, FT2 time, FT2`: a lone such name may be a residence time.
        tagged = [at for at, name in enumerate(names) if _TIME_OF_TAG.search(name)]
        if len(tagged) > 1 and tagged[0] == 0:
            return (0,)
    # A capital T is as often a temperature, so it is the time only as a last resort.
    return among(_STAMP_NAMES) or among(_DATE_NAMES) or ((0,) if names[0] == "T" else ())
