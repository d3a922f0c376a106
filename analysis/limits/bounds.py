"""`control_limits`: what no controller can do for a plant, before any is designed."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from ...common.errors import listing
from ...common.formatting import number, roots_text, unstable_region
from ...common.result import Result
from ...report.tables import latex_table, table
from ...symbolic import AnalysisError, InputError, Model
from ..linear.linearization import Linearization
from .channels import ChannelLimits, as_linear, bandwidth_window, channel_limits, checked_delay
from .pairing import Pairings, RelativeGain, can_rank, pairings, relative_gain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CHANNELS = 400
_HEADER = ("from", "to", "unstable zeros", "S, T peak", "KS peak", "bandwidth", "verdict")
_LEGEND = (
    "No linear controller gets below these peaks. S and T should stay under about 2; KS is the\n"
    "input used per unit of measurement noise. Bandwidths are rules of thumb, in rad/time."
)


@dataclass(frozen=True, repr=False)
class ControlLimits(Result):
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
        def entry(channel: ChannelLimits) -> dict[str, Any]:
            return asdict(channel) | {"verdict": channel.verdict}

        return {
            "point": self.linear.point.values,
            "delay": self.delay,
            "unstable_poles": self.linear.unstable_poles,
            "channels": [entry(channel) for channel in self.channels],
            "overall": self.overall and entry(self.overall),
            "relative_gain": self.relative_gain and self.relative_gain.to_dict(),
            "pairings": self.pairings and self.pairings.to_dict()["pairings"],
        }

    def to_latex(self) -> str:
        return latex_table(self._rows(), _HEADER)

    def __str__(self) -> str:
        linear = self.linear
        place = listing(f"{name} = {number(value)}" for name, value in linear.point.inputs.items())
        lag = f", with a delay of {number(self.delay)}" if self.delay else ""
        unstable = roots_text(linear.unstable_poles) or "none"
        poles = f"Poles {unstable_region(linear.sample_time)}: {unstable}."
        parts = [f"Limits on the control of {linear.model.name} at {place}{lag}. {poles}"]
        parts += [table(self._rows(), _HEADER), _LEGEND]
        if self.relative_gain:
            parts.append(str(self.relative_gain))
        if self.pairings and len(self.pairings.ranked) > 1:
            parts.append(str(self.pairings))
        return "\n\n".join(parts)

    def _rows(self) -> list[tuple[object, ...]]:
        together = [self.overall] if self.overall and len(self.channels) > 1 else []
        return [_row(channel) for channel in (*self.channels, *together)]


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
        raise InputError(f"over {_MOST_CHANNELS} channels: choose some with --inputs and --outputs")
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


def _row(channel: ChannelLimits) -> tuple[object, ...]:
    names = listing(channel.inputs), listing(channel.outputs)
    if channel.obstacle:
        return *names, None, None, None, None, channel.verdict
    return (
        *names,
        roots_text(channel.unstable_zeros) or "none",
        number(channel.peak, 4),
        number(channel.input_peak, 4) if channel.input_peak else None,
        ", ".join(bandwidth_window(channel)) or "any",
        channel.verdict,
    )
