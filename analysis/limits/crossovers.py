"""The margins of one loop, from where its Nyquist curve meets the unit circle and the real axis."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array

LoopGain = Callable[[Array], np.ndarray]

_MOST_POINTS = 20_000
_MOST_REFINEMENTS = 14
_LONGEST_CHORD = 0.3  # of the distance to 0 or -1, so that no turn about either is missed
_NEGLIGIBLE_GAIN = 1e-3  # a curve this near to 0 gives no margin that matters, however it winds
_LEVEL = 1e-4  # a relative change this small counts as none, at an end of the curve or off the axis
_BISECTIONS = 16  # and then a secant, which squares the error: a crossing to ten digits
_ZOOMS, _ZOOM_POINTS = 4, 17  # a peak's frequency to a 4000th of a step, and so its height to 1e-7
_LARGEST_MARGIN = 1e9  # a gain margin this far from 1 is rounding at a pole or zero on the axis


@dataclass(frozen=True)
class LoopMargins:
    """How much one signal of a stable loop may change before the loop turns unstable."""

    gain_margin: float
    """The largest factor on the gain; infinite if there is none."""
    lower_gain_margin: float
    """The smallest factor; zero unless the loop needs its gain, as an unstable plant does."""
    phase_margin: float
    """In degrees of lag or lead, whichever is less."""
    delay_margin: float
    crossover: float | None
    """The frequency at which the phase margin is measured."""
    sensitivity_peak: float
    complementary_peak: float


def resolved(gain: LoopGain, frequencies: Array) -> tuple[Array, np.ndarray]:
    """The curve, with points added wherever it turns sharply around 0 or around -1."""
    values = gain(frequencies)
    for _ in range(_MOST_REFINEMENTS):
        keep = np.isfinite(values)
        frequencies, values = frequencies[keep], values[keep]
        nearest = np.minimum(abs(values), abs(1 + values))
        is_coarse = abs(np.diff(values)) > _LONGEST_CHORD * np.minimum(nearest[:-1], nearest[1:])
        is_coarse &= np.maximum(abs(values[:-1]), abs(values[1:])) > _NEGLIGIBLE_GAIN
        if not is_coarse.any() or len(values) > _MOST_POINTS:
            break
        places = np.flatnonzero(is_coarse) + 1
        middles = (frequencies[places - 1] + frequencies[places]) / 2
        frequencies, values = (
            np.insert(frequencies, places, middles),
            np.insert(values, places, gain(middles)),
        )
    return frequencies[np.isfinite(values)], values[np.isfinite(values)]


def loop_margins(
    gain: LoopGain, frequencies: Array, values: np.ndarray, *, sampled: bool
) -> LoopMargins:
    """The margins of a loop that is stable as it stands, from its resolved curve."""
    on_axis = gain(_crossings(gain, frequencies, values, np.imag))
    ends = [values[-1]] if sampled else []
    if abs(values[1] - values[0]) < _LEVEL * abs(values[0]):  # the gain at zero frequency is finite
        ends.append(values[0].real)
    if not sampled and abs(values[-1] - values[-2]) < _LEVEL * abs(values[-1]):
        ends.append(values[-1].real)
    factors = [
        -1 / v.real for v in (*on_axis, *ends) if v.real < 0 and abs(v.imag) < _LEVEL * abs(v)
    ]
    factors = [k for k in factors if 1 / _LARGEST_MARGIN < k < _LARGEST_MARGIN]
    crossovers = _crossings(gain, frequencies, values, lambda v: abs(v) - 1)
    lags = np.angle(-gain(crossovers))
    delay_margin = float((lags % (2 * math.pi) / crossovers).min(initial=math.inf))
    return LoopMargins(
        gain_margin=float(min((k for k in factors if k >= 1), default=math.inf)),
        lower_gain_margin=float(max((k for k in factors if k < 1), default=0.0)),
        phase_margin=math.degrees(abs(lags).min(initial=math.inf)),
        # Any delay at all turns a gain that stays above 1 around -1.
        delay_margin=delay_margin if sampled or abs(values[-1]) < 1 else 0.0,
        crossover=float(crossovers[np.argmin(abs(lags))]) if len(lags) else None,
        sensitivity_peak=_peak(gain, frequencies, values, lambda v: abs(1 / (1 + v))),
        complementary_peak=_peak(gain, frequencies, values, lambda v: abs(v / (1 + v))),
    )


def _crossings(
    gain: LoopGain, frequencies: Array, values: np.ndarray, measure: Callable[[np.ndarray], Array]
) -> Array:
    """The frequencies at which a measure of the curve changes sign, all bisected at once."""
    points = np.array([frequencies, measure(values)])
    places = np.flatnonzero(np.diff(points[1] > 0))
    low, high = points[:, places], points[:, places + 1]
    for _ in range(_BISECTIONS if len(places) else 0):
        halfway = (low[0] + high[0]) / 2
        middle = np.array([halfway, measure(gain(halfway))])
        is_before = (middle[1] > 0) == (low[1] > 0)
        low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
    share = np.nan_to_num(low[1] / (low[1] - high[1]), nan=0.5)
    return np.asarray(low[0] + share * (high[0] - low[0]))


def _peak(
    gain: LoopGain, frequencies: Array, values: np.ndarray, measure: Callable[[np.ndarray], Array]
) -> float:
    for _ in range(_ZOOMS):
        top = int(np.nanargmax(measure(values)))
        around = frequencies[max(top - 1, 0) : top + 2]
        frequencies = np.linspace(around[0], around[-1], _ZOOM_POINTS)
        values = gain(frequencies)
    return float(np.nanmax(measure(values)))
