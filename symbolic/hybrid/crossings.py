"""The times at which a condition on time changes."""

from __future__ import annotations

import functools
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array
from ...common.errors import InputError
from ..evaluation import array_values, float_values
from ..graph import expression as ex
from ..graph.branches import switching_functions
from ..graph.derivatives import gradients
from ..graph.expression import Node
from ..graph.interval_extension import enclose

_AT_ONCE = 1024  # intervals; fewer cost NumPy no less
_ROUNDS = 36  # 4**36 is beyond the resolution of a double
_MOST_INTERVALS = 200_000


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
    """Divides time again and again, and drops the intervals whose bounds rule a root out."""

    (enclosure,) = enclose([function], {ex.TIME: (ex.TIME, ex.symbol("last t"))})

    def at(times: Array) -> Array:
        return array_values([function], {**values, "t": times})[0]

    def sign_changes(low: Array, high: Array) -> NDArray[np.bool_]:
        before, after = np.sign(at(low)), np.sign(at(high))
        return np.asarray(np.abs(after - before) > 0)

    low, high = np.array([0.0]), np.array([until])
    for _ in range(_ROUNDS):
        if not len(low) or np.all(high - low <= 2 * np.spacing(high) + 1e-20 * until):
            break
        pieces = max(_AT_ONCE // len(low), 4)
        cuts = np.linspace(low, high, pieces + 1, axis=1)
        low, high = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        least, most = array_values(enclosure, {**values, "t": low, "last t": high})
        doubtful = (least <= 0) & (most >= 0) & (least < most)
        if (unknown := np.isnan(least) | np.isnan(most)).any():
            doubtful |= unknown & ~(np.isnan(at(low)) & np.isnan(at(high)))
        if np.count_nonzero(doubtful) > _MOST_INTERVALS:  # terms that cancel keep the bounds wide
            doubtful &= sign_changes(low, high)
            if np.count_nonzero(doubtful) > _MOST_INTERVALS / 4:
                raise InputError(
                    f"{str(function)[:80]} changes its sign more than about {_MOST_INTERVALS:,} "
                    f"times until t = {until:g}. Shorten the run, or use a Square signal."
                )
        low, high = low[doubtful], high[doubtful]
    changes = sign_changes(low, high)
    # Of the two ends, the one at which the function is exactly zero, if there is one.
    return np.unique(np.where(at(low) == 0, low, high)[changes])
