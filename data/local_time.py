"""Turns times on a wall clock, which jumps twice a year, into time that has passed."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import product
from zoneinfo import ZoneInfo

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError, warn
from ..common.units.vocabulary import DAY
from .layout import Column, Rows
from .timeline import JITTER

EPOCH = datetime(1970, 1, 1)

# One zone for each common rule of summer time.
_TYPICAL_ZONES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Helsinki",
    "America/New_York",
    "America/Santiago",
    "Australia/Sydney",
    "Pacific/Auckland",
    "Asia/Jerusalem",
    "Africa/Cairo",
)
_LAST_MOMENT = 130 * 365 * DAY  # changes are sought from 1970 to 2100
_WEEK = 7 * int(DAY)  # no zone changes twice within one
_ADVICE = "Name the zone as in `timezone='{}'`, or say `timezone='UTC'` for a clock that is fixed."


def elapsed(
    column: Column,
    seconds: Array,
    starts: Sequence[float],
    timezone: str | None,
    tags: Sequence[Rows],
) -> Array:
    """The seconds without the clock's jumps. With no zone, a jump is refused or warned of.

    `starts` holds the wall clock at zero seconds, counted from `EPOCH`, for each reading of the
    dates. It is empty for times that cannot jump, such as those with an offset from UTC.
    `tags` has the rows of each signal, whose order tells the two passes of a repeated hour apart.
    """
    if timezone is None:
        _check_unchanged(column, seconds, starts, tags)
        return seconds
    zone = _zone(timezone)
    first, *others = [_jumps(column, start + seconds, zone, tags) for start in starts] or [
        np.zeros(1)
    ]
    if any(np.any(other != first) for other in others):
        raise column.error(
            0,
            "can be read as more than one date, and summer time tells them apart. "
            "Say which with `dates='day-first'` or `dates='month-first'`.",
        )
    return seconds - first


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"{name!r} is no time zone. Name one as in `timezone='Europe/Oslo'` or "
            "`timezone='UTC'`."
        ) from None


def _changes(zone: ZoneInfo, wall: Array) -> Iterator[tuple[float, float]]:
    """Each change near these times: what the clock shows as it comes, and how far it jumps."""

    def offset(moment: int) -> float:
        there = (EPOCH.replace(tzinfo=UTC) + timedelta(seconds=moment)).astimezone(zone)
        return (there.utcoffset() or timedelta()).total_seconds()

    first, last = np.clip([np.nanmin(wall) - DAY, np.nanmax(wall) + DAY], 0, _LAST_MOMENT)
    for start in range(int(first), int(last), _WEEK):
        before, after = offset(start), offset(start + _WEEK)
        if before != after:
            week = range(start, start + _WEEK + 1)
            moment = week[bisect_left(week, True, key=lambda at: offset(at) == after)]
            yield moment + before, after - before


def _rows_within(wall: Array, change: float, jump: float) -> np.ndarray:
    """The rows in the hour that the change skips or repeats, oldest first."""
    low, high = sorted([change, change + jump])
    rows = np.flatnonzero((wall >= low) & (wall < high))
    readable = wall[np.isfinite(wall)]
    return rows[::-1] if rows.size and readable[0] > readable[-1] else rows


def _jumps(column: Column, wall: Array, zone: ZoneInfo, tags: Sequence[Rows]) -> Array:
    """How far the clock has jumped in all, at each row."""
    total = np.zeros(len(wall))
    for (change, jump), own in product(_changes(zone, wall), tags):
        rows, is_after = own[_rows_within(wall[own], change, jump)], wall >= change
        returns = np.flatnonzero(np.diff(wall[rows]) <= 0) + 1
        if rows.size and jump > 0:
            raise column.error(rows[0], f"is in the hour that {zone} skips as summer time begins.")
        if returns.size > 1:
            raise column.error(
                rows[returns[1]],
                f"is in the hour that {zone} repeats as summer time ends, and the order of the "
                "rows does not tell which is meant. Give the times with their offset from UTC.",
            )
        if returns.size:
            is_after[rows[returns[0] :]] = True
        elif rows.size:
            problem = "comes twice as summer time ends, and is taken as the first of the two."
            warn(str(column.error(rows[0], problem)))
        total[own] += jump * is_after[own]
    return total


def _check_unchanged(
    column: Column, seconds: Array, starts: Sequence[float], tags: Sequence[Rows]
) -> None:
    """Refuses times that show a change of the clock, and warns of those that may hide one."""
    doubts = []
    for start, name in ((start, name) for start in starts for name in _TYPICAL_ZONES):
        wall = start + seconds
        for change, jump in _changes(ZoneInfo(name), wall):
            rows, after = _rows_within(wall, change, jump), wall >= change
            for own in tags:
                if (row := _row_that_shows(wall[own], change, jump)) is None:
                    continue
                moved = "skips an hour, as summer time begins"
                moved = moved if jump > 0 else "repeats an hour, as summer time ends"
                raise column.error(own[row], f"is where the clock {moved}. {_ADVICE.format(name)}")
            if after.any() and (wall < change).any() and not (jump > 0 and rows.size):
                doubts.append((EPOCH + timedelta(seconds=change), name))
    if doubts:
        day, name = doubts[0]
        warn(
            f"{column.source}: its times have no zone, and pass {day:%Y-%m-%d}, when some clocks "
            f"change for summer time. They are read as if this one did not. {_ADVICE.format(name)}"
        )


def _row_that_shows(wall: Array, change: float, jump: float) -> int | None:
    """The row at which time goes back in a repeated hour, or a regular record skips one."""
    rows = _rows_within(wall, change, jump)
    if jump < 0:
        returns = np.flatnonzero(np.diff(wall[rows]) <= 0)
        return int(rows[returns[0] + 1]) if returns.size == 1 else None
    times = np.unique(wall[np.isfinite(wall)])
    after = int(np.searchsorted(times, change))
    if rows.size or not 0 < after < len(times) or len(times) < 3:
        return None
    steps = np.diff(times)
    usual = np.median(np.delete(steps, after - 1))
    is_skip = abs(steps[after - 1] - jump - usual) < JITTER * min(usual, jump)
    return int(np.argmax(wall == times[after])) if is_skip else None
