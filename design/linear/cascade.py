"""Cascade control: an outer PID loop that sets the reference of an inner one."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...common.arguments import positive
from ...common.errors import listing, located
from ...numerics.state_space import StateSpace, side_by_side
from ...symbolic import DesignError, InputError, Model
from ...symbolic.features import checks_features
from ...symbolic.graph import expression as ex
from ...symbolic.names import reference_name
from ..findings import Law
from ..specification import Names, Target, checked_bandwidth, chosen, loops
from .design_point import DesignPoint, design_point
from .pid import Pairs, close_loop, pid_loops, tuned_pairs
from .pid_law import PidLoop, write_pid
from .pid_tuning import Gains, tune_loop
from .robustness import robust_law

_MOST_CHOICES = 6
_INNER_RATIO = 5
_UNLIMITED = (-math.inf, math.inf)


@checks_features
def cascade(
    plant: Model,
    *,
    bandwidth: float | None = None,
    outer: str | None = None,
    inner: Names = None,
    inner_bandwidth: float | None = None,
    limits: tuple[float, float] | None = None,
    inputs: Names = None,
    target: Target = None,
    sample_time: float | None = None,
) -> Law:
    """PID loops on the `inner` outputs, and one on `outer` that sets the first one's reference.

    By default `outer` is the first output and `inner` the next output or state that will
    do, five times as fast. The outer loop is tuned with the inner ones closed, keeps that
    reference within `limits`, and does not wind up when the inner loop saturates.
    """
    plant = chosen(plant, inputs, None)
    bandwidth = checked_bandwidth(bandwidth, None)
    if inner_bandwidth is not None:
        inner_bandwidth = positive("inner_bandwidth", inner_bandwidth)
    outer, choices = _roles(plant, outer, inner)
    refusals = []
    for names in choices:
        inside = loops(plant, None, names)
        point = design_point(
            inside, outputs=[outer, *names], target=target, sample_time=sample_time
        )
        try:
            with located(f"with {listing(names)} inside"):
                return _tuned(point, bandwidth, inner_bandwidth, limits or _UNLIMITED)
        except DesignError as error:
            refusals.append(error)
    raise refusals[0]


def _roles(plant: Model, outer: str | None, inner: Names) -> tuple[str, list[list[str]]]:
    """The outer signal, and the sets of inner ones to try."""
    names = [inner] if isinstance(inner, str) else list(inner or ())
    spare = [name for name in plant.outputs if name not in (outer, *names)]
    outer = outer or (spare.pop(0) if spare else None)
    others = [name for name in dict.fromkeys([*spare, *plant.states]) if name != outer]
    if outer is not None:  # a state that the outer output merely repeats would add nothing
        own = set(ex.names_in([plant.select(outputs=outer).linked[outer]])) & set(plant.states)
        others = [name for name in others if own != {name}]
    choices = [names] if names else [[name] for name in others[:_MOST_CHOICES]]
    if not names and 1 < len(plant.inputs) <= len(spare):
        choices.insert(0, spare[: len(plant.inputs)])
    if outer is None or not choices or outer in names:
        raise DesignError(
            f"a cascade needs two different signals, and {plant.name} has the outputs "
            f"{listing(plant.outputs) or '(none)'}. Name `outer=` and `inner=`; states will do."
        )
    return outer, choices


def _tuned(
    point: DesignPoint, bandwidth: float, inner_bandwidth: float | None, limits: tuple[float, float]
) -> Law:
    inner = replace(point, linear=point.linear.select(outputs=point.outputs[1:]))
    checked_bandwidth(inner_bandwidth or _INNER_RATIO * bandwidth, point.sample_time)
    inner.require_integral_action()
    point.require_output_feedback()

    def design(trial: float) -> Law | None:
        pairs = tuned_pairs(inner, inner_bandwidth or _INNER_RATIO * trial, None)
        if pairs is None:
            return None
        gains = tune_loop(_with_inner_loops(point.w_plane(), pairs).minimal(), trial)
        slaves = [replace(loop, suffix=f"_{loop.measured}") for loop in pid_loops(inner, pairs)]
        return point.checked(_law(point, gains, slaves, limits)) if gains else None

    otherwise = "choose another `inner=` or `inner_bandwidth=`"
    return robust_law(design, bandwidth, point, "the cascade", otherwise)


def _with_inner_loops(plant: StateSpace, pairs: Pairs) -> StateSpace:
    """From the first inner reference to the outer output, which is the plant's first."""
    columns, count = [column for column, _ in pairs], len(pairs)
    controller = side_by_side([gains.system() for _, gains in pairs])
    loop = plant.channels(range(1, count + 1), columns).sensitivity(controller)
    outer = plant.channels([0], columns)
    inputs = np.hstack([np.zeros((count, plant.order)), controller.C]) + controller.D @ loop.C
    C = np.pad(outer.C, ((0, 0), (0, controller.order))) + outer.D @ inputs
    return StateSpace(loop.A, loop.B[:, :1], C, (outer.D @ controller.D @ loop.D)[:, :1])


def _law(
    point: DesignPoint, gains: Gains, inner: list[PidLoop], limits: tuple[float, float]
) -> Model:
    outer, slave, (low, high) = point.outputs[0], inner[0], limits
    if not low <= slave.reference <= high:
        raise InputError(
            f"limits must include {slave.reference:g}, the design point's {slave.measured}"
        )
    law = point.new_law("cascade")
    handed_down = reference_name(slave.measured)
    # The inner loop sees all of its reference, as it was tuned.
    slave = replace(slave, derivative_weight=1.0)
    master = PidLoop(
        outer,
        handed_down,
        gains,
        point.value(outer),
        slave.reference,
        suffix=f"_{outer}",
    )
    slave_demand = write_pid(law, slave, reference=ex.symbol(handed_down))
    lost = law.output(slave.output, law.limited(slave.output, slave_demand)) - slave_demand
    scale = law.parameter(f"{handed_down}_per_{slave.output}", 1 / slave.gains.system().D.item())
    demand = write_pid(law, master, windup=scale * lost)
    for side, bound, keep in (("min", low, ex.maximum), ("max", high, ex.minimum)):
        if math.isfinite(bound):
            demand = keep(demand, law.parameter(f"{handed_down}_{side}", bound))
    law.output(handed_down, demand, unit=point.plant.entry(slave.measured).unit)
    law.note(f"{gains.kind} control of {outer} sets the reference for {slave.gains.kind} control")
    law.note(f"of {slave.measured} with {slave.output}.")
    for loop in inner[1:]:
        close_loop(law, loop)
    return law.build()
