"""`bifurcation`: follow a model's equilibrium while one quantity varies."""

from __future__ import annotations

import math

import numpy as np

from ...common.errors import listing, suggest
from ...common.formatting import number
from ...common.progress import progress
from ...symbolic import AnalysisError, InputError, Model
from ...symbolic.graph import expression as ex
from .branch import Bifurcation, Branch
from .equilibria import EquilibriumCurve
from .events import Event, Sample, Watcher
from .following import MOST_POINTS, Leg, joined


def bifurcation(
    model: Model,
    name: str,
    start: float,
    stop: float,
    *,
    through_point: bool = False,
    cycles: bool = False,
    linear: bool = False,
) -> Branch:
    """The branch of equilibria while a parameter, input or disturbance goes from start to stop.

    Pseudo-arclength continuation through folds and corners, until the branch leaves the range. It
    begins at the equilibrium that the model's values lead to at `start`. With `through_point`, or
    if they clearly mean another branch that reaches `start`, it goes through the equilibrium at
    the quantity's own value. Other branches are not looked for.
    Limit cycles, zeros and gains are computed when first read; `cycles` and `linear` also put
    them into the result's text, dictionary and plot.
    """
    check_range(model, name, start, stop)
    _check_model(model)
    curve = EquilibriumCurve(model, name, float(start), float(stop))
    watcher = Watcher(curve, curve.poles, discrete=model.is_discrete)
    with progress(f"Following the branch in {name}"), np.errstate(all="ignore"):
        backward, forward = curve.trace(through_point=through_point)
        points = joined(backward, forward)
        _check_extent(curve, [point.z[-1] for point in points], forward)
        samples, events = watcher.scan(points)

    found = [_describe(curve, event) for event in events]
    endings = [text for leg in (backward, forward) if (text := _loss(curve, leg))]
    return Branch(
        model=model,
        name=name,
        coordinates=np.array([sample.point.z for sample in samples]),
        poles=np.array(
            [sample.poles[np.lexsort((-sample.poles.imag, -sample.growth))] for sample in samples]
        ),
        unstable_poles=_unstable_counts(samples, found),
        bifurcations=tuple(point for point in found if point.kind in ("hopf", "fold")),
        other_points=tuple(point for point in found if point.kind not in ("hopf", "fold")),
        lost=" ".join(endings) or None,
        notes=tuple(_notes(curve, backward, forward, watcher.always_marginal)),
        shown=frozenset(part for part, on in (("cycles", cycles), ("linear", linear)) if on),
    )


def check_range(model: Model, name: str, start: float, stop: float) -> None:
    choices = [*model.inputs, *model.disturbances, *model.parameters]
    if name not in choices:
        raise InputError(
            f"'{name}' is not a parameter, input or disturbance of {model.name}, so it cannot be "
            f"varied. {suggest(name, choices)}"
        )
    if not (math.isfinite(stop - start) and abs(stop - start) > 1e-9 * abs(start)):
        raise InputError(f"{name} needs a range between two different finite values")
    for value in (start, stop):
        model.with_values({name: value})


def _check_model(model: Model) -> None:
    if not model.states:
        raise AnalysisError(f"{model.name} has no states, so it has no equilibria to follow")
    if "t" in ex.names_in(model.linked_dynamics):
        raise AnalysisError(
            f"the dynamics of {model.name} depend on the time t, so it has no branch of "
            "equilibria. Make the term in t a disturbance."
        )


def _check_extent(curve: EquilibriumCurve, values: list[float], forward: Leg) -> None:
    if len(values) < 3 or np.ptp(values) <= 1e-12 * (curve.high - curve.low):
        raise AnalysisError(
            f"the equilibrium of {curve.model.name} at {_place(curve, forward.points[0].z)} does "
            f"not continue to other values of {curve.name}. An integrating plant, such as a tank "
            "with a pumped outflow, is at rest for one value only: close its level loop first."
        )


def _unstable_counts(samples: list[Sample], events: list[Bifurcation]) -> np.ndarray:
    """At an event the critical poles are on the axis, whatever rounding says."""
    counts = [int((sample.growth > 0).sum()) for sample in samples]
    for index in (event.index for event in events):
        counts[index] = min(counts[max(index - 1, 0) : index + 2])
    return np.array(counts)


def _describe(curve: EquilibriumCurve, event: Event) -> Bifurcation:
    *states, value = event.sample.point.z.tolist()
    period = None
    if event.kind == "hopf" and event.pole is not None:
        step = curve.model.sample_time
        period = 2 * math.pi / (float(np.angle(event.pole)) / step if step else event.pole.imag)
    point = dict(zip(curve.model.states, states, strict=True))
    return Bifurcation(event.kind, value, point, period, int(event.position))


def _place(curve: EquilibriumCurve, z: np.ndarray) -> str:
    pairs = [f"{name} = {number(value)}" for name, value in zip(curve.names, z, strict=True)]
    return f"{pairs[-1]} ({listing(pairs[:-1], most=6)})"


def _loss(curve: EquilibriumCurve, leg: Leg) -> str | None:
    reason = {
        "lost": "no next equilibrium was found. The equations may jump or end there, or be too "
        "ill-conditioned to solve.",
        "endless": f"it was still going on after {MOST_POINTS} steps.",
        "unbounded": "the states grow without bound.",
    }.get(leg.end)
    return reason and f"The branch was lost at {_place(curve, leg.points[-1].z)}: {reason}"


def _notes(curve: EquilibriumCurve, backward: Leg, forward: Leg, marginal: int) -> list[str]:
    ends = [leg.points[-1].z for leg in (backward, forward)]
    notes = [
        f"The branch ends at {_place(curve, end)}, where a state reaches its min or max."
        for leg, end in zip((backward, forward), ends, strict=True)
        if leg.end == "limit"
    ]
    if forward.end == "closed":
        notes.append("The branch is a closed loop.")
    elif forward.end == "repeats":
        notes.append("The branch repeats with each whole turn of an angle; one turn is given.")
    elif (
        backward.end == forward.end == "range"
        and abs(ends[0][-1] - ends[1][-1]) < (curve.high - curve.low) / 2
    ):
        notes.append(
            f"The branch turns back and leaves the range at {curve.name} = {number(ends[1][-1])}. "
            "It may turn again out there: widen the range to see."
        )
    if curve.pinned:
        notes.append("The equilibria come in families; what the model conserves is held constant.")
    if marginal:
        notes.append(
            f"{marginal} of the poles stay marginal all along: 'stable' means none is unstable."
        )
    return notes
