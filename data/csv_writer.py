"""Writes columns as CSV, or hands them to pandas."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..common.errors import InputError
from ..common.files import replacing

if TYPE_CHECKING:
    import pandas

_ROWS_AT_ONCE = 20_000


def write_csv(path: str | os.PathLike[str], columns: Mapping[str, ArrayLike]) -> None:
    """Write UTF-8 CSV, whole or not at all, with numbers that read back exactly.

    A missing number is an empty cell. Text that a spreadsheet would run follows an apostrophe.
    """
    with replacing(path) as scratch, open(scratch, "w", encoding="utf-8", newline="") as file:
        file.writelines(_blocks(columns))


def data_frame(
    columns: Mapping[str, ArrayLike], index: ArrayLike | None = None
) -> pandas.DataFrame:
    """The columns as a DataFrame, indexed by time if that is given."""
    try:
        import pandas
    except ImportError:
        raise InputError("This needs pandas: pip install pandas") from None
    labels = None if index is None else pandas.Index(np.asarray(index), name="time")
    return pandas.DataFrame(dict(columns), index=labels)


def _blocks(columns: Mapping[str, ArrayLike]) -> Iterator[str]:
    arrays = [np.asarray(column) for column in columns.values()]
    if not all(name.isascii() for name in columns):
        yield "\ufeff"  # Without it, spreadsheets read Greek names in a legacy code page.
    yield ",".join(map(_text_cell, columns)) + "\n"
    for start in range(0, max(map(len, arrays), default=0), _ROWS_AT_ONCE):
        cells = (_cells(array[start : start + _ROWS_AT_ONCE]) for array in arrays)
        yield "\n".join(map(",".join, zip(*cells, strict=True))) + "\n"


def _cells(values: NDArray[Any]) -> list[str]:
    if values.dtype.kind in "biu":
        return [str(int(value)) for value in values.tolist()]
    if values.dtype.kind != "f":
        return [_text_cell(str(value)) for value in values.tolist()]
    cells = list(map(repr, values.tolist()))
    for index in np.flatnonzero(~np.isfinite(values)):
        cells[index] = ""
    return cells


def _text_cell(text: str) -> str:
    """Text that stays text, also where a spreadsheet splits rows at semicolons or tabs."""
    text = re.sub(r"""(^|[;\t\r\n])(?=[\s"]*[=+\-@＝＋－＠])""", r"\1'", text)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
