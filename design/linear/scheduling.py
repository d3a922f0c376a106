"""Gain scheduling from a plant: one design at each of several operating points."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from ...analysis.equilibrium.trim import trim
from ...analysis.limits.linear_loop import linearize_loop
from ...common.arguments import finite
from ...common.errors import located, suggest
from ...symbolic import DesignError, InputError, Loop, Model
from ...symbolic.features import checks_features
from ...symbolic.names import reference_name
from ..checking import unstable_poles, warn_unless_robust
from ..findings import Law
from ..specification import Names, checked_bandwidth, loops, one_of
from .design_point import DesignPoint, design_point
from .hinf import hinf
from .imc import imc
from .lqr import lqr
from .operating_range import along_input
from .pid import pid
from .transfer import gain_schedule

_METHODS: dict[str, Callable[..., Model]] = {"imc": imc, "pid": pid, "lqr": lqr, "hinf": hinf}
_DEFAULT_FACTORS = (0.8, 1.25)


@checks_features
def scheduled(
    plant: Model,
    *,
    bandwidth: float | None = None,
    at: Mapping[str, Sequence[float]] | None = None,
    method: str | Callable[..., Model] = "imc",
    blend: bool = False,
    inputs: Names = None,
    outputs: Names = None,
    sample_time: float | None = None,
) -> Law:
    """Designs with `method` (imc, pid, lqr, hinf) at each point, and joins the laws.

    `at` gives the values of one output, input, disturbance or parameter; by default, three around
    the first input's. The laws are switched halfway between the points, or blended: on a
    disturbance or parameter by its measurement, and otherwise on the first output's reference.
    Each is checked at its edges too.
    """
    if not callable(method):
        one_of("method", method, list(_METHODS))
        method = _METHODS[method]
    home = design_point(loops(plant, inputs, outputs), sample_time=sample_time)
    timing = {} if sample_time is None else {"sample_time": sample_time}
    bandwidth = checked_bandwidth(bandwidth, home.sample_time)
    plant, output = home.given, home.outputs[0]
    name, values = _points(home, at)
    if name in plant.inputs:
        values = [trim(home.linear.model.with_values({name: v}))[output] for v in values]
    varied = output if name in plant.inputs else name
    on = reference_name(varied) if varied in plant.outputs else varied
    values = sorted(set(values))
    if len(values) < 2:
        raise DesignError(f"the points do not differ in {varied}: choose others with `at=`")

    def place(value: float) -> tuple[Model, dict[str, float]]:
        """The plant and its target where the varied signal has this value."""
        target = {y: home.value(y) for y in home.outputs}
        if varied in target:
            return plant, target | {varied: value}
        return plant.with_values({varied: value}), target

    laws = []
    for value in values:
        with located(f"at {varied} = {value:g}"):
            moved, target = place(value)
            laws.append(method(moved, bandwidth=bandwidth, target=target, **timing))
    edges = [(low + high) / 2 for low, high in pairwise(values)]
    for edge, neighbours in zip(edges, pairwise(laws), strict=True):
        for neighbour in neighbours:
            _require_stable_at(*place(edge), neighbour, f"{varied} = {edge:g}")
    start = {on: home.value(varied)} | {n: home.value(n) for n in (*home.inputs, *home.outputs)}
    law = gain_schedule(
        laws,
        on=on,
        edges=None if blend else edges,
        points=values if blend else None,
        transfer_time=3 / bandwidth,
        values=start,
    )
    return warn_unless_robust(home.checked(_at_rest(law, home)))


def _at_rest(schedule: Model, home: DesignPoint) -> Model:
    """The schedule with the states that it settles to at `home`, which no one law was made for."""
    read = {name: home.value(name) for name in schedule.inputs if name in home.plant.linked}
    wanted = {reference_name(name): home.value(name) for name in home.outputs}
    schedule = schedule.with_values(read | wanted)
    loop = linearize_loop(Loop(home.plant, schedule)).point.states
    own = loop.keys() - home.plant.linked.keys()
    return schedule.with_values({name: loop[name] for name in schedule.states if name in own})


def _points(home: DesignPoint, at: Mapping[str, Sequence[float]] | None) -> tuple[str, list[float]]:
    plant = home.plant
    if at is None:
        return home.outputs[0], _default_points(home)
    if not isinstance(at, Mapping) or len(at) != 1:
        raise InputError("`at=` takes one name and its values, like {'speed': [10, 20, 30]}")
    ((name, given),) = at.items()
    known = [*plant.outputs, *plant.inputs, *plant.disturbances, *plant.parameters]
    if name not in known:
        raise InputError(
            "`at=` takes a controlled output, an input, a disturbance or a parameter, "
            f"not '{name}'. {suggest(name, known)}"
        )
    return name, [finite(f"a value of {name}", value) for value in np.ravel(given).tolist()]


def _default_points(home: DesignPoint) -> list[float]:
    """The first output at the design point, and on either side of it."""
    name, output = home.inputs[0], home.outputs[0]
    if not np.isfinite(home.linear.gain[0, 0]):  # an integrator rests anywhere, at one input
        return [home.value(output), *_either_side(home.value(output))]
    entry, here = home.plant.inputs[name], home.value(name)
    sides = np.clip(_either_side(here), (entry.min + here) / 2, (entry.max + here) / 2)
    found = [at for side in sides.tolist() for at in along_input(home.linear, [side])]
    return [at.point[output] for at in (home.linear, *found)]


def _either_side(value: float) -> list[float]:
    return [value * factor if value else factor - 1 for factor in _DEFAULT_FACTORS]


def _require_stable_at(plant: Model, target: dict[str, float], law: Model, place: str) -> None:
    if len(unstable_poles(trim(plant, target=target).model, law)):
        raise DesignError(
            f"the loop is unstable at {place}, halfway between two design points. "
            "Put the points closer together, or change the bandwidth."
        )
