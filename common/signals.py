"""Test signals for inputs, disturbances and references.

Every signal is piecewise linear, so the simulator knows each corner and jump beforehand and stops
there. Signals start from the model's own value of the name they drive, called the base.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .errors import InputError
from .units import Conversion

Knots = tuple[Array, Array]

MAX_CYCLES = 1_000_000


class Signal(ABC):
    """A function of time. `a + b` adds the two signals' departures from the base."""

    @abstractmethod
    def knots(self, until: float, base: float) -> Knots:
        """Times and values that describe the signal at least up to `until`.

        The signal is linear between knots and constant outside them. A time given twice is a jump,
        and the later value holds at that time.
        """

    def at(self, times: ArrayLike, base: float = 0.0) -> Array:
        """The signal's values at the given times."""
        moments = np.asarray(times, dtype=float)
        return _values_at(self.knots(float(moments.max(initial=0.0)), base), moments)

    def __add__(self, other: Signal) -> Signal:
        return Sum(self, other) if isinstance(other, Signal) else NotImplemented


@dataclass(frozen=True, kw_only=True)
class _Shape(Signal):
    """A signal described by a few numbers, which leaves the base at `start`."""

    start: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is None and field.default is None:
                continue
            self._require(
                isinstance(value, Real) and math.isfinite(value),
                f"{field.name} must be a finite number, not {value!r}",
            )
            if field.name in ("duration", "width", "period"):
                self._require(value > 0, f"{field.name} must be positive, not {value:g}")
            if field.name == "duty":
                self._require(0 < value < 1, f"duty must lie between 0 and 1, not {value:g}")

    def _require(self, condition: bool, problem: str) -> None:
        if not condition:
            raise InputError(f"{type(self).__name__.lower()} signal: {problem}.")

    def _cycles(self, until: float, period: float) -> int:
        cycles = max(until - self.start, 0.0) / period + 1
        self._require(
            cycles <= MAX_CYCLES,
            f"{cycles:.3g} cycles are more than the limit of {MAX_CYCLES:,}; "
            "lengthen the period or shorten the run",
        )
        return int(cycles)


@dataclass(frozen=True, kw_only=True)
class _Change(_Shape):
    to: float | None = None
    by: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(
            (self.to is None) != (self.by is None),
            "give either `to` (the new value) or `by` (the change)",
        )

    def _ends(self, base: float) -> Array:
        return np.array([base, base + (self.by or 0.0) if self.to is None else self.to], float)


@dataclass(frozen=True, kw_only=True)
class Step(_Change):
    """A jump at `start`, either `to` a value or `by` an amount."""

    def knots(self, until: float, base: float) -> Knots:
        return np.full(2, float(self.start)), self._ends(base)


@dataclass(frozen=True, kw_only=True)
class Ramp(_Change):
    """A steady change over `duration`, either `to` a value or `by` an amount."""

    duration: float

    def knots(self, until: float, base: float) -> Knots:
        return np.array([self.start, self.start + self.duration], float), self._ends(base)


@dataclass(frozen=True, kw_only=True)
class Pulse(_Shape):
    """The base plus `amplitude` for a time `width`."""

    amplitude: float
    width: float

    def knots(self, until: float, base: float) -> Knots:
        return _staircase(
            [self.start, self.start + self.width], [base + self.amplitude, base], base
        )


@dataclass(frozen=True, kw_only=True)
class Square(_Shape):
    """The base plus `amplitude` for the share `duty` of each period, then the base minus it."""

    amplitude: float
    period: float
    duty: float = 0.5

    def knots(self, until: float, base: float) -> Knots:
        cycles = np.arange(self._cycles(until, self.period))
        edges = self.start + self.period * np.column_stack([cycles, cycles + self.duty])
        levels = np.tile([base + self.amplitude, base - self.amplitude], len(cycles))
        return _staircase(edges, levels, base)


@dataclass(frozen=True, kw_only=True)
class Slug(_Shape):
    """Irregular surges, each followed by a lull that brings the cycle's mean back to the base.

    A surge lasts the share `duty` of its cycle. Its height and the cycle's length are uniform
    within the fraction `spread` of `amplitude` and `period`. A longer run continues the series.
    """

    amplitude: float
    period: float
    duty: float = 0.3
    spread: float = 0.3
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(0 <= self.spread < 1, "spread must be at least 0 and less than 1")
        self._require(self.seed >= 0 and self.seed % 1 == 0, "seed must be a whole number from 0")

    def knots(self, until: float, base: float) -> Knots:
        cycles = self._cycles(until, self.period * (1 - self.spread))
        draws = np.random.default_rng(int(self.seed)).uniform(-1, 1, (cycles, 2))
        lengths, heights = ((1 + self.spread * draws) * [self.period, self.amplitude]).T
        starts = self.start + np.concatenate([[0.0], np.cumsum(lengths[:-1])])
        edges = np.column_stack([starts, starts + self.duty * lengths])
        levels = base + np.column_stack([heights, -heights * self.duty / (1 - self.duty)])
        needed = max(np.count_nonzero(starts <= until), 1)
        return _staircase(edges[:needed], levels[:needed], base)


@dataclass(frozen=True, kw_only=True)
class Dropout(_Shape):
    """No value (NaN) for a time `width`. Given as a measurement's noise, it is a failed sensor."""

    width: float

    def knots(self, until: float, base: float) -> Knots:
        return _staircase([self.start, self.start + self.width], [math.nan, base], base)


class Recording(Signal):
    """Measured values, joined by straight lines or, with `hold`, kept until the next one.

    `conversions` says how its times and values were converted from the units of its file.
    """

    __slots__ = ("conversions",)  # outside vars(), by which a sweep's checkpoint knows a signal

    def __init__(
        self,
        times: ArrayLike,
        values: ArrayLike,
        *,
        hold: bool = False,
        conversions: tuple[Conversion, ...] = (),
    ) -> None:
        try:
            self.times, self.values = np.array(times, dtype=float), np.array(values, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"A recording holds numbers only: {error}.") from None
        self.hold, self.conversions = hold, conversions
        if self.times.ndim != 1 or self.times.shape != self.values.shape or not self.times.size:
            raise InputError("A recording needs one value for each time, and at least one.")
        unusable = ~(np.isfinite(self.times) & np.isfinite(self.values))
        if unusable.any():
            raise InputError(f"A recording must be finite, and index {unusable.argmax()} is not.")
        backwards = np.diff(self.times) < 0
        if backwards.any():
            raise InputError(
                f"A recording's time runs backwards at index {backwards.argmax() + 1}; sort it."
            )

    def knots(self, until: float, base: float) -> Knots:
        count = np.searchsorted(self.times, until, side="right") + 1
        times, values = self.times[:count], self.values[:count]
        return _staircase(times, values, values[0]) if self.hold else (times, values)

    def __repr__(self) -> str:
        return (
            f"Recording({len(self.times)} values from t = {self.times[0]:g} to {self.times[-1]:g})"
        )


@dataclass(frozen=True)
class Sum(Signal):
    """The base plus the departures of two signals from it."""

    first: Signal
    second: Signal

    def knots(self, until: float, base: float) -> Knots:
        parts = [self.first.knots(until, base), self.second.knots(until, base)]
        times = np.union1d(parts[0][0], parts[1][0])
        before, after = (
            sum(_values_at(part, times, before_jumps=side) for part in parts) - base
            for side in (True, False)
        )
        return np.repeat(times, 2), np.column_stack([before, after]).ravel()


def _staircase(edges: ArrayLike, levels: ArrayLike, initial: float) -> Knots:
    """Knots of a signal that jumps to each level at its edge."""
    values = np.concatenate([[initial], np.repeat(np.ravel(levels), 2)[:-1]])
    return np.repeat(np.ravel(edges), 2).astype(float), values.astype(float)


def _values_at(knots: Knots, moments: Array, *, before_jumps: bool = False) -> Array:
    times, values = knots
    following = np.searchsorted(times, moments, side="left" if before_jumps else "right")
    left, right = np.maximum(following - 1, 0), np.minimum(following, len(times) - 1)
    span = times[right] - times[left]
    share = (moments - times[left]) / np.where(span > 0, span, np.inf)
    between = values[left] + share * (values[right] - values[left])
    return np.where(share > 0, between, values[left])
