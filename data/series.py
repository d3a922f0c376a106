"""One signal of a record at its own times, without the rows that cannot be trusted."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Array
from ..common.errors import InputError, listing
from .layout import Column

_GOOD = re.compile(r"(good|ok|valid|normal|true|gut|g\b).*|", re.I)
_BAD = re.compile(
    r"(bad|uncertain|questionable|doubtful|invalid|suspect|stale|err|fail|offline|comm|i/o"
    r"|time ?out|no data|not connected|out of serv).*",
    re.I,
)
_OPC_GOOD = range(192, 220)  # the codes of OPC Classic whose two top bits are set


@dataclass(frozen=True, eq=False)
class Series:
    """Values in the order of time. `dropped` counts the rows left out, by the reason."""

    time: Array
    values: Array
    unit: str
    dropped: Mapping[str, int]


def bad_quality(column: Column, good: str | None) -> NDArray[np.bool_]:
    """The rows that a column of quality words or codes marks as not good.

    A column headed "status" may as well hold modes, so there only known words of failure count.
    """
    labels = set(column.cells)
    if good is not None:
        bad = labels - {word.strip() for word in good.split(",")}
    elif all(label.isdigit() for label in labels - {""}):
        bad = _bad_codes(column, labels - {""})
    elif "qual" in column.name.lower():
        bad = {label for label in labels if not _GOOD.fullmatch(label)}
    else:
        bad = set(filter(_BAD.fullmatch, labels))
    return np.array([cell in bad for cell in column.cells], dtype=bool)


def is_quality(column: Column) -> bool:
    """Tells words and OPC codes from a measured quality, such as that of steam."""
    labels = set(column.cells) - {""}
    has_code = any(label.isdigit() and int(label) in _OPC_GOOD for label in labels)
    return any(map(_BAD.fullmatch, labels)) or any(map(_GOOD.fullmatch, labels)) or has_code


def _bad_codes(column: Column, codes: set[str]) -> set[str]:
    good = {code for code in codes if int(code) in _OPC_GOOD}
    if not good and len(codes) > 1:
        raise InputError(
            f"{column.source}: {column.name} has the codes {listing(sorted(codes), 6)}. Say which "
            f"mean a good value, as in `good='{max(codes, key=column.cells.count)}'`."
        )
    return codes - good if good else set()
