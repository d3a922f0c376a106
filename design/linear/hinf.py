"""Mixed-sensitivity H-infinity control."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...common.arguments import positive
from ...common.errors import listing, located
from ...numerics.state_space import Matrix, StateSpace, side_by_side
from ...symbolic import InputError, Model
from ...symbolic.features import checks_features
from ..filtering import checked_polynomials
from ..findings import Law
from ..specification import Names, Target, checked_bandwidth, loops
from .design_point import DesignPoint, design_point
from .dynamic_law import write_controller
from .hinf_synthesis import Weighting, slycot, synthesize
from .robustness import robust_law

Weight = float | tuple[Sequence[float], Sequence[float]]

# The default weights, for a plant scaled to a gain of one at the bandwidth.
_STEADY_ERROR = 1e-6
_EFFORT = 0.02
_ROLL_OFF = 10.0


@checks_features
def hinf(
    plant: Model,
    *,
    bandwidth: float | None = None,
    peak: float = 2.0,
    load: float = 1.0,
    error_weight: Weight | None = None,
    input_weight: Weight | None = None,
    output_weight: Weight | None = None,
    inputs: Names = None,
    outputs: Names = None,
    target: Target = None,
    sample_time: float | None = None,
) -> Law:
    """The controller that brings the norm of [We S; Wu K S; Wy T] within 10 % of its least.

    By default We = (s / peak + bandwidth) / (s + 1e-6 bandwidth), and Wu and Wy limit the gain and
    roll it off, on the plant scaled to a gain of one at the bandwidth. A weight of your own is a
    number or (numerator, denominator), in the plant's units. A `load` at the input, relative to the
    reference, keeps lightly damped poles from being cancelled and admits integrators; zero gives
    the textbook problem. Needs slycot.
    """
    slycot()
    point = design_point(
        loops(plant, inputs, outputs, square=False), target=target, sample_time=sample_time
    )
    bandwidth = checked_bandwidth(bandwidth, point.sample_time)
    peak, load = positive("peak", peak), positive("load", load, or_zero=True)
    point.require_output_feedback()
    point.require_integral_action()
    if not load and len(point.linear.marginal_poles):
        raise InputError("a plant with poles on the imaginary axis needs a load above zero")
    given = _checked(
        error_weight=error_weight, input_weight=input_weight, output_weight=output_weight
    )
    system = point.w_plane()

    def design(trial: float) -> Law | None:
        output_units, input_units = point.scales(trial)
        scaled = system.scaled(output_units, input_units).faster(1 / trial).balanced()
        found = synthesize(scaled, _weighting(given, peak, load, trial, output_units, input_units))
        if found is None:
            return None
        controller = found[0].faster(trial).scaled(1 / input_units, 1 / output_units)
        return point.checked(_law(point, controller, trial), weighted_norm=found[1])

    return robust_law(design, bandwidth, point, "H-infinity", "use lqr")


def _law(point: DesignPoint, controller: StateSpace, rate: float) -> Model:
    law = point.new_law("hinf")
    realised = _triangular(controller).tustin(point.sample_time)
    write_controller(law, point, realised, (point.outputs, point.inputs), rate)
    law.note(f"H-infinity control of {listing(point.outputs)} with {listing(point.inputs)}.")
    return law.build()


def _triangular(controller: StateSpace) -> StateSpace:
    """The real Schur form: half the parameters, and the poles can be read off the diagonal."""
    from scipy.linalg import schur

    even = controller.balanced()
    triangle, basis = schur(even.A)
    return replace(even.projected(basis), A=triangle)


def _checked(**weights: Weight | None) -> list[StateSpace | None]:
    systems: list[StateSpace | None] = []
    for option, weight in weights.items():
        if weight is None:
            systems.append(None)
            continue
        with located(option):
            pair = weight if isinstance(weight, tuple | list) else ([weight], [1.0])
            if len(pair) != 2:
                raise InputError("a weight is a number or (numerator, denominator)")
            system = StateSpace.from_polynomials(*checked_polynomials(*pair))
            if not system.stable:
                raise InputError("a weight must be stable: move an integrator's pole a little left")
            if option == "input_weight" and not system.D.any():
                raise InputError("it must not vanish at high frequency, or the gain would be free")
        systems.append(system)
    return systems


def _weighting(
    given: list[StateSpace | None],
    peak: float,
    load: float,
    bandwidth: float,
    output_units: Matrix,
    input_units: Matrix,
) -> Weighting:
    """The weights for the scaled plant, in the time unit 1 / bandwidth.

    A user's weights are relative to a reference of the outputs' own unit, as in the textbook.
    """
    error, effort, output = (w and w.faster(1 / bandwidth) for w in given)
    count, reference = len(output_units), float(np.exp(np.mean(np.log(output_units))))
    if effort is None:
        efforts = [
            StateSpace.from_polynomials([_EFFORT / _ROLL_OFF, _EFFORT], [0.1 / _ROLL_OFF, 1])
        ]
        efforts *= len(input_units)
    else:
        efforts = [effort.scaled(reference, unit) for unit in input_units]
    if output is None and error is None:
        output = StateSpace.from_polynomials([1 / peak], [1])
    error = error or StateSpace.from_polynomials([1 / peak, 1], [1, _STEADY_ERROR])
    return Weighting(
        side_by_side([error] * count),
        side_by_side(efforts),
        output and side_by_side([output] * count),
        load,
    )
