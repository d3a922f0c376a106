"""Band control: lets a surge vessel's level swing so that its outflow can stay smooth."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from ...common.arguments import finite, positive
from ...numerics.tolerances import TINY
from ...symbolic import DesignError, InputError, Model
from ...symbolic.features import checks_features
from ..checking import require_stable, unstable_poles, warn_unless_robust
from ..findings import Law
from ..specification import Names, Target, checked_bandwidth, loops, one_of
from .band_law import BandTuning, band_law
from .design_point import DesignPoint, design_point
from .pid_tuning import Gains

# The period, in units of 1 / bandwidth, that gives the PI form a damping ratio of 0.71.
_PERIOD = 4.0
_FAST_RATIO = 5.0


@checks_features
def band_control(
    plant: Model,
    *,
    bandwidth: float | None = None,
    period: float | None = None,
    gain: float | None = None,
    form: Literal["average", "pi", "inflow"] = "average",
    band: tuple[float, float] | None = None,
    fast_gain: float | None = None,
    fast_integral_time: float | None = None,
    adapt: Literal["level", "mean_error", "proportional"] | None = None,
    boost: float = 2.0,
    relax_time: float | None = None,
    mean_band: tuple[float, float] | None = None,
    outflow: str | None = None,
    integral_time: float | None = None,
    inputs: Names = None,
    outputs: Names = None,
    target: Target = None,
    sample_time: float | None = None,
) -> Law:
    """u = (the mean of u over the last `period`) + gain (reference - level).

    The form `pi` is its first-order Padé equivalent, a PI with an integral time of half the
    period. The form `inflow` takes the mean of the inflow, which it estimates from the level's
    change and from u or the measured `outflow`, and may add an `integral_time`.

    Outside `band`, a fast PI on the excess pushes the level back. With `adapt` the gain rises
    instead: `boost` times while the `level` is outside the band, or while the `mean_error` puts
    it outside `mean_band`, relaxing afterwards over `relax_time`; or `proportional` to the error.
    """
    one_of("form", form, ("average", "pi", "inflow"))
    if form != "inflow" and (outflow or integral_time is not None):
        raise InputError("outflow and integral_time belong to the form 'inflow'")
    plant = loops(plant, inputs, outputs)
    point = design_point(
        loops(plant, None, list(plant.outputs)[:1]), target=target, sample_time=sample_time
    )
    point.require_output_feedback()
    if period is None:
        period = _PERIOD / checked_bandwidth(bandwidth, point.sample_time, "the period")
    period = positive("period", period)
    bandwidth = checked_bandwidth(bandwidth or _PERIOD / period, point.sample_time)
    slope = _slope(point, bandwidth)
    tuning = BandTuning(
        form=form,
        period=period,
        gain=bandwidth / slope if gain is None else finite("gain", gain),
        slope=slope,
        outflow=outflow,
        integral_time=None if integral_time is None else positive("integral_time", integral_time),
    )
    if adapt is not None:
        tuning = _adaptive(point, tuning, adapt, band, mean_band, boost, relax_time)
    elif band is not None:
        fast = _fast_pi(point, tuning, fast_gain, fast_integral_time)
        tuning = replace(tuning, band=_checked_band("band", band, point), fast=fast)
    if (fast_gain is not None or fast_integral_time is not None) and tuning.fast is None:
        raise InputError("the fast PI acts only with a band, and without adapt")
    advice = (
        f"It suits a vessel whose level integrates the input, with a "
        f"{'negative' if slope < 0 else 'positive'} gain here. Lower the bandwidth or lengthen the "
        "period, or use pid or lqr."
    )
    # With no gain the level may rest anywhere: that is the purpose, not a fault.
    law = require_stable(
        point.checked(band_law(point, tuning)),
        f"band control is not stable at {point}",
        advice,
        may_drift=point.may_drift or not tuning.gain,
    )
    _require_stable_outside(point, tuning)
    return warn_unless_robust(law)


def _slope(point: DesignPoint, bandwidth: float) -> float:
    """The level's rate for each unit of input: exact for an integrator, else at the bandwidth."""
    point.scales(bandwidth)
    linear = point.linear
    rate = 1j * bandwidth
    if linear.sample_time:
        rate = np.expm1(rate * linear.sample_time) / linear.sample_time
    slope = rate * linear.response([bandwidth]).item()
    return float(np.copysign(abs(slope), slope.real))


def _checked_band(
    option: str, band: tuple[float, float], point: DesignPoint
) -> tuple[float, float]:
    level, limits = point.value(point.outputs[0]), [finite(option, limit) for limit in band]
    if len(limits) != 2 or not limits[0] < level < limits[1]:
        raise InputError(
            f"{option} must be a low and a high level on either side of {level:g}, the design "
            f"point's {point.outputs[0]}"
        )
    return limits[0], limits[1]


def _fast_pi(
    point: DesignPoint, tuning: BandTuning, gain: float | None, time: float | None
) -> Gains:
    """By default five times as fast as the band law, and critically damped."""
    if gain is None:
        rate = _FAST_RATIO * max(abs(tuning.gain * tuning.slope), _PERIOD / tuning.period)
        gain = min(rate, 0.5 / (point.sample_time or TINY)) / tuning.slope
    speed = abs(finite("fast_gain", gain) * tuning.slope) or 1.0
    time = 4 / speed if time is None else positive("fast_integral_time", time)
    return Gains(gain, gain / time)


def _require_stable_outside(point: DesignPoint, tuning: BandTuning) -> None:
    """Checks the law as it acts outside the band: with the band moved off the level, or boosted."""
    if tuning.band is None:
        return
    if tuning.fast:
        low, high = tuning.band
        option, gain = "fast_gain", tuning.fast.kp
        outside = replace(tuning, band=(high, 2 * high - low))
    else:
        option, gain = "boost", tuning.boost * tuning.gain
        outside = replace(tuning, adapt=None, band=None, gain=gain)
    if len(unstable_poles(point.plant, band_law(point, outside))):
        raise DesignError(
            f"outside the band the gain of {gain:.3g} would make the loop unstable. "
            f"Give a smaller `{option}=`, with the sign of the band's gain."
        )


def _adaptive(
    point: DesignPoint,
    tuning: BandTuning,
    adapt: str,
    band: tuple[float, float] | None,
    mean_band: tuple[float, float] | None,
    boost: float,
    relax_time: float | None,
) -> BandTuning:
    one_of("adapt", adapt, ("level", "mean_error", "proportional"))
    if band is None:
        raise InputError("an adaptive gain needs the band: give its low and high level")
    band, level = _checked_band("band", band, point), point.value(point.outputs[0])
    if adapt == "mean_error":  # a mean swings far less than the level itself
        narrower = (level + (band[0] - level) / 4, level + (band[1] - level) / 4)
        band = narrower if mean_band is None else _checked_band("mean_band", mean_band, point)
    boost = positive("boost", boost)
    relax_time = tuning.period if relax_time is None else positive("relax_time", relax_time)
    return replace(tuning, adapt=adapt, band=band, boost=boost, relax_time=relax_time)
