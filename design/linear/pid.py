"""PI and PID control of a plant, tuned for a bandwidth or with given gains."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...common.arguments import finite, positive
from ...numerics.state_space import side_by_side
from ...symbolic import DesignError, InputError, Model
from ..law import LawBuilder, per_name
from ..specification import Names, Target, checked_bandwidth, loops
from .design_point import DesignPoint, design_point, worst_poles_text
from .loop_peak import loop_peak
from .pairing import best_pairing
from .pid_law import PidLoop, given_gains, write_pid
from .pid_tuning import Gains, tune_loop
from .robustness import sound, verdict

PerOutput = float | Mapping[str, float] | None
Pairs = Sequence[tuple[int, Gains]]


def pid(
    plant: Model,
    *,
    bandwidth: float | None = None,
    kp: PerOutput = None,
    ki: PerOutput = None,
    kd: PerOutput = None,
    filter_time: PerOutput = None,
    derivative: bool | None = None,
    proportional_weight: float = 1.0,
    derivative_weight: float = 0.0,
    tracking_time: float | None = None,
    inputs: Names = None,
    outputs: Names = None,
    target: Target = None,
    sample_time: float | None = None,
    check: bool = True,
) -> Model:
    """u = kp e + ki ∫e + kd s / (filter_time s + 1) e for each output, with e = reference - output.

    A `bandwidth` tunes each loop to cross over there, with a derivative only where PI is not
    robust (or as `derivative` says), and picks the pairing. Given gains pair outputs and inputs
    in order; `check=False` accepts them even if the linearised loop is unstable. The weights say
    how much of a reference change the P and D terms see. The output keeps to the input's limits
    without windup, and starts at rest at the design point.
    """
    point = design_point(loops(plant, inputs, outputs), target=target, sample_time=sample_time)
    if kp is None and ki is None and kd is None and filter_time is None:
        bandwidth = checked_bandwidth(bandwidth, point.sample_time, "the gains kp, ki and kd")
        point.require_output_feedback()
        pairs, peak = tuned_pairs(point, bandwidth, derivative)
    elif bandwidth is None:
        pairs = _given_pairs(point, kp=kp, ki=ki, kd=kd, filter_time=filter_time)
        peak = checked_peak(point, pairs, refuse=check)
    else:
        raise InputError("give either the bandwidth or the gains, not both")
    law = point.new_law("pid")
    for loop in pid_loops(point, pairs):
        shaped = replace(
            loop,
            proportional_weight=finite("proportional_weight", proportional_weight),
            derivative_weight=finite("derivative_weight", derivative_weight),
            tracking_time=None
            if tracking_time is None
            else positive("tracking_time", tracking_time),
        )
        close_loop(law, shaped)
    law.note(verdict(point, peak))
    return law.build()


def tuned_pairs(
    point: DesignPoint, bandwidth: float, derivative: bool | None
) -> tuple[Pairs, float]:
    point.require_integral_action()
    system = point.system.w_plane()

    def design(trial: float) -> tuple[Pairs | None, float]:
        return best_pairing(system, trial, lambda loop: tune_loop(loop, trial, derivative))

    method = "PI" if derivative is False else "PID"
    return sound(design, bandwidth, point, method, "use lqr or hinf, or other outputs")


def pid_loops(point: DesignPoint, pairs: Pairs) -> list[PidLoop]:
    return [
        PidLoop(
            measured,
            point.inputs[column],
            gains,
            point.value(measured),
            point.value(point.inputs[column]),
            suffix=f"_{measured}" if len(pairs) > 1 else "",
        )
        for measured, (column, gains) in zip(point.outputs, pairs, strict=True)
    ]


def close_loop(law: LawBuilder, loop: PidLoop) -> None:
    law.output(loop.output, law.limited(loop.output, write_pid(law, loop)))
    law.note(f"{loop.gains.kind} control of {loop.measured} with {loop.output}.")


def _given_pairs(point: DesignPoint, **options: PerOutput) -> Pairs:
    tables = [per_name(option, given, point.outputs) for option, given in options.items()]
    return [
        (column, given_gains(*(table.get(name) for table in tables)))
        for column, name in enumerate(point.outputs)
    ]


def checked_peak(point: DesignPoint, pairs: Pairs, *, refuse: bool) -> float:
    """The peak of S and T under given gains, which pair outputs and inputs in order."""
    if refuse:
        point.require_output_feedback()
    system = point.system.minimal()
    controller = side_by_side([gains.system() for _, gains in pairs]).tustin(point.sample_time)
    try:
        poles = system.sensitivity(controller).poles
    except np.linalg.LinAlgError:
        raise DesignError("these gains cancel the plant's direct feedthrough: change kp") from None
    peak = loop_peak(system, controller, float(np.median(np.abs(poles))) if len(poles) else 1.0)
    if refuse and not np.isfinite(peak):
        raise DesignError(
            f"with these gains the loop is not stable at {point}: it has a pole at "
            f"{worst_poles_text(poles)}. The gains act on reference - "
            "output, so they are negative for a plant of negative gain. Give a bandwidth instead "
            "to have them tuned, or turn the check off."
        )
    return peak
