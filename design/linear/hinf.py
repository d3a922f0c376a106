"""Mixed-sensitivity H-infinity control."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...common.arguments import finite, positive
from ...common.errors import listing, located
from ...numerics.state_space import Matrix, StateSpace, side_by_side
from ...numerics.tolerances import TINY
from ...symbolic import DesignError, InputError, Model
from ...symbolic.features import checks_features
from ..checking import require_stable, warn_unless_robust
from ..filtering import checked_polynomials
from ..findings import Caveat, Law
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
_LEAST_EFFORT = 1e-4  # stands in for zero: with much less, the Riccati equations lose their digits


@checks_features
def hinf(
    plant: Model,
    *,
    bandwidth: float | None = None,
    peak: float = 2.0,
    load: float | None = None,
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
    number or (numerator, denominator), in the plant's units; zero drops its term. With We and Wu
    given, no bandwidth is needed. A `load` at the input, relative to the reference, keeps lightly
    damped poles from being cancelled and admits integrators. It is 1 with a bandwidth, and without
    one 0 if the plant allows, which is the textbook problem. Needs slycot.
    """
    slycot()
    point = design_point(
        loops(plant, inputs, outputs, square=False), target=target, sample_time=sample_time
    )
    given = _checked(
        error_weight=error_weight, input_weight=input_weight, output_weight=output_weight
    )
    error, effort, _ = given
    if bandwidth is not None or error is None or effort is None:
        bandwidth = checked_bandwidth(
            bandwidth, point.sample_time, "`error_weight=` and `input_weight=`"
        )
    peak, (load, caveats) = positive("peak", peak), _load(point, load, bandwidth)
    point.require_output_feedback()
    if error is None:
        point.require_integral_action()
    system = point.w_plane()

    def design(trial: float) -> Law | None:
        output_units, input_units = point.scales(trial)
        scaled = system.scaled(output_units, input_units).faster(1 / trial).balanced()
        weights, assumed = list(given), list(caveats)
        if effort is not None and not effort.D.any():
            least = _LEAST_EFFORT * float(output_units.min() / input_units.max())
            weights[1] = StateSpace.from_polynomials([least], [1])
            assumed.append(Caveat("assumed_input_weight", tuple(point.inputs), least))
        found = synthesize(
            scaled, _weighting(weights, peak, load, trial, output_units, input_units)
        )
        if found is None:
            return None
        controller = found[0].faster(trial).scaled(1 / input_units, 1 / output_units)
        return point.checked(_law(point, controller, trial), *assumed, weighted_norm=found[1])

    if bandwidth is not None:
        return robust_law(design, bandwidth, point, "H-infinity", "use lqr")
    law, problem = design(_typical_frequency(point, error)), f"H-infinity fails at {point}"
    if law is None:
        raise DesignError(f"{problem}: no stabilising controller was found for these weights")
    advice = "Change the weights, or raise `load=`."
    stable = require_stable(law, problem, advice, may_drift=point.may_drift)
    return warn_unless_robust(stable, lambda: advice)


def _load(
    point: DesignPoint, load: float | None, bandwidth: float | None
) -> tuple[float, list[Caveat]]:
    is_needed = len(point.linear.marginal_poles) > 0
    if load is None and bandwidth is None:
        return (1.0, [Caveat("assumed_load", tuple(point.inputs), 1.0)]) if is_needed else (0.0, [])
    load = 1.0 if load is None else positive("load", load, or_zero=True)
    if is_needed and not load:
        raise InputError("a plant with poles on the imaginary axis needs a load above zero")
    return load, []


def _typical_frequency(point: DesignPoint, error: StateSpace | None) -> float:
    """For scaling the problem: where the error's weight falls to one, or else the mean pole."""
    speeds = abs(point.system.poles)
    typical = float(np.exp(np.log(speeds[speeds > 0]).mean())) if speeds.any() else 1.0
    if error is not None:
        grid = error.frequencies(typical)
        above = abs(error.response(grid)[:, 0, 0]) > 1
        if above[0] and not above.all():
            typical = float(grid[np.argmin(above)])
    return min(typical, 1 / (point.sample_time or TINY))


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
            is_zero = not any(finite("a coefficient", c) for c in np.ravel(pair[0]).tolist())
            above, below = ([0.0], [1.0]) if is_zero else checked_polynomials(*pair)
            system = StateSpace.from_polynomials(above, below)
            if not system.stable:
                raise InputError("a weight must be stable: move an integrator's pole a little left")
            if option == "input_weight" and not (is_zero or system.D.any()):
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
