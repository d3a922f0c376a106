"""PI and PID control of a plant, tuned for a bandwidth or with given gains."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ...common.arguments import finite, positive
from ...common.errors import warn
from ...symbolic import InputError, Model
from ...symbolic.features import checks_features
from ..checking import require_stable, warn_unless_robust
from ..findings import Law
from ..law import LawBuilder, per_name
from ..specification import Names, Target, checked_bandwidth, loops
from .design_point import DesignPoint, design_point
from .pairing import best_pairing
from .pid_law import PidLoop, given_gains, write_pid
from .pid_tuning import Gains, tune_loop
from .robustness import robust_law

PerOutput = float | Mapping[str, float] | None
Pairs = Sequence[tuple[int, Gains]]

_FAR_CROSSOVER = 2.0  # times the bandwidth, either way


@checks_features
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
) -> Law:
    """u = kp e + ki ∫e + kd s / (filter_time s + 1) e for each output, with e = reference - output.

    A `bandwidth` tunes each loop to cross over there, with a derivative only where PI is not
    robust (or as `derivative` says), and picks the pairing. Given gains pair outputs and inputs
    in order; `check=False` accepts them even if the linearised loop is unstable. The weights say
    how much of a reference change the P and D terms see. The output keeps to the input's limits
    without windup, and starts at rest at the design point.
    """
    point = design_point(loops(plant, inputs, outputs), target=target, sample_time=sample_time)
    shape: dict[str, Any] = {
        "proportional_weight": finite("proportional_weight", proportional_weight),
        "derivative_weight": finite("derivative_weight", derivative_weight),
        "tracking_time": None
        if tracking_time is None
        else positive("tracking_time", tracking_time),
    }

    def write(pairs: Pairs) -> Model:
        law = point.new_law("pid")
        for loop in pid_loops(point, pairs):
            close_loop(law, replace(loop, **shape))
        return law.build()

    if kp is None and ki is None and kd is None and filter_time is None:
        bandwidth = checked_bandwidth(bandwidth, point.sample_time, "the gains kp, ki and kd")
        return tuned_law(point, write, bandwidth, derivative)
    if bandwidth is not None:
        raise InputError("give either the bandwidth or the gains, not both")
    pairs = _given_pairs(point, kp=kp, ki=ki, kd=kd, filter_time=filter_time)
    return given_law(point, write(pairs), check=check)


def tuned_law(
    point: DesignPoint, write: Callable[[Pairs], Model], bandwidth: float, derivative: bool | None
) -> Law:
    """The law that `write` makes of the gains that are tuned for the bandwidth."""
    point.require_output_feedback()
    point.require_integral_action()

    def design(trial: float) -> Law | None:
        pairs = tuned_pairs(point, trial, derivative)
        return point.checked(write(pairs)) if pairs else None

    method = "PI" if derivative is False else "PID"
    law = robust_law(design, bandwidth, point, method, "use lqr or hinf, or other outputs")
    _warn_of_far_crossover(law, bandwidth)
    return law


def _warn_of_far_crossover(law: Law, bandwidth: float) -> None:
    """The tuning gives a gain of one at the bandwidth, but it may rise above one again."""
    loop = law.findings.margins
    for name, (frequencies, gains) in loop.curves.items() if loop else ():
        last = frequencies[abs(gains) >= 1].max(initial=0.0)
        if not 1 / _FAR_CROSSOVER < last / bandwidth < _FAR_CROSSOVER:
            warn(
                f"the loop at {name} last crosses over near {last:.2g}, not at the bandwidth of "
                f"{bandwidth:g}: an unstable pole, a resonance, the derivative or another loop "
                "sets its speed"
            )


def tuned_pairs(point: DesignPoint, bandwidth: float, derivative: bool | None) -> Pairs | None:
    tune = partial(tune_loop, bandwidth=bandwidth, derivative=derivative)
    return best_pairing(point, bandwidth, tune)


def given_law(point: DesignPoint, law: Model, *, check: bool) -> Law:
    """A law with the user's own gains, which is refused if it is not stable, unless unchecked."""
    if not check:
        return point.checked(law)
    point.require_output_feedback()
    problem = f"with these gains the loop is not stable at {point}"
    advice = (
        "The gains act on reference - output, so they are negative for a plant of negative gain. "
        "Give a bandwidth instead to have them tuned, or pass `check=False`."
    )
    return warn_unless_robust(
        require_stable(point.checked(law), problem, advice, may_drift=point.may_drift)
    )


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
