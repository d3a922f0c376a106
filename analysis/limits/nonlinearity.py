"""`nonlinearity`: how far a closed loop's input is from what a linear model predicts."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import casadi
import numpy as np

from ...common.arguments import positive
from ...common.arrays import Array
from ...common.errors import located, warn
from ...common.result import Result
from ...symbolic import AnalysisError, InputError, Model
from ...symbolic.entries import reach
from ...symbolic.features import checks_features
from ...symbolic.interop.casadi_expressions import to_sx
from ...symbolic.interop.cvodes import Cvodes
from ...symbolic.loop.closed_model import closed_model
from ...symbolic.loop.elements import Laws
from ...symbolic.loop.loop import Loop, as_loop, loop_arguments, wiring_of
from ...symbolic.names import reference_name
from ..linear.linearization import Linearization, linearize
from ..linear.modes import continuous_equivalent
from ..linear.step import step_response
from .channel_limits import as_linear
from .linear_loop import loop_equilibrium, require_feedback
from .probing_law import probing_law

_TIME_CONSTANTS = 12
_MOST_SAMPLES = 1_000_000
_TOLERANCE = 1e-8  # of the integration, far below any measure that matters
_LEAST_MOVE = 1e-6  # of a state's value: what scales one that the linear loop does not move
_NO_MOVE = 1e-12  # of the largest move; a state that moves less has no scale of its own
# A loop has not settled if its output moves so many times as much as the linear loop's in the last
# quarter of the run, and by this share of the whole response besides.
_UNSETTLED_FACTOR, _UNSETTLED_SHARE = 3, 0.1


@dataclass(frozen=True)
class StepNonlinearity:
    """The measure for a step of the reference each way; None where the loop did not settle."""

    step: float
    up: float | None
    down: float | None
    until: float

    @property
    def measure(self) -> float | None:
        return None if self.up is None or self.down is None else max(self.up, self.down)


@dataclass(frozen=True, repr=False)
class Nonlinearity(Result, report="analysis.nonlinearity"):
    """`result["y"]` is the measure for an output: 0 if linear, None if the loop was lost."""

    outputs: dict[str, StepNonlinearity]

    def __getitem__(self, output: str) -> float | None:
        return self.outputs[output].measure

    def to_dict(self) -> dict[str, Any]:
        return {"outputs": {n: asdict(s) | {"measure": s.measure} for n, s in self.outputs.items()}}


@checks_features
def nonlinearity(
    plant: Model | Linearization | Loop,
    *controllers: Laws,
    steps: Mapping[str, float],
    bandwidth: float | None = None,
    until: float | None = None,
    **options: Any,
) -> Nonlinearity:
    """The closed-loop nonlinearity measure |u - u_linear| / |u|, in the L2 norm of deviations.

    Each output or state in `steps` has its reference stepped up and down by that much, in the true
    loop and in its linearization. Without controllers, an optimal linear law with integral action
    is designed for each, at `bandwidth`. It works on unstable plants, as open-loop measures do not.
    It takes a `Loop` or its options, as far as `connect` does.
    """
    sizes = {name: positive(f"the step of {name}", size) for name, size in steps.items()}
    if not sizes:
        raise InputError('name an output and the size of its step, as in `steps={"y": 0.1}`')
    bandwidth = None if bandwidth is None else positive("the bandwidth", bandwidth)
    until = None if until is None else positive("until", until)
    linear = plant if isinstance(plant, Linearization) else None
    subject = plant.model if isinstance(plant, Linearization) else plant
    model, options = loop_arguments(subject, options)
    if controllers or options.get("controller"):
        if bandwidth is not None:
            warn("`bandwidth=` has no effect, since a controller is given.")
        loops = dict.fromkeys(sizes, as_loop(subject, *controllers, **options))
    else:
        values = options.pop("values", {})
        own = {name: value for name, value in values.items() if name in model.variables}
        others = {name: value for name, value in values.items() if name not in own}
        if linear is None or own:
            linear = linearize(model.with_values(own))
        loops = {}
        for output in sizes:
            channel = as_linear(linear.select(outputs=[output]))
            law = probing_law(channel, bandwidth)
            loops[output] = as_loop(channel.model, law, values=others, **options)
    return Nonlinearity({y: _measure(loops[y], y, size, until) for y, size in sizes.items()})


def _measure(loop: Loop, output: str, size: float, until: float | None) -> StepNonlinearity:
    wiring, plant, reference = wiring_of(loop), loop.plant, reference_name(output)
    require_feedback(wiring)
    if not plant.is_discrete and any(law.model.is_discrete for law in wiring.laws):
        raise InputError("the measure needs the continuous form of a sampled controller")
    with located("the measure needs the loop as one model"):
        merged = closed_model(loop)
    driven, closed = wiring.driven, loop_equilibrium(wiring, merged).model
    if reference not in closed.inputs and reference not in closed.disturbances:
        raise InputError(f"no controller has the input '{reference}', so it cannot be stepped")
    watched = list(dict.fromkeys([*driven, output, *closed.states]))
    linear = linearize(closed.select(inputs=[reference], outputs=watched))
    until = until or _settling_time(linear, output)
    times, predicted = step_response(linear, until)
    weights = np.array([1 / reach(plant.variables[name]) for name in driven])
    results: list[float | None] = []
    for step in (size, -size):
        expected = step * predicted[:, :, 0]
        actual = _respond(linear, step, times, expected)
        if actual is None or _is_unsettled(actual, expected, watched.index(output)):
            results.append(None)
            continue
        moved, missed = (
            np.linalg.norm(v[:, : len(driven)] * weights) for v in (actual, actual - expected)
        )
        if not moved:
            raise AnalysisError(
                f"a step in {reference} does not move the plant's inputs: is one saturated?"
            )
        results.append(float(missed / moved))
    return StepNonlinearity(size, results[0], results[1], until)


def _settling_time(linear: Linearization, output: str) -> float:
    lasting = [
        m
        for m in linear.modes
        if m.stability == "unstable"
        or (m.stability == "marginal" and m.controllable and m.observable)
    ]
    if lasting or not linear.select(outputs=[output]).normal_rank:
        raise AnalysisError(
            f"the linear loop does not bring '{output}' to rest at a new reference, so there "
            "is nothing to compare with. Try another output, bandwidth or controller."
        )
    poles = [m.pole for m in linear.modes if m.stability == "stable" and m.controllable]
    decays = [-continuous_equivalent(pole, linear.sample_time).real for pole in poles]
    return max(_TIME_CONSTANTS / min(decays, default=1.0), 20 * (linear.sample_time or 0))


def _respond(linear: Linearization, step: float, times: Array, expected: Array) -> Array | None:
    """The true loop's outputs as deviations, or None if it leaves the model's domain."""
    model, (reference,) = linear.model, linear.inputs
    rest = np.array(list(linear.point.states.values()))
    # States are scaled by how far they should move, so that one tolerance suits them all.
    moves = abs(expected[:, [linear.outputs.index(name) for name in linear.states]]).max(axis=0)
    scales = np.maximum(moves, _LEAST_MOVE * abs(rest))
    scales[scales < _NO_MOVE * scales.max(initial=0)] = scales.max(initial=0)
    values = model.values | {reference: model.values[reference] + step}
    if model.sample_time:
        outputs = _iterate(model, values, round(times[1] / model.sample_time), len(times))
    else:
        rates = dict(zip(model.states, model.linked_dynamics, strict=True))
        solution = Cvodes(rates, model.linked_outputs, values=values).solve(
            rest, times[-1], times / times[-1], tolerance=_TOLERANCE, scale=scales, origin=rest
        )
        if solution is None:
            return None
        outputs = solution.outputs
    outputs = outputs - list(linear.point.outputs.values())
    return outputs if np.isfinite(outputs).all() else None


def _iterate(model: Model, values: Mapping[str, float], stride: int, count: int) -> Array:
    """A discrete model's outputs at every so many samples."""
    if stride * count > _MOST_SAMPLES:
        raise AnalysisError(
            f"the loop needs over {_MOST_SAMPLES:,} samples to settle: shorten `until=`"
        )
    states, start = casadi.SX.sym("x", len(model.states)), [values[name] for name in model.states]
    symbols = {name: casadi.SX(value) for name, value in {**values, "t": 0.0}.items()}
    symbols |= {name: states[index] for index, name in enumerate(model.states)}
    advance = casadi.Function("advance", [states], [to_sx(model.linked_dynamics, symbols)])
    path = casadi.horzcat(start, advance.fold(stride).mapaccum(count - 1)(start))
    read = casadi.Function("read", [states], [to_sx(model.linked_outputs, symbols)])
    return np.asarray(read.map(count)(path).full().T)


def _is_unsettled(actual: Array, expected: Array, column: int) -> bool:
    """Whether the output still moves in the last quarter of the run, when it should not."""
    late, allowed = (np.ptp(run[3 * len(run) // 4 :, column]) for run in (actual, expected))
    response = abs(expected[:, column]).max()
    return bool(late > _UNSETTLED_FACTOR * allowed + _UNSETTLED_SHARE * response)
