"""Lags, windows and delays, written into a law that is being built."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..common.arguments import finite
from ..symbolic import InputError
from ..symbolic.dead_time import pade_window
from ..symbolic.graph import expression as ex
from ..symbolic.graph.expression import Node, Operand
from .law import LawBuilder

_HIGHEST_ORDER = 12
_LONGEST_WINDOW = 1000


def lag_rate(law: LawBuilder, gap: Node, time: Operand) -> Node:
    """The rate at which a first-order lag closes a gap; a discrete lag has the exact pole."""
    step = law.sample_time
    return gap * (1 - ex.exp(-step / ex.as_number(time))) / step if step else gap / time


def write_lag(law: LawBuilder, name: str, signal: Node, time: Operand, value: float) -> Node:
    state = law.state(name, value)
    law.integrate(state, lag_rate(law, signal - state, time))
    return state


def write_window(
    law: LawBuilder, name: str, signal: Node, time: Node, value: float, order: int
) -> tuple[Node, Node]:
    """The signal's mean over a window and its value at the window's start, in continuous time.

    The states are the window's Legendre moments, of which the first is the mean.
    """
    moments = [law.state(f"{name}_{n + 1}", 0.0 if n else value) for n in range(order)]
    missed = law.define(f"{name}_unresolved", signal - ex.total(moments))
    rates, oldest = pade_window(moments, missed, time)
    for moment, rate in zip(moments, rates, strict=True):
        law.set_dynamics(moment, rate)
    return moments[0], oldest


def write_samples(
    law: LawBuilder, name: str, signal: Node, window: float, value: float
) -> tuple[Node, Node]:
    """The mean of the samples before this one within a window, and the oldest of them."""
    count = round(window / (law.sample_time or math.inf))
    if not 1 <= count <= _LONGEST_WINDOW:
        raise InputError(
            f"a window of {window:g} holds {count} samples, and must hold 1 to {_LONGEST_WINDOW}: "
            "change the sample time"
        )
    past = [law.state(f"{name}_{age}", value) for age in range(1, count + 1)]
    for state, newer in zip(past, [signal, *past], strict=False):
        law.set_dynamics(state, newer)
    return ex.total(past) / count, past[-1]


def checked_order(order: int) -> int:
    if not isinstance(order, int) or not 1 <= order <= _HIGHEST_ORDER:
        raise InputError(f"order must be a whole number from 1 to {_HIGHEST_ORDER}, not {order!r}")
    return order


def checked_polynomials(
    numerator: Sequence[float], denominator: Sequence[float]
) -> tuple[list[float], list[float]]:
    """A proper transfer function without leading zeros, and with a monic denominator."""
    above, below = (
        np.trim_zeros([finite("a coefficient", c) for c in np.ravel(part).tolist()], "f")
        for part in (numerator, denominator)
    )
    if not above or len(above) > len(below):
        raise InputError(
            "the numerator must not be zero, nor of higher degree than the denominator"
        )
    return [c / below[0] for c in above], [c / below[0] for c in below]
