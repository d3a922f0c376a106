"""Judges a design on the linearised loop, and looks for a bandwidth that would do better."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ...common.formatting import roots_text, rounded
from ...numerics.state_space import s_plane
from ...symbolic import DesignError
from ..specification import warn
from .design_point import DesignPoint

T = TypeVar("T")

FRAGILE_PEAK = 4.0
HOPELESS_PEAK = 100.0  # an error of 1 % in the model could make such a loop unstable
_NEAR = 4.0
_FACTORS = [2.0**power for step in range(1, 8) for power in (-step, step)]


def sound(
    design: Callable[[float], tuple[T | None, float]],
    bandwidth: float,
    point: DesignPoint,
    method: str,
    otherwise: str,
) -> tuple[T, float]:
    """The design at this bandwidth and its peak of S and T, which is infinite if it is unstable.

    An unstable design is refused, and a fragile one comes with a warning.
    """
    found, peak = design(bandwidth)
    if found is not None and peak <= FRAGILE_PEAK:
        return found, peak
    advice = _better_bandwidth(design, bandwidth, peak, point.sample_time)
    advice = f"{advice}; or {otherwise}." if advice else f"No other bandwidth helps: {otherwise}."
    if found is None or peak > HOPELESS_PEAK:
        raise DesignError(
            f"{method} {'barely stabilises' if peak < np.inf else 'does not stabilise'} "
            f"{point.plant.name} at {point} with a bandwidth of "
            f"{bandwidth:g}. {_obstacles(point, bandwidth)}{advice}"
        )
    warn(
        f"the loop is stable but fragile: its sensitivity peaks at {peak:.3g}, where 2 is usual. "
        f"{_obstacles(point, bandwidth)}{advice}"
    )
    return found, peak


def verdict(point: DesignPoint, peak: float) -> str:
    if not np.isfinite(peak):
        return f"At {point} the linearised loop is not stable."
    return f"At {point} the linearised loop is stable, and S and T peak at {peak:.3g}."


def _better_bandwidth(
    design: Callable[[float], tuple[T | None, float]],
    bandwidth: float,
    peak: float,
    sample_time: float | None,
) -> str:
    """Advice on the nearest robust bandwidth, else the least fragile; empty if none is better."""
    lowest, advice = peak / 1.2, ""
    for factor in _FACTORS:
        trial = rounded(bandwidth * factor, 2)
        if trial * (sample_time or 0) < 1 and (reached := design(trial)[1]) < lowest:
            lowest = reached
            advice = f"A bandwidth of {trial:g} gives a stable loop with a peak of {reached:.3g}"
            if reached <= FRAGILE_PEAK / 2:
                break
    return advice


def _obstacles(point: DesignPoint, bandwidth: float) -> str:
    """The limits on the bandwidth that it breaks or comes near."""
    poles, zeros = point.linear.unstable_poles, point.linear.unstable_zeros
    fastest = np.abs(s_plane(poles, point.plant.sample_time)).max(initial=0.0)
    slowest = np.abs(s_plane(zeros, point.plant.sample_time)).min(initial=np.inf)
    text = ""
    if bandwidth < _NEAR * fastest:
        text += (
            f"The unstable pole at {roots_text(poles, 3)} needs a bandwidth above {fastest:.3g}. "
        )
    if bandwidth > slowest / _NEAR:
        text += f"The non-minimum-phase zero at {roots_text(zeros, 3)} needs a bandwidth below "
        text += f"{slowest:.3g}. "
    return text
