"""Reads columns of numbers written with a decimal point or a decimal comma."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..common.arrays import Array
from .layout import Column

DECIMAL_MARKS = {"point": ".", "comma": ","}
_OTHER_MARK = {".": ",", ",": "."}
_TYPOGRAPHY = str.maketrans("−–－．\u00a0\u202f\u2009’", "---.   '")


def _number_pattern(mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{_OTHER_MARK[mark]} ']\d{{3}})+"
    digits = rf"(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"'?[+-]?(?:{digits})(?:[eE][+-]?\d+)?")


_NUMBER = {mark: _number_pattern(mark) for mark in ".,"}


def read_numbers(columns: Sequence[Column], *, mark: str | None, delimiter: str) -> list[Array]:
    """Each column as numbers, with NaN for a cell that holds none. One decimal mark serves all."""
    mark = mark or _decimal_mark(columns, delimiter)
    return [_read_column(column, mark) for column in columns]


def looks_like_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return bool(_marks_that_fit(cell))


def _plain(cell: str) -> str:
    """Without typographic signs, and with the minus of `(1.5)` and `1.5-` in front."""
    cell = cell.translate(_TYPOGRAPHY)
    if cell[:1] + cell[-1:] == "()":
        return "-" + cell[1:-1]
    return "-" + cell[:-1] if cell.endswith("-") else cell


def _marks_that_fit(cell: str) -> list[str]:
    cell = _plain(cell)
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]


def _cells_with(mark: str, columns: Sequence[Column]) -> Iterator[tuple[Column, int, list[str]]]:
    """Each number that holds the mark, with the decimal marks under which it can be read."""
    for column in columns:
        for index, cell in enumerate(column.cells):
            if mark in cell and (fitting := _marks_that_fit(cell)):
                yield column, index, fitting


def _decimal_mark(columns: Sequence[Column], delimiter: str) -> str:
    """The mark that the cells prove, and a refusal where a cell could be read in two ways.

    `1,234` is 1.234 if another cell shows a decimal comma. It is 1234 only if another cell shows
    commas between thousands, since a stray decimal comma among decimal points looks the same.
    """
    proven: dict[str, str] = {}  # a character in use -> the decimal mark that its use implies
    doubtful: list[tuple[Column, int]] = []
    for character in ".,":
        first_doubt: list[tuple[Column, int]] = []
        for column, index, fitting in _cells_with(character, columns):
            if len(fitting) == 1:
                proven[character] = fitting[0]
                break
            first_doubt = first_doubt or [(column, index)]
        else:
            if first_doubt and character == "." and delimiter in ", " and not _commas_in(columns):
                return "."
            doubtful += first_doubt
    for column, index in doubtful:
        if not any(mark in column.cells[index] for mark in proven.values()):
            raise column.error(
                index,
                "may have a decimal mark or a thousands separator. "
                "Say which with `decimal='point'` or `decimal='comma'`.",
            )
    return next(iter(proven.values()), ".")


def _commas_in(columns: Sequence[Column]) -> bool:
    return next(_cells_with(",", columns), None) is not None


def _read_column(column: Column, mark: str) -> Array:
    text = "\n".join(column.cells)
    if not re.search(rf"[^\d{mark}eE+\n-]", text) and text.count("\n") == len(column.cells) - 1:
        try:
            return np.array(text.replace(mark, ".").split("\n"), dtype=float)
        except ValueError:
            pass  # Some cell is no number; find which, one by one.
    return np.array([_read_cell(column, index, mark) for index in range(len(column.cells))], float)


def _read_cell(column: Column, index: int, mark: str) -> float:
    cell, other = _plain(column.cells[index]), _OTHER_MARK[mark]
    if _NUMBER[mark].fullmatch(cell):
        return float(cell.replace(other, "").replace(" ", "").replace("'", "").replace(mark, "."))
    if _NUMBER[other].fullmatch(cell):
        raise column.error(
            index,
            f"has {other!r} as its decimal mark, but the file is read with {mark!r}. "
            "Use one mark throughout; `decimal='point'` or `decimal='comma'` says which.",
        )
    return np.nan
