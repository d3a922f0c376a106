"""PI control whose gain follows the inverse of the plant's static gain."""

from __future__ import annotations

import math

import numpy as np

from ...common.arguments import positive
from ...common.errors import located
from ...symbolic import DesignError, InputError, Model
from ...symbolic.entries import Expression, as_node
from ...symbolic.features import checks_features
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ..filtering import write_lag
from ..findings import Law
from ..law import LawBuilder, value_of
from ..specification import Names, Target, checked_bandwidth, loops
from .design_point import DesignPoint, design_point
from .operating_range import along_input
from .pid import Pairs, given_law, pid_loops, tuned_law
from .pid_law import given_gains, write_pid

_STEPS_EACH_WAY = 12
_ADAPTATION = 20  # the default lag, in units of 1 / bandwidth: too slow to disturb the loop


@checks_features
def adaptive_pi(
    plant: Model,
    *,
    bandwidth: float | None = None,
    kp: float | None = None,
    ki: float | None = None,
    static_gain: Expression | None = None,
    adaptation_time: float | None = None,
    gain_range: float = 50.0,
    inputs: Names = None,
    outputs: Names = None,
    target: Target = None,
    sample_time: float | None = None,
    check: bool = True,
) -> Law:
    """A PI loop with its gains times (static gain at the design point) / (static gain now).

    `static_gain` is an expression in the plant's names, such as "-2*(P_rt - P_s)/Z"; by default
    it is a table over the input, from the plant's equilibria. Each signal in it passes through a
    lag of `adaptation_time`. The factor acts on the error, ahead of the integral, so a change of
    gain never moves a loop at rest, and it stays between 1 / `gain_range` and `gain_range`.
    """
    plant = loops(plant, inputs, outputs)
    plant = loops(plant, None, list(plant.outputs)[:1])
    point = design_point(plant, target=target, sample_time=sample_time)
    if kp is None and ki is None:
        bandwidth = checked_bandwidth(bandwidth, point.sample_time, "the gains kp and ki")
    elif bandwidth is not None or not (kp and ki):
        raise InputError("give either the bandwidth, or both kp and ki")
    with located("static_gain"):
        formula = _gain_table(point) if static_gain is None else as_node(static_gain)

    def write(pairs: Pairs) -> Model:
        (loop,), law = pid_loops(point, pairs), point.new_law("adaptive_pi")
        usual = _ADAPTATION / bandwidth if bandwidth else abs(loop.gains.kp / loop.gains.ki)
        lag = usual if adaptation_time is None else positive("adaptation_time", adaptation_time)
        with located("static_gain"):
            factor = _write_factor(law, point, formula, lag, gain_range)
        law.output(loop.output, law.limited(loop.output, write_pid(law, loop, factor=factor)))
        law.note(f"PI control of {loop.measured} with {loop.output}, adapted to the static gain.")
        return law.build()

    if bandwidth:
        return tuned_law(point, write, bandwidth, derivative=False)
    return given_law(point, write([(0, given_gains(kp, ki, 0, None))]), check=check)


def _write_factor(
    law: LawBuilder, point: DesignPoint, formula: Node, lag: float, gain_range: float
) -> Node:
    """The factor on the gains, which is 1 at the design point."""
    if positive("gain_range", gain_range) < 1:
        raise InputError(f"gain_range must be at least 1, not {gain_range:g}")
    plant, time, filtered = point.plant, law.parameter("adaptation_time", lag), {}
    for name in ex.names_in([formula]):
        if name not in plant.parameters:
            signal = ex.symbol(name) if name in plant.inputs else law.signal(name)
            filtered[name] = write_lag(law, f"{name}_filtered", signal, time, point.value(name))
    nominal = value_of(plant, formula)
    if not (nominal and math.isfinite(nominal)):
        raise DesignError(f"it is {nominal:g} at {point}, and must be finite and not zero")
    present = law.define("static_gain", ex.substitute([formula], filtered)[0])
    ratio = present / law.parameter("static_gain_nominal", nominal)
    limit = law.parameter("gain_range", gain_range)
    return law.define("gain_factor", 1 / ex.clip(ratio, 1 / limit, limit))


def _gain_table(point: DesignPoint) -> Node:
    """The static gain against the input, as far each way as equilibria of one sign of gain go."""
    (name,), nominal = point.inputs, point.linear.gain.item()
    if not math.isfinite(nominal):
        raise DesignError(
            f"{point.outputs[0]} integrates {name}, so it has no static gain to adapt to. "
            "Give an expression that varies as the loop's gain does, or use pid or a schedule."
        )
    table = {point.value(name): nominal}
    for side in _input_values(point):
        table |= {at.point[name]: at.gain.item() for at in along_input(point.linear, side)}
    if len(table) < 2:
        raise DesignError(f"no other equilibrium was found near {point}: give an expression")
    inputs = sorted(table)
    return ex.interp(ex.symbol(name), inputs, [float(table[value]) for value in inputs])


def _input_values(point: DesignPoint) -> list[list[float]]:
    """Values below and above the design point's, within the limits; in ratios if it is positive."""
    entry, here = point.plant.inputs[point.inputs[0]], point.value(point.inputs[0])
    in_ratios = here > 0 and entry.min >= 0
    if in_ratios:
        low, high = max(entry.min, here / 4), min(entry.max, 8 * here)
    else:
        reach = 2 * abs(here) or 1.0
        low = entry.min if math.isfinite(entry.min) else here - reach
        high = entry.max if math.isfinite(entry.max) else here + reach
    ends, count = [end for end in (low, high) if end != here], _STEPS_EACH_WAY + 1
    values = np.geomspace(here, ends, count) if in_ratios else np.linspace(here, ends, count)
    return values[1:].T.tolist()
