"""The equations of one PID loop, and the block that needs no plant."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...common.arguments import finite, positive
from ...symbolic import InputError, Model, Variable
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node, Operand
from ...symbolic.names import reference_name
from ..law import LawBuilder
from .pid_tuning import FILTER_RATIO, Gains


@dataclass(frozen=True)
class PidLoop:
    """One loop's signals, its tuning, and the `reference` and `bias` at which it starts at rest."""

    measured: str
    output: str
    gains: Gains
    reference: float
    bias: float
    proportional_weight: float = 1.0
    derivative_weight: float = 0.0
    tracking_time: float | None = None
    suffix: str = ""


def write_pid(
    law: LawBuilder,
    loop: PidLoop,
    *,
    reference: Node | None = None,
    factor: Operand = 1,
    windup: Operand = 0,
) -> Node:
    """Adds a loop to a law and returns its demand, which the caller limits and writes out.

    The integral tracks the output that is applied (back-calculation), plus any further `windup`.
    `factor` multiplies all three gains. A discrete law is the Tustin transform.
    """
    gains, tail, step = loop.gains, loop.suffix, law.sample_time or 0.0
    measured = law.signal(loop.measured)
    if reference is None:
        reference = law.reference(loop.measured, loop.reference)
    error = law.define(f"error{tail}", law.difference(loop.measured, reference, measured))
    if loop.proportional_weight != 1 or loop.derivative_weight not in (0, 1):
        quick = gains.filter_time or (
            default_tracking_time(gains) / FILTER_RATIO if gains.ki else 1
        )
        reference = law.unwrapped(loop.measured, reference, loop.reference, quick)
    weighted = error
    if loop.proportional_weight != 1:
        weight = law.parameter(f"proportional_weight{tail}", loop.proportional_weight)
        nominal = law.parameter(f"{loop.measured}_nominal", loop.reference)
        weighted = error - (1 - weight) * (reference - nominal)
    action = law.parameter(f"kp{tail}", gains.kp, doc="proportional gain") * weighted
    if gains.kd:
        action += _derivative(law, loop, loop.derivative_weight * reference - measured)
    if not gains.ki:
        bias = law.parameter(f"bias{tail}", loop.bias, doc="the output at zero error")
        return law.define(f"{loop.output}_demand", bias + factor * action)
    rate = law.parameter(f"ki{tail}", gains.ki, doc="integral gain") * error
    integral = law.state(f"integral{tail}", loop.bias, doc="includes the bias")
    demand = law.define(f"{loop.output}_demand", integral + factor * (action + step / 2 * rate))
    time = max(loop.tracking_time or default_tracking_time(gains), step)
    tracking = law.parameter(f"tracking_time{tail}", time, doc="of the anti-windup")
    law.integrate(integral, factor * rate + (ex.symbol(loop.output) - demand + windup) / tracking)
    return demand


def _derivative(law: LawBuilder, loop: PidLoop, source: Node) -> Node:
    tail = loop.suffix
    gain = law.parameter(f"kd{tail}", loop.gains.kd, doc="derivative gain")
    time = law.parameter(f"filter_time{tail}", loop.gains.filter_time, doc="of the derivative")
    start = (loop.derivative_weight - 1) * loop.reference
    filtered = law.state(f"filtered{tail}", start, doc="the derivative's filter")
    gap = law.difference(loop.measured, source, filtered)
    slope = law.define(f"slope{tail}", gap / (time + (law.sample_time or 0) / 2))
    law.integrate(filtered, slope)
    return gain * slope


def default_tracking_time(gains: Gains) -> float:
    """The integral time of the high-frequency gain for PI, else sqrt(Ti Td) (Åström's rule)."""
    if gains.kd:
        return math.sqrt(abs(gains.kd / gains.ki))
    # A purely integral law has no time of its own, and any tracking time keeps it bounded.
    return abs(gains.kp / gains.ki) or 1.0


def given_gains(
    kp: float | None, ki: float | None, kd: float | None, filter_time: float | None
) -> Gains:
    """A user's gains, checked; the filter time defaults to a tenth of the derivative time."""
    kp, ki, kd = finite("kp", kp or 0), finite("ki", ki or 0), finite("kd", kd or 0)
    if not (kp or ki or kd):
        raise InputError("kp, ki and kd are all zero: give at least one gain")
    if filter_time is not None:
        return Gains(kp, ki, kd, positive("filter_time", filter_time))
    if kd and not kp:
        raise InputError("with kd but no kp there is no default filter_time: give one")
    return Gains(kp, ki, kd, abs(kd / kp) / FILTER_RATIO if kd else 0.0)


def pid_block(
    measured: str,
    output: str,
    *,
    kp: float,
    ki: float = 0.0,
    kd: float = 0.0,
    filter_time: float | None = None,
    reference: float = 0.0,
    bias: float = 0.0,
    limits: tuple[float, float] = (-math.inf, math.inf),
    proportional_weight: float = 1.0,
    derivative_weight: float = 0.0,
    tracking_time: float | None = None,
    sample_time: float | None = None,
) -> Model:
    """A PID controller between two named signals, with no plant and so no check of stability.

    It starts at rest, with `measured` at `reference` and `output` at `bias`. To build a cascade
    by hand, make one block's output the `<measured>_ref` of another, and `connect` them.
    """
    if output in (measured, reference_name(measured)):
        raise InputError(f"the controller of {measured} cannot both read and write '{output}'")
    reference, (low, high) = finite("reference", reference), limits
    if not low <= finite("bias", bias) <= high:
        raise InputError(f"bias, {bias:g}, must lie within the limits, {low:g} to {high:g}")
    signals = {measured: Variable(reference), output: Variable(bias, low, high)}
    law = LawBuilder(Model(measured, inputs=signals), "pid", sample_time=sample_time)
    loop = PidLoop(
        measured,
        output,
        given_gains(kp, ki, kd, filter_time),
        reference,
        bias,
        finite("proportional_weight", proportional_weight),
        finite("derivative_weight", derivative_weight),
        None if tracking_time is None else positive("tracking_time", tracking_time),
    )
    law.output(output, law.limited(output, write_pid(law, loop)))
    law.note(f"PID control of {measured} with {output}.")
    return law.build()
