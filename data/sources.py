"""Turns a workbook, a DataFrame or arrays into CSV text, so that one reader serves them all."""

from __future__ import annotations

import csv
import io
import os
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timedelta
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..common.errors import InputError, listing, suggest
from ..common.files import read_text
from ..common.signals import Recording
from .layout import TIME_NAMES, loose, name_and_unit

Source: TypeAlias = "str | os.PathLike[str] | Mapping[str, Any] | Any"
"""A file, a DataFrame, an array with named fields, or columns by name."""

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
MAX_BYTES = 500_000_000
_MOST_CELLS = 20_000_000  # a sheet is held as a full rectangle, however few cells are filled
_CELL_ADDRESS = re.compile(rb"""\br=["']([A-Z]{1,7})(\d{1,10})["']""")
_ELEMENT = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^<>]*)>")
_REPEATS = re.compile(rb"""-repeated=["'](\d{1,12})""")


class CsvText(NamedTuple):
    label: str  # what messages call the source
    text: str
    delimiter: str | None = None


def csv_text(source: Any, sheet: str | None) -> CsvText:
    is_path = isinstance(source, str | os.PathLike)
    if is_path and Path(source).suffix.lower() in WORKBOOKS:
        return CsvText(os.fspath(source), _joined(_sheet_rows(os.fspath(source), sheet)), ",")
    if sheet is not None:
        raise InputError(f"`sheet='{sheet}'` needs a workbook: {', '.join(WORKBOOKS)}.")
    if is_path:
        return CsvText(os.fspath(source), read_text(source, max_bytes=MAX_BYTES))
    if hasattr(source, "reset_index"):
        return CsvText("the DataFrame", _frame_text(source), ",")
    if getattr(getattr(source, "dtype", None), "names", None):
        source = {name: source[name] for name in source.dtype.names}
    if not isinstance(source, Mapping):
        raise InputError(
            "a record is a file, a DataFrame, or arrays by name such as {'time': t, 'y': y}, "
            f"not a {type(source).__name__}."
        )
    return CsvText("the record", _joined(zip_longest(*_columns(source), fillvalue="")), ",")


def _joined(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _frame_text(frame: Any) -> str:
    """The index is the time if it holds dates or durations, or has a name."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif frame.index.dtype.kind in "Mm" and not any(map(_names_time, frame.columns)):
        frame = frame.rename_axis("time").reset_index()
    frame = frame.copy(deep=False)
    for name, kind in list(frame.dtypes.items()):
        if kind.kind == "m":
            frame[name] = frame[name].dt.total_seconds()
            frame = frame.rename(columns={name: f"{name} [s]"})
        elif kind.kind == "b":
            frame[name] = frame[name].astype(float)
    return str(frame.to_csv(index=False, lineterminator="\n"))


def _names_time(name: object) -> bool:
    return loose(name_and_unit(str(name))[0]) in TIME_NAMES


def _columns(given: Mapping[str, Any]) -> list[list[object]]:
    """Each column under its header. A `Recording` brings a time column of its own."""
    shared, own = [], []
    for name, column in given.items():
        if isinstance(column, Recording):
            own += [["time", *column.times.tolist()], [name, *column.values.tolist()]]
            continue
        cells = np.asarray(column)
        if cells.ndim != 1:
            raise InputError(
                f"the record's {name} must be a flat array, not of shape {cells.shape}"
            )
        if cells.dtype.kind == "m":
            name, cells = f"{name} [s]", cells / np.timedelta64(1, "s")
        elif cells.dtype.kind in "Mb":
            cells = cells.astype("datetime64[us]" if cells.dtype.kind == "M" else int)
        shared.append([name, *cells.tolist()])
    if len({len(column) for column in shared}) > 1:
        lengths = listing(f"{column[0]} has {len(column) - 1}" for column in shared)
        raise InputError(
            f"the record's columns differ in length: {lengths}. Give a signal with times of its "
            "own as Recording(times, values)."
        )
    return [*sorted(shared, key=lambda column: not _names_time(column[0])), *own]


def _sheet_rows(path: str, sheet: str | None) -> Iterator[list[object]]:
    """The named sheet, or the only one that holds anything."""
    from python_calamine import CalamineWorkbook

    if not os.path.isfile(path):
        read_text(path, max_bytes=0)  # says why it cannot be read
    try:
        _check_size(path)
        with CalamineWorkbook.from_path(path) as book:
            names = book.sheet_names
            if sheet is not None and sheet not in names:
                raise InputError(f"{path} has no sheet '{sheet}'. {suggest(sheet, names)}")
            names = [sheet] if sheet else names
            if len(names) > 1:
                names = [name for name in names if book.get_sheet_by_name(name).height > 1]
            if len(names) > 1:
                raise InputError(
                    f"{path} has the sheets {listing(names)}. Say which, as in "
                    f"`sheet='{names[0]}'`."
                )
            rows = book.get_sheet_by_name(names[0]).to_python(False) if names else []
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the Rust library is no Exception
        raise InputError(
            f"{path} is damaged, protected by a password or no workbook ({str(error)[:100]}). "
            "Save it again, or as CSV."
        ) from None
    return ([_cell(cell) for cell in row] for row in rows)


def _cell(cell: object) -> object:
    if isinstance(cell, bool) or (isinstance(cell, float) and cell.is_integer()):
        return int(cell)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return cell.isoformat(" ") if isinstance(cell, datetime) else cell


def _check_size(path: str) -> None:
    """Refuses, before it is unpacked, a workbook that would fill the memory."""
    size, cells = os.path.getsize(path), 0
    if size <= MAX_BYTES and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
            sheets = [name for name in archive.namelist() if "worksheets/" in name]
            if size <= MAX_BYTES:
                cells = max((_rectangle(archive.read(name)) for name in sheets), default=0)
            if size <= MAX_BYTES and "content.xml" in archive.namelist():
                cells = _open_document_rectangle(archive.read("content.xml"))
    if size > MAX_BYTES or cells > _MOST_CELLS:
        extent = f"{cells:,} cells" if cells else f"{size:,} bytes"
        raise InputError(
            f"{path} unpacks to {extent}, and the limits are {MAX_BYTES:,} bytes and "
            f"{_MOST_CELLS:,} cells a sheet. Delete stray cells, or save the table as CSV."
        )


def _rectangle(sheet: bytes) -> int:
    """The cells from A1 to the last row and the last column in use."""
    letters, rows = {b"A"}, 0
    for found in _CELL_ADDRESS.finditer(sheet):
        letters.add(found[1])
        rows = max(rows, int(found[2]))
    last = max(letters, key=lambda column: (len(column), column))
    return rows * sum((letter - ord("@")) * 26**place for place, letter in enumerate(last[::-1]))


def _open_document_rectangle(content: bytes) -> int:
    """The same for the largest sheet of an .ods file, in which rows and cells may be repeated."""
    row = column = width = most = 0
    for element in _ELEMENT.finditer(content):
        kind, attributes = element.groups()
        count = int(found[1]) if (found := _REPEATS.search(attributes)) else 1
        if kind == b"table":
            row = width = 0
        elif kind == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value" in attributes:
                width = max(width, column)
                most = max(most, row * width)
    return most
