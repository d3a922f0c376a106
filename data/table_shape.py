"""Recognises a historian's export in which a row is not one moment of every column.

A long table has a row for each value of each tag. Other exports give each tag a time column.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import groupby

import numpy as np

from ..common.arrays import Array
from .layout import TIME_NAMES, TIMESTAMP, Column, Layout, loose
from .numbers import looks_like_number

_TAKING_TURNS = 0.8  # of rows change the label where tags take turns; a mode changes seldom
_UNIT_NAME = re.compile(r"(eng(ineering)?)?units?|uom|einheit")
_VALUE_NAME = re.compile(
    r"(raw|numeric|meas(ured)?)?(values?|val)|reading|(mess)?wert|verdi|valeur|valor"
)
_QUALITY_NAME = re.compile(r"(data|opc)?(quality|qual|qualität|status)(code|flag)?$")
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


def is_unit_column(name: str) -> bool:
    return bool(_UNIT_NAME.fullmatch(loose(name)))


def is_value_column(name: str) -> bool:
    return bool(_VALUE_NAME.fullmatch(loose(name)))


def unit_in_rows(others: Iterable[Column], tag: str) -> str:
    """The unit that a column such as `Unit` gives in every row of a tag."""
    for column in (column for column in others if is_unit_column(column.name)):
        units = [unit for unit in dict.fromkeys(column.cells) if unit]
        if len(units) > 1:
            raise column.error(
                column.cells.index(units[1]),
                f"is not the {units[0]!r} of the other rows of {tag}. Keep to one unit.",
            )
        if units and not looks_like_number(units[0]):
            return units[0]
    return ""


def quality_columns(layout: Layout, at: int) -> list[int]:
    """Those that may hold a column's quality: the one after it, or the only one for all."""
    found = [i for i, name in enumerate(layout.names) if _QUALITY_NAME.search(loose(name))]
    if at + 1 in found or at in found:
        return [at + 1] * (at not in found)
    own = [i for i in found if loose(layout.names[i]).startswith(loose(layout.names[at]))]
    is_for_all = len(found) == 1 and bool(_QUALITY_NAME.fullmatch(loose(layout.names[found[0]])))
    if is_for_all and "status" in loose(layout.names[found[0]]):  # it may be that of anything
        is_for_all = any(map(is_value_column, layout.names))
    return own or (found if is_for_all else [])


def own_times(layout: Layout, cells: Mapping[int, Column]) -> dict[int, tuple[int, ...]]:
    """For each column that is no time, the time columns that it stands beside."""
    further = {at for at, got in cells.items() if at not in layout.time and _is_time(got, layout)}
    is_time = {*layout.time, *further}.__contains__
    blocks = [list(block) for _, block in groupby(range(len(layout.names)), is_time)]
    # Times stand before their values, unless the header is like `a, time, b, time`.
    values_lead = len(blocks) >= 4 and not is_time(0) and len(blocks[0]) == len(blocks[2])
    side = 1 if values_lead and is_time(blocks[-1][0]) else -1
    times: dict[int, tuple[int, ...]] = {}
    for index, block in enumerate(blocks):
        if is_time(block[0]):
            continue
        beside = blocks[index + side if index else 1]
        is_shared = {*beside} & {*layout.time} or all(
            any(cells[at].cells == cells[main].cells for main in layout.time) for at in beside
        )
        own = layout.time if is_shared else tuple(beside[-len(layout.time) :])
        times |= dict.fromkeys(block, own)
    return times


def tag_column(candidates: Iterable[Column], time: Array) -> Column | None:
    """The column of a long table that says which signal each row belongs to."""
    timed = np.flatnonzero(np.isfinite(time)).tolist()
    varied = (column for column in candidates if len({*column.cells}) > 1)
    for column in sorted(varied, key=lambda c: (is_unit_column(c.name), not names_tags(c.name))):
        rows = [at for at in timed if column.cells[at]]
        labels = [column.cells[at] for at in rows]
        counts = Counter(labels)
        if len(counts) > 1 and _are_tags(column.name, counts, labels, time[rows]):
            return column
    return None


def names_tags(name: str) -> bool:
    return bool(_TAG_NAME.fullmatch(loose(name)))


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
