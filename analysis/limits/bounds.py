"""`control_limits`: what no controller can do for a plant, before any is designed."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ...common.result import Result
from ...symbolic import AnalysisError, InputError, Model
from ...symbolic.features import checks_features
from ..linear.linearization import Linearization
from .channel_limits import (
    ChannelLimits,
    as_linear,
    channel_limits,
    checked_delay,
)
from .relative_gains import Pairings, RelativeGain, can_rank, pairings, relative_gain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CHANNELS = 400


@dataclass(frozen=True, repr=False)
class ControlLimits(Result, report="analysis.control_limits"):
    """The limits of each single loop; `limits["y", "u"]` reads one."""

    linear: Linearization
    delay: float
    channels: tuple[ChannelLimits, ...]
    overall: ChannelLimits | None
    """For all the inputs and outputs together, unless there are more outputs than inputs."""
    relative_gain: RelativeGain | None
    pairings: Pairings | None

    def __getitem__(self, pair: tuple[str, str]) -> ChannelLimits:
        for channel in self.channels:
            if (*channel.outputs, *channel.inputs) == pair:
                return channel
        raise InputError(
            f"expected an output and then an input of {self.linear.model.name}, not {pair}"
        )

    def plot(self, kind: str | None = None) -> Figure:
        """Poles and zeros, Bode diagram and step response of each output, or one `kind` of them."""
        return self.linear.plot(kind)

    def to_dict(self) -> dict[str, Any]:
        return {
            "point": self.linear.point.values,
            "delay": self.delay,
            "unstable_poles": self.linear.unstable_poles,
            "channels": [channel.to_dict() for channel in self.channels],
            "overall": self.overall and self.overall.to_dict(),
            "relative_gain": self.relative_gain and self.relative_gain.to_dict(),
            "pairings": self.pairings and self.pairings.to_dict()["pairings"],
            "doubts": [doubt.to_dict() for doubt in self.linear.doubts],
        }


@checks_features
def control_limits(
    plant: Model | Linearization, *, delay: float = 0.0, frequency: float = 0.0
) -> ControlLimits:
    """Least sensitivity peaks and bandwidth windows, relative gains and a ranking of pairings.

    A model is trimmed first; pass `linearize(...)` for any other point. `delay` acts on every
    input, and `frequency` is where the relative gains are taken.
    """
    linear = as_linear(plant)
    delay = checked_delay(delay, linear.sample_time)
    if len(linear.inputs) * len(linear.outputs) > _MOST_CHANNELS:
        raise InputError(
            f"over {_MOST_CHANNELS} channels: choose some with `inputs=` and `outputs=`"
        )
    channels = tuple(
        channel_limits(linear.select(inputs=[name], outputs=[output]), delay)
        for output in linear.outputs
        for name in linear.inputs
    )
    overall = channel_limits(linear, delay) if len(linear.inputs) >= len(linear.outputs) else None
    gains = None
    if min(len(linear.inputs), len(linear.outputs)) > 1:
        with suppress(AnalysisError):  # singular: the verdicts say so
            gains = relative_gain(linear, frequency=frequency)
    ranking = pairings(linear, frequency=frequency, delay=delay) if can_rank(linear) else None
    return ControlLimits(linear, delay, channels, overall, gains, ranking)
