"""Reads a table's time column, and checks that time runs forward without gaps."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError
from ..common.units.vocabulary import DAY, time_named
from .layout import Column, Rows, loose

COUNTED_DATES = {"unix": 1.0, "unix-ms": 1e-3, "excel": DAY}

_GAP = 3.0  # in usual steps; a sample or two lost is bridged without asking
JITTER = 0.2  # of the usual step: how far a logger's clock may stray from it
_REGULAR_SHARE = 0.7  # of the steps are the usual one in a logged record, but not in a typed table
_SPREADSHEET_DAYS = (25_000, 75_000)  # the years 1968 to 2105
_UNIX_SECONDS = 1e7  # no run's own clock starts this late


def time_from_numbers(column: Column, numbers: Array, dates: str | None) -> tuple[Array, str]:
    """The times and their unit, which is empty for bare numbers."""
    readable = np.flatnonzero(np.isfinite(numbers))
    if not readable.size:
        return numbers, ""
    first = readable[0]
    if dates in COUNTED_DATES:
        elapsed = (numbers - numbers[first]) * COUNTED_DATES[dates]
        return elapsed.round(3 if dates == "excel" else 6), "s"  # what such large numbers resolve
    if dates != "none" and _may_be_dates(column, numbers[readable]):
        raise column.error(
            first,
            "looks like a date written as a number. Say `dates='unix'`, `dates='unix-ms'` or "
            "`dates='excel'` to count from the first row, or `dates='none'` to take it as it is.",
        )
    stated = loose(column.unit).rstrip(".")
    if (unit := time_named(stated)) or stated in ("", "1") or dates == "none":
        return numbers, unit
    raise InputError(
        f"{column.source}: the time's unit {column.unit!r} is none of ms, s, min, h and d. "
        "Correct it, or say `dates='none'` to take the numbers as they are."
    )


def _may_be_dates(column: Column, numbers: Array) -> bool:
    first, last = _SPREADSHEET_DAYS
    is_spreadsheet_day = first < numbers[0] < last and np.ptp(numbers) < 1000 and not column.unit
    return bool(numbers[0] >= _UNIX_SECONDS or is_spreadsheet_day)


def forward_order(column: Column, time: Array, *, sort: bool, allow_jumps: bool) -> Rows:
    """The rows with a readable time, in order. Sorting keeps the last row of each time."""
    kept = np.flatnonzero(np.isfinite(time))
    if sort:
        kept = kept[np.argsort(time[kept], kind="stable")]
        return kept[np.append(np.diff(time[kept]) > 0, True)]
    kept = check_one_way(column, time, kept)
    repeats = np.diff(time[kept]) == 0
    if allow_jumps:
        repeats &= np.append(False, repeats[:-1])
    if repeats.any():
        raise column.error(
            kept[repeats.argmax() + 1],
            "repeats the time above it. Save the time with more digits, or say `order='sort'` to "
            "keep the last row of each time.",
        )
    return kept


def check_one_way(column: Column, time: Array, rows: Rows) -> Rows:
    """The rows with a time, oldest first. They must stand in that order or in its reverse."""
    kept = rows[np.isfinite(time[rows])]
    steps = np.diff(time[kept])
    if (steps < 0).sum() > 1 and not (steps > 0).any():
        kept, steps = kept[::-1], -steps[::-1]  # the newest row comes first
    if (steps < 0).any():
        at = np.argmax(steps < 0)
        raise column.error(
            kept[at + 1],
            f"is earlier than {column.cells[kept[at]]!r} above it: time runs backwards. If rows "
            "are only out of order, say `order='sort'`; if the clock was reset or passed "
            "midnight, give full dates with their offset from UTC.",
        )
    return kept


def gaps_after(time: Array, values: list[Array]) -> Rows:
    """The rows of a regular record after which samples are missing and some value changes.

    A table with irregular times is a list of corners, and has no gaps.
    """
    steps = np.diff(time)
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else 0.0
    regular = np.count_nonzero(np.abs(steps - usual) < JITTER * usual)
    if regular < max(4, _REGULAR_SHARE * len(steps)):
        return np.array([], dtype=np.intp)
    changes = np.any([np.diff(column) != 0 for column in values], axis=0)
    return np.flatnonzero((steps > _GAP * usual) & changes)
