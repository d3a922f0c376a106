"""Refuses a historian's export in which a row is not one moment of every column.

Read as a plain table, it would give numbers that look sound and are not.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np

from ..common.arrays import Array
from ..common.errors import InputError, listing
from .layout import TIME_NAMES, TIMESTAMP, Column, Layout, loose
from .numbers import looks_like_number

_TAKING_TURNS = 0.8  # of rows change the label where tags take turns; a mode changes seldom
_UNIT_NAME = re.compile(r"(eng(ineering)?)?units?|uom|einheit")
_TAG_NAME = re.compile(
    r"(tag|point|signal|variable|sensor|channel|item|parameter|series|device|node|source|metric"
    r"|measurement|instrument|meter|well)(name|id|no)?"
    rf"|name|id|{_UNIT_NAME.pattern}"
)


def telling_columns(layout: Layout) -> list[int]:
    """The columns that may be a further time, or may name each row's tag or unit."""
    cells = [*layout.first_row, *[""] * len(layout.names)]
    return [
        at
        for at, name in enumerate(layout.names)
        if at not in layout.time
        and (
            (cells[at] and not looks_like_number(cells[at]))
            or _TAG_NAME.fullmatch(loose(name))
            or _names_time(name, layout)
        )
    ]


def unit_in_rows(others: Sequence[Column]) -> str:
    """The unit that a column such as `Unit` gives in every row, as in a long table of one tag."""
    for column in others:
        if _UNIT_NAME.fullmatch(loose(column.name)) and len(units := {*column.cells} - {""}) == 1:
            return "" if looks_like_number(unit := units.pop()) else unit
    return ""


def check_one_time(layout: Layout, cells: Mapping[int, Column], wanted: Sequence[int]) -> None:
    """Refuses a wanted column that stands beside a time column of its own, with other times."""
    further = {at for at, got in cells.items() if at not in layout.time and _is_time(got, layout)}
    is_time = {*layout.time, *further}.__contains__
    blocks = [list(block) for _, block in groupby(range(len(layout.names)), is_time)]
    # Times stand before their values, unless the header is like `a, time, b, time`.
    values_lead = len(blocks) >= 4 and not is_time(0) and len(blocks[0]) == len(blocks[2])
    side = 1 if values_lead and is_time(blocks[-1][0]) else -1
    for index, block in enumerate(blocks):
        used = [at for at in block if at in wanted and not is_time(at)]
        times = blocks[index + side if index else 1] if used else []
        if not times or {*times} & {*layout.time}:
            continue
        for at in times:
            if all(cells[at].cells != cells[main].cells for main in layout.time):
                main = layout.names[layout.time[-1]]
                can_settle = layout.names.count(main) == 1 and loose(main) in TIME_NAMES
                raise InputError(
                    f"{layout.source}: {layout.names[used[0]]} stands beside a time column of its "
                    f"own (column {at + 1}), whose times are not those of column "
                    f"{layout.time[-1] + 1}. Save each tag with its times in a file of its own"
                    + (f", or say `time='{main}'` if that serves all." if can_settle else ".")
                )


def check_one_tag(others: Sequence[Column], time: Array) -> None:
    """Refuses a long table: one in which a column says which signal each row belongs to."""
    for column in (column for column in others if len({*column.cells}) > 1):
        rows = [at for at in np.flatnonzero(np.isfinite(time)).tolist() if column.cells[at]]
        labels = [column.cells[at] for at in rows]
        counts = Counter(labels)
        if len(counts) > 1 and _are_tags(column.name, counts, labels, time[rows]):
            raise column.error(
                next(at for at in rows if column.cells[at] != labels[0]),
                f"is not the {labels[0]!r} of the first row: this is a long table, whose rows "
                f"belong to different signals ({listing(counts, 6)}). Save it with a column for "
                f"each, or with the rows of one alone. If they are one signal, remove this column.",
            )


def _names_time(name: str, layout: Layout) -> bool:
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)
    stem, main = (text.rstrip("0123456789._ ") for text in (name, layout.names[layout.time[-1]]))
    return stem == main or any(word.lower() in TIME_NAMES for word in words if word[1:])


def _is_time(column: Column, layout: Layout) -> bool:
    """Whether it is headed as the time is, or holds timestamps, or is a time that runs one way."""
    if column.name in (layout.names[at] for at in layout.time):
        return True
    has_stamps = TIMESTAMP.fullmatch(next(filter(None, column.cells), ""))
    if not (has_stamps or _names_time(column.name, layout)) or len({*column.cells} - {""}) < 2:
        return False
    if has_stamps:
        return True
    try:
        steps = np.diff([float(cell.replace(",", ".")) for cell in column.cells if cell])
    except ValueError:
        return False
    return _runs_one_way(steps, strictly=False)


def _are_tags(name: str, counts: Counter[str], labels: list[str], time: Array) -> bool:
    """By the header, or because each label has a series of its own. A mode or a remark has not."""
    is_text = not any(map(looks_like_number, counts))
    recur = 2 * len(counts) <= len(labels)
    if _TAG_NAME.fullmatch(loose(name)) and (is_text or (recur and "".join(counts).isdigit())):
        return True
    _, codes = np.unique(labels, return_inverse=True)
    steps, changes = np.diff(time), np.diff(codes) != 0
    if not recur or not steps[changes].any():  # a typed table changes its remark at a jump
        return False
    series = np.split(time[np.argsort(codes, kind="stable")], np.cumsum(np.bincount(codes))[:-1])
    overlap = sum(map(np.ptp, series)) > np.ptp(time)
    if not overlap or not all(_runs_one_way(np.diff(times)) for times in series):
        return False
    if is_text:
        are_numbered = all(re.search(r"\d", label) for label in counts)  # unlike AUTO and MAN
        return are_numbered or not _runs_one_way(steps) or bool(changes.mean() > _TAKING_TURNS)
    return 2 * len(np.unique(time)) <= len(time)


def _runs_one_way(steps: Array, *, strictly: bool = True) -> bool:
    steps = steps if strictly else steps[steps != 0]
    return bool((steps > 0).all() or (steps < 0).all())
