"""Internal model control, with its PID-F and PI forms."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ...common.arguments import positive
from ...common.formatting import roots_text
from ...numerics.spectrum import matrix_zeros
from ...numerics.state_space import StateSpace
from ...symbolic import DesignError, InputError, Model
from ...symbolic.features import checks_features
from ..findings import Law
from ..specification import Names, Target, checked_bandwidth, loops, one_of
from .design_point import DesignPoint, design_point
from .dynamic_law import write_controller
from .imc_synthesis import Factored, synthesize
from .pairing import best_pairing
from .pid import close_loop, pid_loops
from .pid_tuning import Gains
from .robustness import robust_law

# In units of the bandwidth: zeros beyond these are rounded ones at the origin and at infinity.
_ZERO_AT_ORIGIN, _INFINITE_ZERO = 1e-12, 1e7
# The gain is read at this arbitrary point of the s-plane, where no root is likely to be.
_PROBE = 0.613 + 0.791j


@dataclass(frozen=True)
class _FullOrder:
    controller: StateSpace

    def system(self) -> StateSpace:
        return self.controller


@checks_features
def imc(
    plant: Model,
    *,
    bandwidth: float | None = None,
    filter_time: float | None = None,
    form: Literal["full", "pidf", "pi"] = "full",
    inputs: Names = None,
    outputs: Names = None,
    target: Target = None,
    sample_time: float | None = None,
    check: bool = True,
) -> Law:
    """The feedback form of internal model control, with the filter time λ = 1 / bandwidth.

    The loop's poles are at -1/λ, the plant's well-damped poles and its zeros, mirrored if they
    are in the right half-plane: those are never inverted, and no unstable pole is cancelled.
    `pidf` is exact for a plant of second order, and otherwise, like `pi`, an approximation, which
    `check=False` accepts even if it is unstable. Several outputs get one loop each.
    """
    one_of("form", form, ("full", "pidf", "pi"))
    if filter_time is not None:
        if bandwidth is not None:
            raise InputError("give either bandwidth or filter_time: one is the other's inverse")
        bandwidth = 1 / positive("filter_time", filter_time)
    point = design_point(loops(plant, inputs, outputs), target=target, sample_time=sample_time)
    bandwidth = checked_bandwidth(bandwidth, point.sample_time, "filter_time")
    _require_invertible(point)

    def design(trial: float) -> Law | None:
        pairs = best_pairing(point, trial, lambda loop: _single_loop(loop, trial, form))
        return point.checked(_law(point, pairs, trial)) if pairs else None

    if not check:
        return design(bandwidth) or point.checked(
            _law(point, _in_order(point, bandwidth, form), bandwidth)
        )
    name = "IMC" if form == "full" else f"the {form} form of IMC"
    otherwise = "use hinf or lqr" if form == "full" else "use the full form"
    return robust_law(design, bandwidth, point, name, otherwise)


def _law(
    point: DesignPoint, pairs: list[tuple[int, Gains | _FullOrder]], bandwidth: float
) -> Model:
    law = point.new_law("imc")
    law.note(f"Internal model control with a filter time of {1 / bandwidth:.4g}.")
    reduced = [(column, loop) for column, loop in pairs if isinstance(loop, Gains)]
    for loop in pid_loops(point, reduced) if reduced else ():
        close_loop(law, replace(loop, derivative_weight=1.0))
    for output, (column, full) in zip(point.outputs, pairs, strict=True):
        if isinstance(full, _FullOrder):
            controller = full.controller.tustin(point.sample_time)
            channels = [output], [point.inputs[column]]
            tag = f"_{output}_" if len(pairs) > 1 else ""
            write_controller(law, point, controller, channels, bandwidth, tag)
            law.note(f"{point.inputs[column]} controls {output}.")
    return law.build()


def _require_invertible(point: DesignPoint) -> None:
    point.require_output_feedback()
    point.require_integral_action()
    ringing = [zero for zero in point.linear.marginal_zeros if zero.imag]
    if ringing and len(point.outputs) == 1:
        raise DesignError(
            f"IMC would invert the undamped zero at {roots_text(ringing, 3)}, and the input would "
            "ring for ever. Choose another output, or use pid, lqr or hinf."
        )


def _in_order(
    point: DesignPoint, bandwidth: float, form: str
) -> list[tuple[int, Gains | _FullOrder]]:
    pairs = []
    for index in range(len(point.outputs)):
        loop = _single_loop(point.w_plane([index], [index]), bandwidth, form)
        if loop is None:
            raise DesignError(f"input {index + 1} cannot control output {index + 1}: reorder them")
        pairs.append((index, loop))
    return pairs


def _single_loop(plant: StateSpace, bandwidth: float, form: str) -> Gains | _FullOrder | None:
    factored = _factored(plant.faster(1 / bandwidth).balanced())
    if factored is None:
        return None
    try:
        controller = synthesize(factored if form == "full" else factored.without_fast_modes())
    except np.linalg.LinAlgError:  # an unstable pole on top of a zero
        return None
    if form == "full":
        return _FullOrder(controller.system().faster(bandwidth))
    gains = controller.pidf() if form == "pidf" else controller.pi(bool(factored.moved.any()))
    return Gains(
        gains.kp, gains.ki * bandwidth, gains.kd / bandwidth, gains.filter_time / bandwidth
    )


def _factored(plant: StateSpace) -> Factored | None:
    """Poles, zeros and gain; None for a channel with no gain, or none at steady state."""
    if not plant.gains_near(1.0).any():
        return None
    zeros = matrix_zeros(plant.A, plant.B, plant.C, plant.D) if plant.order else plant.poles
    zeros, poles = zeros[np.abs(zeros) < _INFINITE_ZERO], plant.poles
    if np.any(np.abs(zeros) < _ZERO_AT_ORIGIN):
        return None
    gain = plant.transfer(_PROBE)[0, 0, 0] * np.prod(_PROBE - poles) / np.prod(_PROBE - zeros)
    return Factored(float(gain.real), zeros, poles)
