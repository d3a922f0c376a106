"""Turns dates and clock times into seconds from the first of them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime

import numpy as np

from ..common.arrays import Array
from ..common.units.vocabulary import DAY
from .layout import Column
from .local_time import EPOCH

DATE_ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}
CLOCK_FORMS = ("hh:mm", "mm:ss")

_CLOCK = re.compile(
    r"(?<!\d)(?P<first>\d{1,4}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?(?P<fraction>[.,]\d+)?"
    r"\s*(?P<half>[ap]\.? ?m\b\.?)?\s*(?P<zone>[a-z]{1,5}\b)?"
    r"\s*(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?(?![\d./-]))?",
    re.IGNORECASE,
)
# Pairs for winter and summer. A record that shows both has passed a change of the clock.
_ZONE_HOURS = {"UTC": 0, "BST": 1, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2}
_ZONE_HOURS |= {"EET": 2, "EEST": 3, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "EST": -5}
_ZONE_HOURS |= {"EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ZONE_NAME = re.compile(r"\s*[\[(]?([A-Z][a-z]+(?:/[A-Z][\w-]+)+)[\])]?$")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([./-]) ?(\d{1,2})\2 ?(\d{1,4})\.?|(\d{4})(\d\d)(\d\d)")


def without_zone_name(column: Column) -> tuple[Column, str | None]:
    """The timestamps without the name of a zone, such as Europe/Oslo, after each; and that name."""
    if not (column.cells and (found := _ZONE_NAME.search(column.cells[0][-80:]))):
        return column, None
    for index, cell in enumerate(column.cells):
        if cell and not cell.endswith(found[0]):
            raise column.error(
                index, f"is not in {found[1]}, as the first row is. Keep to one zone."
            )
    return replace(column, cells=[cell.removesuffix(found[0]) for cell in column.cells]), found[1]


def read_timestamps(column: Column, dates: str | None) -> tuple[Array, list[float]]:
    """Seconds from the first timestamp, with NaN for a cell that holds none, and where they start.

    Offsets from UTC count. The starts are those that `local_time.elapsed` takes.
    """
    if (found := _read_iso(column.cells)) is not None:
        return found
    parts = [_split(column, index, dates) for index in range(len(column.cells))]
    day_texts, clocks, zones = zip(*parts, strict=True)
    seconds = np.array(clocks, dtype=float)
    readings = _day_numbers(column, day_texts, dates) if any(day_texts) else []
    days = readings[0] if readings else np.zeros(len(seconds))
    readable = np.flatnonzero(np.isfinite(days + seconds))
    if not readable.size:
        return days + seconds, []
    first = readable[0]
    if np.ptp([_ZONE_HOURS.get(zone, np.nan) for zone in {zones[at] for at in readable}]) == 1:
        seconds = seconds - 3600 * np.array([_ZONE_HOURS.get(zone, 0) for zone in zones])
        zones = ("UTC",) * len(zones)
    for index in readable:
        if zones[index] != zones[first]:
            raise column.error(
                index,
                f"is not in the time zone of row {column.rows[first]}. "
                "Give every row its offset from UTC, such as +01:00.",
            )
    is_local = not zones[first] and any(":" in cell for cell in column.cells)
    starts = {(days[first] - EPOCH.toordinal()) * DAY + seconds[first] for days in readings}
    # Subtracting before adding keeps fractions of a second exact.
    return (days - days[first]) * DAY + (seconds - seconds[first]), sorted(starts) * is_local


def _read_iso(cells: Sequence[str]) -> tuple[Array, list[float]] | None:
    """The common case, several times as fast as the general one."""
    try:
        first = datetime.fromisoformat(cells[0])
        seconds = [(datetime.fromisoformat(cell) - first).total_seconds() for cell in cells]
    except (ValueError, TypeError):
        return None
    is_local = first.tzinfo is None and max(map(len, cells)) > len("2024-03-31")
    return np.array(seconds), [(first - EPOCH).total_seconds()] if is_local else []


def _split(column: Column, index: int, dates: str | None) -> tuple[str, float, str]:
    """A cell's date as text, its seconds after midnight (in UTC if it can be), and its zone."""
    cell = column.cells[index]
    clock = _CLOCK.search(cell)
    if not clock:
        return cell, 0.0 if cell else np.nan, ""
    day = f"{cell[: clock.start()].removesuffix('T')} {cell[clock.end() :]}".strip(" ,_'")
    first, second = int(clock["first"]), int(clock["second"])
    fraction = float("." + clock["fraction"][1:]) if clock["fraction"] else 0.0
    if not (clock["third"] or day or clock["half"]):
        form = dates or ("mm:ss" if clock["fraction"] else column.unit.lower())
        if form not in CLOCK_FORMS:
            raise column.error(
                index, "may be hours or minutes. Say `dates='hh:mm'` or `dates='mm:ss'`."
            )
        return "", (60 * first + second + fraction) * (60 if form == "hh:mm" else 1), ""
    if first > (12 if clock["half"] else 24 if day else first) or (fraction and not clock["third"]):
        return day, np.nan, ""
    if clock["half"]:
        first = first % 12 + (12 if clock["half"][0] in "pP" else 0)
    seconds = 3600 * first + 60 * second + int(clock["third"] or 0) + fraction
    if clock["sign"]:
        offset = 3600 * int(clock["hours"]) + 60 * int(clock["minutes"] or 0)
        return day, seconds - (offset if clock["sign"] == "+" else -offset), "UTC"
    zone = (clock["zone"] or "").upper()
    return day, seconds, "UTC" if zone in ("Z", "GMT") else zone


def _day_numbers(column: Column, texts: Sequence[str], dates: str | None) -> list[Array]:
    """Each date as a day's number, in each order of day, month and year that fits them all.

    Several orders are refused, unless they agree about the days between the dates.
    """
    distinct = list(dict.fromkeys(texts))
    orders = [dates] if dates in DATE_ORDERS else list(DATE_ORDERS)
    readings = {order: np.array([_day(text, order) for text in distinct]) for order in orders}
    is_date = np.isfinite(list(readings.values())).any(axis=0)
    fitting = {order: days for order, days in readings.items() if np.isfinite(days[is_date]).all()}
    if not fitting:
        misfit = min(
            np.argmax(is_date & np.isnan(days)) for days in readings.values() if _fits(days)
        )
        raise column.error(
            texts.index(distinct[misfit]),
            "does not have day and month in the order of the other rows. Write all dates alike; "
            "`dates='day-first'` or `dates='month-first'` says which order is meant.",
        )
    chosen, *others = (days - days[is_date.argmax()] for days in fitting.values())
    for other in others:
        if (differs := is_date & (chosen != other)).any():
            raise column.error(
                texts.index(distinct[differs.argmax()]),
                "can be read as more than one date. Say which with "
                + " or ".join(f"`dates='{order}'`" for order in fitting)
                + ".",
            )
    places = {text: place for place, text in enumerate(distinct)}
    rows = [places[text] for text in texts]
    return [days[rows] for days in fitting.values()]


def _fits(days: Array) -> bool:
    return bool(np.isfinite(days).any())


def _day(text: str, order: str) -> float:
    try:
        if match := _NUMERIC_DATE.fullmatch(text):
            return _numeric_date(match, order).toordinal()
        return _worded_date(text).toordinal()
    except (ValueError, OverflowError):
        return np.nan


def _numeric_date(match: re.Match[str], order: str) -> date:
    fields = match.group(1, 3, 4) if match[1] else match.group(5, 6, 7)
    places = DATE_ORDERS["year-first" if len(fields[0]) == 4 else order]
    year, month, day = (int(fields[place]) for place in places)
    if len(fields[places[0]]) == 2:
        year += 1900 if year > 68 else 2000
    elif len(fields[places[0]]) != 4:
        raise ValueError("a year has two digits or four")
    return date(year, month, day)


def _worded_date(text: str) -> date:
    from dateutil.parser import parse

    if len(text) > 60 or not re.search(r"[^\W\d]{3}", text):
        raise ValueError("no month's name")
    # The parser fills what is missing from a default, so two defaults reveal an incomplete date.
    one, other = (
        parse(text, default=default, dayfirst=True, ignoretz=True)
        for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
    )
    if one != other:
        raise ValueError("an incomplete date")
    return one.date()
