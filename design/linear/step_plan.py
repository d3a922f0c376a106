"""Plans the closed-loop step from which a plant is identified."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...common.arguments import finite, positive
from ...numerics.state_space import StateSpace
from ...symbolic import DesignError, InputError, Model
from ...symbolic.features import checks_features
from ...symbolic.names import reference_name
from ..specification import Names, Target, checked_bandwidth, loops
from .design_point import DesignPoint, design_point
from .identification import Identification, identify
from .pid import pid
from .pid_tuning import Gains

# A step that moves the input by 1 % of its value keeps most plants in their linear range.
_INPUT_MOVE = 0.01
_TIME_CONSTANTS = 6.0


@dataclass(frozen=True)
class StepPlan:
    """The plant at rest, its proportional law, and the step to give to the law's `reference`."""

    plant: Model
    law: Model
    gain: float
    reference: str
    step: float
    duration: float

    def identify(self, time: ArrayLike, signals: Mapping[str, ArrayLike]) -> Identification:
        """The model from a run of this test, whose signals are given by name."""
        ((name, entry),), (output,) = self.plant.inputs.items(), self.plant.outputs
        applied = np.asarray(signals[name], float)
        if applied.min() <= entry.min or applied.max() >= entry.max:
            raise DesignError(f"{name} reached a limit during the test: make the step smaller")
        return identify(
            time,
            signals[self.reference],
            signals[output],
            gain=self.gain,
            input=name,
            output=output,
            bias=entry.value,
            limits=(entry.min, entry.max),
            unit=self.plant.entry(output).unit,
        )


@checks_features
def plan_step(
    plant: Model,
    *,
    gain: float | None = None,
    bandwidth: float | None = None,
    step: float | None = None,
    duration: float | None = None,
    inputs: Names = None,
    outputs: Names = None,
    target: Target = None,
) -> StepPlan:
    """A step test for `identify`, with the given gain or one that crosses over at `bandwidth`."""
    plant = loops(plant, inputs, outputs)
    point = design_point(loops(plant, None, list(plant.outputs)[:1]), target=target)
    system = point.system.minimal()
    if gain is None:
        gain = _stable_gain(point, system, checked_bandwidth(bandwidth, None, "the gain"))
    elif bandwidth is not None:
        raise InputError("give either the gain or the bandwidth, not both")
    rest = point.linear.model
    law = pid(rest, kp=gain)
    if step is None:
        step = _INPUT_MOVE * (abs(point.value(point.inputs[0])) or 1.0) / abs(gain)
    if not finite("step", step):
        raise InputError("the step cannot be zero")
    if duration is None:
        duration = _TIME_CONSTANTS / -_loop(system, gain).poles.real.max()
    reference = reference_name(point.outputs[0])
    return StepPlan(rest, law, gain, reference, step, positive("duration", duration))


def _loop(system: StateSpace, gain: float) -> StateSpace:
    return system.sensitivity(Gains(gain).system().tustin(system.sample_time))


def _stable_gain(point: DesignPoint, system: StateSpace, bandwidth: float) -> float:
    """Of the two signs, the one that is stable and leaves the smaller error."""
    output_unit, input_unit = point.scales(bandwidth)
    size = (input_unit / output_unit).item()
    stable = [gain for gain in (size, -size) if _loop(system, gain).stable]
    if not stable:
        raise DesignError(
            f"no proportional gain with a crossover at {bandwidth:g} stabilises "
            f"{point.plant.name} at {point}. Try another bandwidth, or give the gain."
        )
    return min(stable, key=lambda gain: float(np.abs(_loop(system, gain).transfer(0.0)).item()))
