"""Bounds on a function of time over many intervals at once. Rounding is not directed."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...common.arrays import Array
from ..graph import expression as ex
from ..graph.expression import Node
from ..graph.primitives import expand

Range = tuple[Any, Any]  # the least and the greatest value; a condition is 0 or 1


def enclose(
    function: Node, values: Mapping[str, float], low: Array, high: Array
) -> tuple[Array, Array]:
    """Bounds for t between each `low` and its `high`. They are exact where the two are equal."""

    def visit(node: Node, args: list[Range]) -> Range:
        if node is ex.TIME:
            return low, high
        if node.op == "interp" and any(np.ndim(entry[0]) for entry in args[1:]):
            known = dict(zip(node.args, args, strict=True))  # the table itself moves with time
            return ex.fold([expand(node)], visit, known)[0]
        if args:
            return _RULES[node.op](*args)
        value = (
            np.pi if node.op == "pi" else node.value if node.op == "const" else values[node.value]
        )
        return np.float64(value), np.float64(value)

    with np.errstate(all="ignore"):
        least, most = ex.fold([function], visit)[0]
    return np.broadcast_to(least, low.shape), np.broadcast_to(most, low.shape)


def _hull(*values: Any) -> Range:
    return functools.reduce(np.fmin, values), functools.reduce(np.fmax, values)


def _unless(condition: Any, usual: Range, least: float, most: float) -> Range:
    return np.where(condition, least, usual[0]), np.where(condition, most, usual[1])


def _monotone(
    function: Callable[[Any], Any], start: float = -np.inf, end: float = np.inf
) -> Callable[[Range], Range]:
    def rule(a: Range) -> Range:
        inside = _hull(function(np.clip(a[0], start, end)), function(np.clip(a[1], start, end)))
        return _unless((a[1] < start) | (a[0] > end), inside, np.nan, np.nan)

    return rule


def _corners(function: Callable[[Any, Any], Any], a: Range, b: Range) -> Range:
    return _hull(*(function(x, y) for x in a for y in b))


def _spans_zero(a: Range) -> Any:
    return (a[0] <= 0) & (a[1] >= 0) & (a[0] < a[1])


def _meets(a: Range, phase: float, period: float) -> Any:
    return np.floor((a[1] - phase) / period) > np.floor((a[0] - phase) / period)


def _wave(function: Callable[[Any], Any], crest: float, a: Range) -> Range:
    least, most = _hull(function(a[0]), function(a[1]))
    has_trough, has_crest = (_meets(a, phase, 2 * np.pi) for phase in (crest + np.pi, crest))
    return np.where(has_trough, -1.0, least), np.where(has_crest, 1.0, most)


def _magnitude(a: Range) -> Range:
    least, most = _hull(np.abs(a[0]), np.abs(a[1]))
    return np.where(_spans_zero(a), 0.0, least), most


def _power(base: Range, exponent: Range) -> Range:
    near_zero = np.where(_spans_zero(base), 0.0, base[0])
    bounds = _hull(*_corners(np.power, base, exponent), *(np.power(near_zero, e) for e in exponent))
    return _unless(_spans_zero(base) & (exponent[0] < 0), bounds, -np.inf, np.inf)


def _where(condition: Range, a: Range, b: Range) -> Range:
    surely, possibly = (np.asarray(bound) > 0 for bound in condition)
    either = _hull(*a, *b)
    least, most = (np.where(surely, a[i], np.where(possibly, either[i], b[i])) for i in (0, 1))
    return least, most


def _table(x: Range, *entries: Range) -> Range:
    knots, levels = np.array([entry[0] for entry in entries]).reshape(2, -1)
    inside = (np.expand_dims(x[0], -1) < knots) & (knots < np.expand_dims(x[1], -1))
    corners = np.where(inside, levels, np.nan)
    ends = (np.interp(end, knots, levels) for end in x)
    return _hull(*ends, np.fmin.reduce(corners, axis=-1), np.fmax.reduce(corners, axis=-1))


def _equal(a: Range, b: Range) -> Range:
    return 1.0 * ((a[0] == b[1]) & (a[1] == b[0])), 1.0 * ((a[0] <= b[1]) & (b[0] <= a[1]))


def _negation(a: Range) -> Range:
    return 1 - a[1], 1 - a[0]


_RULES: dict[str, Callable[..., Range]] = {
    "add": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "sub": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "neg": lambda a: (-a[1], -a[0]),
    "mul": lambda a, b: _corners(np.multiply, a, b),
    "div": lambda a, b: _unless(_spans_zero(b), _corners(np.divide, a, b), -np.inf, np.inf),
    "pow": _power,
    "sin": functools.partial(_wave, np.sin, np.pi / 2),
    "cos": functools.partial(_wave, np.cos, 0.0),
    "tan": lambda a: _unless(_meets(a, np.pi / 2, np.pi), _hull(*np.tan(a)), -np.inf, np.inf),
    "atan2": lambda y, x: _unless(
        _spans_zero(y) & (x[0] <= 0), _corners(np.arctan2, y, x), -np.pi, np.pi
    ),
    "abs": _magnitude,
    "cosh": lambda a: _monotone(np.cosh)(_magnitude(a)),
    "asin": _monotone(np.arcsin, -1, 1),
    "acos": _monotone(np.arccos, -1, 1),
    "atan": _monotone(np.arctan),
    **{op: _monotone(getattr(np, op)) for op in ("sinh", "tanh", "exp", "sign")},
    **{op: _monotone(getattr(np, op), 0) for op in ("log", "log10", "sqrt")},
    **dict.fromkeys(("min", "and"), lambda a, b: (np.minimum(a[0], b[0]), np.minimum(a[1], b[1]))),
    **dict.fromkeys(("max", "or"), lambda a, b: (np.maximum(a[0], b[0]), np.maximum(a[1], b[1]))),
    "lt": lambda a, b: (1.0 * (a[1] < b[0]), 1.0 * (a[0] < b[1])),
    "le": lambda a, b: (1.0 * (a[1] <= b[0]), 1.0 * (a[0] <= b[1])),
    "gt": lambda a, b: _RULES["lt"](b, a),
    "ge": lambda a, b: _RULES["le"](b, a),
    "eq": _equal,
    "ne": lambda a, b: _negation(_equal(a, b)),
    "not": _negation,
    "clip": lambda x, low, high: _RULES["min"](_RULES["max"](x, low), high),
    "interp": _table,
    "where": _where,
}
