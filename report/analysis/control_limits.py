"""The limits on control, the relative gains and the pairings, in tables and words."""

import math

from ...analysis.limits.bounds import ControlLimits
from ...analysis.limits.channel_limits import USUAL_PEAK, ChannelLimits
from ...analysis.limits.relative_gains import Pairings, RelativeGain
from ...common.errors import listing
from ...common.formatting import number, roots_text, unstable_region
from ...common.result import as_latex, as_text
from ..tables import latex_table, table

_PAIRINGS_SHOWN = 8
_HEADER = ("from", "to", "unstable zeros", "S, T peak", "KS peak", "bandwidth", "verdict")
_LEGEND = (
    "No linear controller gets below these peaks. S and T should stay under about 2; KS is the\n"
    "input used per unit of measurement noise. Bandwidths are rules of thumb, in rad/time."
)
_DEAD_TIME = (
    "The limits include the model's dead time: exactly where all paths of a channel share it, and\n"
    "otherwise through the unstable zeros and the poles of its Padé approximant."
)


@as_text.register
def limits_text(limits: ControlLimits) -> str:
    linear = limits.linear
    place = listing(f"{name} = {number(value)}" for name, value in linear.point.inputs.items())
    lag = f", with a delay of {number(limits.delay)}" if limits.delay else ""
    unstable = roots_text(linear.unstable_poles) or "none"
    poles = f"Poles {unstable_region(linear.sample_time)}: {unstable}."
    parts = [f"Limits on the control of {linear.model.name} at {place}{lag}. {poles}"]
    parts += [table(_rows(limits), _HEADER), _LEGEND]
    if limits.relative_gain:
        parts.append(str(limits.relative_gain))
    if limits.pairings and len(limits.pairings.ranked) > 1:
        parts.append(str(limits.pairings))
    if linear.model.events:
        parts.append("The limits hold between the model's events, and leave them out.")
    if "delay" in linear.model.features:
        parts.append(_DEAD_TIME)
    return "\n\n".join([*parts, *map(str, linear.doubts)])


@as_latex.register
def limits_latex(limits: ControlLimits) -> str:
    return latex_table(_rows(limits), _HEADER)


@as_text.register
def channel_text(channel: ChannelLimits) -> str:
    return table([_row(channel)], _HEADER)


@as_text.register
def gains_text(gains: RelativeGain) -> str:
    place = f"frequency {number(gains.frequency)}" if gains.frequency else "steady state"
    advice = "Pair where it is near 1; a negative entry changes sign when the other loops close."
    return f"Relative gains at {place}. {advice}\n\n" + table(
        _gain_rows(gains), ["", *gains.inputs]
    )


@as_latex.register
def gains_latex(gains: RelativeGain) -> str:
    return latex_table(_gain_rows(gains), ["", *gains.inputs])


@as_text.register
def pairings_text(pairings: Pairings) -> str:
    rows = [
        (
            ", ".join(f"{output} by {name}" for output, name in pairing.loops.items()),
            pairing.rga_number,
            pairing.limits.peak,
            pairing.objection or pairing.limits.verdict,
        )
        for pairing in pairings.ranked[:_PAIRINGS_SHOWN]
    ]
    header = ["control", "RGA number", "least peak", "verdict"]
    return "Pairings, best first\n\n" + table(rows, header)


def verdict(channel: ChannelLimits) -> str:
    if channel.obstacle:
        return channel.obstacle
    if channel.peak > USUAL_PEAK:
        return f"fragile: every controller amplifies some errors {number(channel.peak, 3)} times"
    if channel.min_bandwidth >= channel.max_bandwidth:
        return "hard: the poles need more speed than the zeros and delay allow"
    if not channel.has_steady_gain:
        return "no steady-state gain: cannot hold a new value"
    if math.isfinite(channel.max_bandwidth):
        return "workable within the bandwidth window"
    return "no upper limit on speed"


def bandwidth_window(channel: ChannelLimits) -> list[str]:
    """In words, each bound that there is on the bandwidth."""
    lower, upper = channel.min_bandwidth, channel.max_bandwidth
    window = [f"above {number(lower, 3)}"] if lower else []
    return window + ([f"below {number(upper, 3)}"] if math.isfinite(upper) else [])


def _rows(limits: ControlLimits) -> list[tuple[object, ...]]:
    together = [limits.overall] if limits.overall and len(limits.channels) > 1 else []
    return [_row(channel) for channel in (*limits.channels, *together)]


def _gain_rows(gains: RelativeGain) -> list[tuple[object, ...]]:
    rows = gains.matrix.round(9).tolist()
    return [(name, *row) for name, row in zip(gains.outputs, rows, strict=True)]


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
