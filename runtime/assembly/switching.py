"""Where the equations switch: the conditions in them, and the times at which those on time change."""

from __future__ import annotations

import functools
from collections.abc import Container, Iterable, Mapping

import numpy as np

from ...symbolic import expression as ex
from ...symbolic.derivatives import gradients
from ...symbolic.evaluation import float_values
from ...symbolic.expression import Node
from ...symbolic.primitives import table_of
from ..signals import Array
from .hybrid import Hybrid
from .intervals import enclose

_PIECES = 16
_ROUNDS = 18  # 16**18 is beyond the resolution of a double
_MOST_INTERVALS = 1 << 17


def boundaries(node: Node) -> list[tuple[Node, Node]]:
    """The pairs of values whose order decides which branch of this one operation holds."""
    op, args = node.op, node.args
    if op in (*ex.COMPARISONS, "min", "max"):
        return [(args[0], args[1])]
    if op in ("abs", "sign", "atan2"):
        return [(args[0], ex.ZERO)]
    if op == "clip":
        return [(args[0], args[1]), (args[0], args[2])]
    if op == "interp":
        return [(args[0], knot) for knot in table_of(node)[1]]
    return []


def branches(nodes: Iterable[Node], system: Hybrid) -> dict[Node, None]:
    """The conditions that can change between events. A table's corners are too mild to count."""
    moving = {ex.TIME, *system.states, *(delay.slots.value for delay in system.delays)}
    found: dict[Node, None] = {}
    for node in ex.postorder(nodes):
        if not moving.isdisjoint(node.args):
            moving.add(node)
            if node.op != "interp":
                found |= {left < right: None for left, right in boundaries(node)}
    return found


def switching_functions(nodes: Iterable[Node], fixed: Container[str]) -> tuple[Node, ...]:
    """The functions of time and the `fixed` names alone that are zero where a branch changes."""
    timed: set[Node] = {ex.TIME}
    unknown: set[Node] = set()
    found: dict[Node, None] = {}
    for node in ex.postorder(nodes):
        if node.op == "symbol":
            if node is not ex.TIME and node.value not in fixed:
                unknown.add(node)
            continue
        if not unknown.isdisjoint(node.args):
            unknown.add(node)
        if timed.isdisjoint(node.args):
            continue
        timed.add(node)
        for pair in boundaries(node):
            if unknown.isdisjoint(pair) and not timed.isdisjoint(pair):
                found[pair[0] - pair[1]] = None
        if node.op == "tan" and node not in unknown:  # atan(tan(t)) is a sawtooth
            found[ex.cos(node.args[0])] = None
    return tuple(found)


def switching_times(function: Node, values: Mapping[str, float], until: float) -> Array:
    """Every time in (0, until) at which the function changes its sign, however briefly."""
    slope = _constant_slope(function)
    if slope is None:
        times = _isolated_roots(function, values, until)
    else:
        offset, rate = float_values([function, slope], values)
        times = np.array([-offset / rate] if rate else [])
    return times[(times > 1e-18 * until) & (times < until)]


@functools.lru_cache(maxsize=1024)
def _constant_slope(function: Node) -> Node | None:
    if switching_functions([function], set(ex.names_in([function]))):
        return None
    slope = gradients([function], ["t"])[0].get("t", ex.ZERO)
    return None if "t" in ex.names_in([slope]) else slope


def _isolated_roots(function: Node, values: Mapping[str, float], until: float) -> Array:
    """Divides time again and again, dropping the intervals where interval arithmetic rules a root out."""

    def sign_changes(low: Array, high: Array) -> Array:
        before, after = (np.sign(enclose(function, values, at, at)[0]) for at in (low, high))
        return (before != after) & ~np.isnan(before + after)  # type: ignore[no-any-return]

    low, high = np.array([0.0]), np.array([until])
    for _ in range(_ROUNDS):
        if not len(low) or np.all(high - low <= 2 * np.spacing(high)):
            break
        pieces = _PIECES if len(low) <= _MOST_INTERVALS else 4
        cuts = np.linspace(low, high, pieces + 1, axis=1)
        low, high = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        least, most = enclose(function, values, low, high)
        doubtful = (least <= 0) & (most >= 0) & (least < most)
        if np.count_nonzero(doubtful) > _MOST_INTERVALS:  # terms that cancel keep the bounds wide
            doubtful &= sign_changes(low, high)
        low, high = low[doubtful], high[doubtful]
    changes = sign_changes(low, high)
    # Of the two ends, the one at which the function is exactly zero, if there is one.
    return np.unique(np.where(enclose(function, values, low, low)[0] == 0, low, high)[changes])
