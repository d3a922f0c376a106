"""The equations of band control."""

from __future__ import annotations

from dataclasses import dataclass

from ...symbolic import DesignError, Model
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ..filtering import lag_rate, write_lag, write_samples, write_window
from .design_point import DesignPoint
from .pid_tuning import Gains

_PADE_ORDER = 5
# In continuous time the boost rises this much faster than it relaxes, so that u has no jump.
_RISE_RATIO = 100


@dataclass(frozen=True)
class BandTuning:
    """`slope` is the level's rate for each unit of input."""

    form: str
    period: float
    gain: float
    slope: float
    outflow: str | None = None
    integral_time: float | None = None
    band: tuple[float, float] | None = None
    fast: Gains | None = None
    adapt: str | None = None
    boost: float = 1.0
    relax_time: float = 0.0


def band_law(point: DesignPoint, tuning: BandTuning) -> Model:
    return _BandLaw(point, tuning).build()


class _BandLaw:
    def __init__(self, point: DesignPoint, tuning: BandTuning) -> None:
        self.point, self.tuning = point, tuning
        self.law = law = point.new_law("band")
        (self.input,), (self.output,) = point.inputs, point.outputs
        self.level = law.signal(self.output)
        self.reference = law.reference(self.output, point.value(self.output))
        self.error = law.define("error", self.reference - self.level)
        sides = zip(("band_low", "band_high"), tuning.band or (), strict=False)
        self.limits = [law.parameter(name, limit) for name, limit in sides]
        # A window of samples is as long as it was built, so there the period is no parameter.
        step = law.sample_time if tuning.form != "pi" else None
        if step:
            self.period = law.define(
                "period", max(round(tuning.period / step), 1) * ex.constant(step)
            )
        else:
            self.period = law.parameter("period", tuning.period, doc="of the moving average")

    def build(self) -> Model:
        law, tuning, applied = self.law, self.tuning, ex.symbol(self.input)
        action = self._gain() * self.error
        demand = self._mean() + action
        if tuning.fast:
            demand += self._fast_pi(tuning.fast)
        integral = law.state("integral") if tuning.integral_time else ex.ZERO
        demand = law.define(f"{self.input}_demand", demand + integral)
        if tuning.integral_time:
            time = law.parameter("integral_time", tuning.integral_time)
            law.integrate(integral, (action + applied - demand) / time)
        law.output(self.input, law.limited(self.input, demand))
        law.note(f"Band control of {self.output} with {self.input}, in the form '{tuning.form}'.")
        return law.build()

    def _window(self, name: str, signal: Node, value: float) -> tuple[Node, Node]:
        """The mean over the period, and the value a period ago."""
        if self.tuning.form == "pi":
            mean = write_lag(self.law, name, signal, self.period / 2, value)
            return mean, 2 * mean - signal
        if self.law.sample_time:
            return write_samples(self.law, name, signal, self.tuning.period, value)
        return write_window(self.law, name, signal, self.period, value, _PADE_ORDER)

    def _mean(self) -> Node:
        """The mean input, or the input that would have balanced the mean inflow."""
        law, point, tuning = self.law, self.point, self.tuning
        signal = ex.symbol(self.input)
        if tuning.outflow:
            measured = law.signal(tuning.outflow) - point.value(tuning.outflow)
            per_flow = law.parameter(f"{self.input}_per_{tuning.outflow}", self._input_per_flow())
            signal = point.value(self.input) + per_flow * measured
        mean, _ = self._window(f"{self.input}_past", signal, point.value(self.input))
        if tuning.form != "inflow":
            return law.define(f"{self.input}_mean", mean)
        _, earlier = self._window(f"{self.output}_past", self.level, point.value(self.output))
        slope = law.parameter("slope", tuning.slope, doc="the level's rate for each unit of input")
        return law.define("mean_inflow", mean - (self.level - earlier) / (slope * self.period))

    def _input_per_flow(self) -> float:
        """How far the input must move to change the outflow by one, over about a period."""
        linear = self.point.linear.select(outputs=[str(self.tuning.outflow)])
        response = linear.response([1 / self.tuning.period]).item().real
        if not response:
            raise DesignError(f"{self.tuning.outflow} does not respond to {self.input}")
        return float(1 / response)

    def _excess(self, level: Node) -> Node:
        """How far a level is below (positive) or above (negative) the band."""
        return self.law.define("excess", ex.clip(level, *self.limits) - level)

    def _fast_pi(self, gains: Gains) -> Node:
        """The mean takes over the integral's share as it fades: together they are one integral."""
        law, excess = self.law, self._excess(self.level)
        gain = law.parameter("fast_gain", gains.kp)
        time = law.parameter("fast_integral_time", gains.kp / gains.ki)
        integral = law.state("fast_integral")
        law.integrate(integral, gain / time * excess + lag_rate(law, -integral, self.period / 2))
        law.note("Outside the band a fast PI acts on the excess.")
        return gain * excess + integral

    def _gain(self) -> Node:
        law, tuning = self.law, self.tuning
        gain = law.parameter("gain", tuning.gain, doc="inside the band")
        if tuning.adapt is None:
            return gain
        law.note(f"The gain adapts by the rule '{tuning.adapt}'.")
        if tuning.adapt == "proportional":
            # For a reference in mid-band, this is |error| over its value at the band's edge.
            excess = abs(self._excess(self.level))
            low, high = self.limits
            return law.define("adapted_gain", gain * (1 + 2 * excess / (high - low)))
        level = self.level
        if tuning.adapt == "mean_error":
            mean, _ = self._window("error_past", self.error, 0.0)
            level = self.reference - law.define("mean_error", mean)
        outside = ex.unequal(self._excess(level), 0)
        time = law.parameter("relax_time", tuning.relax_time)
        alarm = law.state("alarm", doc="1 outside the band, fading to 0 inside")
        rising = (1 - alarm) / (law.sample_time or time / _RISE_RATIO)
        law.integrate(alarm, ex.where(outside, rising, lag_rate(law, -alarm, time)))
        boost = law.parameter("boost", tuning.boost)
        return law.define("adapted_gain", gain * (1 + (boost - 1) * alarm))
