"""Overshoot, undershoot, rise time and settling time, from the points of one response."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array

RESOLUTION = 1e-7  # smaller relative errors are the integrator's
_RISE_LEVELS = (0.1, 0.9)  # the textbook's shares of the step
_CLOSING_SHARE = 0.1  # of a response's duration, in which it must stay within the band
_SMALLEST_STEP = 0.1  # of the largest error: a signal thrown further off meets a disturbance
_RISE_POINTS = 4  # with so many, straight lines give the rise time of a lag to about 1 %
_SETTLING_POINTS = 10  # a step may come a whole interval before the point that shows it


@dataclass(frozen=True)
class StepResponse:
    """Without a step, only `settling_time` has a meaning. Times count from the step."""

    settling_time: float | None
    overshoot: float | None = None
    undershoot: float | None = None
    rise_time: float | None = None
    coarse: tuple[str, ...] = ()
    """The times among these that span too few points to be trusted."""


def step_response(
    time: Array, values: Array, reference: Array, *, before: float, change: float, band: float
) -> StepResponse:
    """The signal was at `before` when the reference moved by `change`, which may be zero.

    If `before` is NaN, or the reference does not come to rest, there is no step, and the signal
    settles against its largest error.
    """
    target = reference[-1]
    step, error = target - before, values - target
    wandering = np.abs(reference - target)
    rests = _settling_time(time, wandering, band * wandering.max()) is not None
    if not rests:
        error = values - reference
    largest, floor = np.abs(error).max(), RESOLUTION * abs(target)
    smallest = min(_SMALLEST_STEP * largest, abs(change) / 2 or np.inf)
    if not (rests and abs(step) > max(smallest, floor)):
        settling = _settling_time(time, np.abs(error), max(band * largest, floor))
        return StepResponse(settling, coarse=_coarse_settling(time, settling or None))
    progress = 1 + error / step
    settling = _settling_time(time, np.abs(error), band * abs(step))
    rise, coarse = None, _coarse_settling(time, settling)
    low, high = (_first_passage(time, progress, level) for level in _RISE_LEVELS)
    if low is not None and high is not None:
        rise = high - low
        if np.count_nonzero((time >= low) & (time < high)) < _RISE_POINTS:
            coarse = ("rise_time", *coarse)
    return StepResponse(
        settling_time=settling,
        overshoot=max(0.0, float(progress.max()) - 1),
        undershoot=max(0.0, -float(progress.min())),
        rise_time=rise,
        coarse=coarse,
    )


def held(time: Array, values: Array) -> tuple[Array, Array]:
    """The corners of the staircase in which each value holds until the next time."""
    return np.repeat(time, 2)[1:], np.repeat(values, 2, axis=-1)[..., :-1]


def _coarse_settling(time: Array, settling: float | None) -> tuple[str, ...]:
    is_coarse = settling is not None and (time < time[0] + settling).sum() < _SETTLING_POINTS
    return ("settling_time",) if is_coarse else ()


def _first_passage(time: Array, progress: Array, level: float) -> float | None:
    reached = np.flatnonzero(progress >= level)
    if not reached.size:
        return None
    return _crossing(time, progress, reached[0] - 1, level) if reached[0] else float(time[0])


def _settling_time(time: Array, error: Array, tolerance: float) -> float | None:
    outside = np.flatnonzero(~(error <= tolerance))
    if not outside.size:
        return 0.0
    if time[-1] - time[outside[-1]] <= _CLOSING_SHARE * (time[-1] - time[0]):
        return None
    return _crossing(time, error, outside[-1], tolerance) - float(time[0])


def _crossing(time: Array, values: Array, index: int, level: float) -> float:
    """When the line from this point to the next passes the level."""
    share = (level - values[index]) / (values[index + 1] - values[index])
    return float(time[index] + share * (time[index + 1] - time[index]))
