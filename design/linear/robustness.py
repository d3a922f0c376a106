"""Accepts a linear design by the peak of its loop, or finds a bandwidth that would do better."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...common.formatting import roots_text, rounded
from ...numerics.state_space import s_plane
from ...symbolic import DesignError
from ...symbolic.dead_time import delay_lengths
from ...symbolic.evaluation import float_values
from ..checking import FRAGILE_PEAK, warn_unless_robust
from ..findings import Law
from .design_point import DesignPoint

Design = Callable[[float], Law | None]
"""The checked law for a bandwidth, if the method finds one."""

HOPELESS_PEAK = 100.0  # an error of 1 % in the model could make such a loop unstable
_NEAR = 4.0  # a bandwidth within this factor of an unstable pole or zero costs robustness
_WORTH_ADVISING = 1.2  # the factor by which another bandwidth must lower the peak
_FACTORS = [2.0**power for step in range(1, 8) for power in (-step, step)]


def robust_law(
    design: Design, bandwidth: float, point: DesignPoint, method: str, otherwise: str
) -> Law:
    """The law at this bandwidth. An unstable one is refused, and a fragile one is warned of."""
    law = design(bandwidth)
    peak = _peak(law)

    def advice() -> str:
        better = _better_bandwidth(design, bandwidth, peak, point.sample_time)
        way_out = (
            f"{better}; or {otherwise}." if better else f"No other bandwidth helps: {otherwise}."
        )
        return _obstacles(point, bandwidth) + way_out

    if law is None or peak > HOPELESS_PEAK:
        raise DesignError(
            f"{method} {'barely stabilises' if peak < math.inf else 'does not stabilise'} "
            f"{point.plant.name} at {point} with a bandwidth of {bandwidth:g}. {advice()}"
        )
    return warn_unless_robust(law, advice)


def _peak(law: Law | None) -> float:
    """The peak of S and T: infinite for no law or an unstable loop, NaN if only poles are known."""
    if law is None:
        return math.inf
    if (spectrum := law.findings.spectrum) is None:
        raise DesignError(f"the loop cannot be checked: {law.findings.unchecked}")
    return math.inf if len(spectrum.on_side(1)) else law.findings.peak or math.nan


def _better_bandwidth(
    design: Design, bandwidth: float, peak: float, sample_time: float | None
) -> str:
    """Advice on the nearest robust bandwidth, else the least fragile; empty if none is better."""
    lowest, advice = peak / _WORTH_ADVISING, ""
    for factor in _FACTORS:
        trial = rounded(bandwidth * factor, 2)
        law = design(trial) if trial * (sample_time or 0) < 1 else None
        if law and (reached := law.findings.peak) and reached < lowest:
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
    if lag := max(float_values(delay_lengths(point.plant), point.plant.values), default=0):
        # The unstable zeros are then mostly those of the approximant.
        slowest = np.inf
        text += f"Dead time of {lag:g} in a loop needs a bandwidth below {1 / lag:.3g}. "
    if bandwidth < _NEAR * fastest:
        text += (
            f"The unstable pole at {roots_text(poles, 3)} needs a bandwidth above {fastest:.3g}. "
        )
    if bandwidth > slowest / _NEAR:
        text += f"The non-minimum-phase zero at {roots_text(zeros, 3)} needs a bandwidth below "
        text += f"{slowest:.3g}. "
    return text
