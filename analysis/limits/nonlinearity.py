"""`nonlinearity`: how far a closed loop's input is from what a linear model predicts."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import casadi
import numpy as np

from ...common.arguments import positive
from ...common.arrays import Array
from ...common.formatting import number
from ...common.result import Result
from ...report.tables import latex_table, table
from ...symbolic import AnalysisError, InputError, Model
from ...symbolic.entries import reach
from ...symbolic.interop.casadi_expressions import to_sx
from ...symbolic.names import reference_name
from ..linear.linearization import Linearization, linearize
from ..linear.modes import continuous_equivalent
from ..linear.step import step_response
from .channels import as_linear
from .closed_loop import driven_inputs, loop_equilibrium
from .probing_law import probing_law

_TIME_CONSTANTS = 12
_MOST_SAMPLES = 1_000_000
_HEADER = ("output", "step", "up", "down", "measure")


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
class Nonlinearity(Result):
    """`result["y"]` is the measure for an output: 0 if linear, None if the loop was lost."""

    outputs: dict[str, StepNonlinearity]

    def __getitem__(self, output: str) -> float | None:
        return self.outputs[output].measure

    def to_dict(self) -> dict[str, Any]:
        return {"outputs": {n: asdict(s) | {"measure": s.measure} for n, s in self.outputs.items()}}

    def to_latex(self) -> str:
        return latex_table(self._rows(), _HEADER)

    def __str__(self) -> str:
        return (
            f"{table(self._rows(), _HEADER)}\n\nThe measure is the share of the input's movement "
            "that a linear model fails to predict.\nNear 0, one linear controller will do for "
            "steps of this size; above about 0.3, expect to need more."
        )

    def _rows(self) -> list[tuple[object, ...]]:
        return [
            (
                name,
                s.step,
                *("unstable" if v is None else number(v, 3) for v in (s.up, s.down, s.measure)),
            )
            for name, s in self.outputs.items()
        ]


def nonlinearity(
    plant: Model | Linearization,
    *controllers: Model,
    steps: Mapping[str, float],
    bandwidth: float | None = None,
    until: float | None = None,
) -> Nonlinearity:
    """The closed-loop nonlinearity measure |u - u_linear| / |u|, in the L2 norm of deviations.

    Each output or state in `steps` has its reference stepped up and down by that much, in the true
    loop and in its linearization. Without controllers, an optimal linear law with integral action
    is designed for each, at `bandwidth`. It works on unstable plants, as open-loop measures do not.
    """
    sizes = {name: positive(f"the step of {name}", size) for name, size in steps.items()}
    if not sizes:
        raise InputError("name an output and the size of its step, as in --step y=0.1")
    bandwidth = None if bandwidth is None else positive("the bandwidth", bandwidth)
    until = None if until is None else positive("until", until)
    model = plant.model if isinstance(plant, Linearization) else plant
    found = {}
    for output, size in sizes.items():
        if controllers:
            models = [model, *controllers]
        else:
            whole = plant if isinstance(plant, Linearization) else linearize(plant)
            linear = as_linear(whole.select(outputs=[output]))
            models = [linear.model, probing_law(linear, bandwidth)]
        found[output] = _measure(models, output, size, until)
    return Nonlinearity(found)


def _measure(
    models: list[Model], output: str, size: float, until: float | None
) -> StepNonlinearity:
    plant, driven, reference = models[0], driven_inputs(models), reference_name(output)
    if not plant.is_discrete and any(law.is_discrete for law in models):
        raise InputError("the measure needs the continuous form of a sampled controller")
    closed = loop_equilibrium(models).model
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
        if actual is None or _is_restless(actual, expected, watched.index(output)):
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
    scales = np.maximum(moves, 1e-6 * abs(rest))
    scales[scales < 1e-12 * scales.max(initial=0)] = scales.max(initial=0)
    scaled = casadi.SX.sym("scaled", len(rest))
    values = model.values | {"t": 0.0, reference: model.values[reference] + step}
    symbols = {name: casadi.SX(value) for name, value in values.items()}
    symbols |= {name: rest[i] + scales[i] * scaled[i] for i, name in enumerate(linear.states)}
    dynamics = to_sx(model.linked_dynamics, symbols)
    if model.sample_time:
        stride = round(times[1] / model.sample_time)
        if stride * len(times) > _MOST_SAMPLES:
            raise AnalysisError(
                f"the loop needs over {_MOST_SAMPLES:,} samples to settle: shorten `until`"
            )
        advance = casadi.Function("advance", [scaled], [(dynamics - rest) / scales]).fold(stride)
        path = casadi.horzcat(np.zeros(len(rest)), advance.mapaccum(len(times) - 1)(0))
    else:
        options = {
            "abstol": 1e-8,
            "reltol": 1e-8,
            "disable_internal_warnings": True,
            "show_eval_warnings": False,
        }
        try:
            path = casadi.integrator(
                "loop", "cvodes", {"x": scaled, "ode": dynamics / scales}, 0, times, options
            )(x0=0)["xf"]
        except RuntimeError:
            return None
    read = casadi.Function("read", [scaled], [to_sx(model.linked_outputs, symbols)])
    outputs = read.map(len(times))(path).full().T - list(linear.point.outputs.values())
    return outputs if np.isfinite(outputs).all() else None


def _is_restless(actual: Array, expected: Array, column: int) -> bool:
    """Whether the output still moves in the last quarter of the run, when it should not."""
    late, allowed = (np.ptp(run[3 * len(run) // 4 :, column]) for run in (actual, expected))
    return bool(late > 3 * allowed + 0.1 * abs(expected[:, column]).max())
