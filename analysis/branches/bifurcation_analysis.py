"""`bifurcation`: follow a model's equilibrium while one quantity varies."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...common.errors import listing, suggest
from ...common.formatting import number
from ...common.progress import progress
from ...numerics.continuation import Arc, joined
from ...numerics.doubt import Doubt
from ...numerics.newton import TOLERANCE
from ...numerics.tolerances import SAME_VALUE
from ...symbolic import AnalysisError, InputError, Model
from ...symbolic.features import checks_features
from ...symbolic.graph import expression as ex
from .branch import Bifurcation, Branch
from .equilibria import EquilibriumCurve
from .special_points import BranchEvent, BranchSample, EventDetector

if TYPE_CHECKING:
    from ..linear.linearization import Linearization


@checks_features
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
    detector = EventDetector(curve, curve.poles, discrete=model.is_discrete)
    with progress(f"Following the branch in {name}"), np.errstate(all="ignore"):
        backward, forward = curve.trace(through_point=through_point)
        points = joined(backward, forward)
        _check_extent(curve, [point.z[-1] for point in points], forward)
        samples, events = detector.scan(points)
        middle = points[len(points) // 2].z
        if not curve.pinned and _are_merely_slow(curve, middle, detector.always_marginal):
            detector = EventDetector(
                curve,
                lambda point: _linearized(curve, point.z).poles,
                discrete=model.is_discrete,
                is_precise=True,
            )
            samples, events = detector.scan(points)

    found = [_describe(curve, event) for event in events]
    marginal = max(curve.pinned, detector.always_marginal)
    doubts = _check_marginal(curve, middle, marginal) if marginal else ()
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
        ends=(backward.end, forward.end),
        conserved=curve.pinned,
        always_marginal=detector.always_marginal,
        doubts=doubts,
        shown=frozenset(part for part, on in (("cycles", cycles), ("linear", linear)) if on),
    )


def check_range(model: Model, name: str, start: float, stop: float) -> None:
    choices = [*model.inputs, *model.disturbances, *model.parameters]
    if name not in choices:
        raise InputError(
            f"'{name}' is not a parameter, input or disturbance of {model.name}, so it cannot be "
            f"varied. {suggest(name, choices)}"
        )
    if not (math.isfinite(stop - start) and abs(stop - start) > SAME_VALUE * abs(start)):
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


def _check_extent(curve: EquilibriumCurve, values: list[float], forward: Arc) -> None:
    if len(values) < 3 or np.ptp(values) <= TOLERANCE / 10 * (curve.high - curve.low):
        where = place(curve.names, forward.points[0].z)
        raise AnalysisError(
            f"the equilibrium of {curve.model.name} at {where} does "
            f"not continue to other values of {curve.name}. An integrating plant, such as a tank "
            "with a pumped outflow, is at rest for one value only: close its level loop first."
        )


def _unstable_counts(samples: list[BranchSample], events: list[Bifurcation]) -> np.ndarray:
    """At an event the critical poles are on the axis, whatever rounding says."""
    counts = [int((sample.growth > 0).sum()) for sample in samples]
    for index in (event.index for event in events):
        counts[index] = min(counts[max(index - 1, 0) : index + 2])
    return np.array(counts)


def _describe(curve: EquilibriumCurve, event: BranchEvent) -> Bifurcation:
    *states, value = event.sample.point.z.tolist()
    period = None
    if event.kind == "hopf" and event.pole is not None:
        step = curve.model.sample_time
        period = 2 * math.pi / (float(np.angle(event.pole)) / step if step else event.pole.imag)
    point = dict(zip(curve.model.states, states, strict=True))
    return Bifurcation(event.kind, value, point, period, int(event.position))


def place(names: Sequence[str], z: np.ndarray) -> str:
    """A point of a branch in a message: the varied quantity, then the states."""
    pairs = [f"{name} = {number(value)}" for name, value in zip(names, z, strict=True)]
    return f"{pairs[-1]} ({listing(pairs[:-1], most=6)})"


def _linearized(curve: EquilibriumCurve, z: np.ndarray) -> Linearization:
    from ..linear.linearization import linearize

    values = np.clip(z, *curve.limits).tolist()
    at_point = curve.model.with_values(dict(zip(curve.names, values, strict=True)))
    return linearize(at_point.select(inputs=[], outputs=[]), trim=False)


def _are_merely_slow(curve: EquilibriumCurve, z: np.ndarray, marginal: int) -> bool:
    """Whether `linearize` finds fewer marginal poles than doubles do."""
    if not marginal:
        return False
    linear = _linearized(curve, z)
    return len(linear.marginal_poles) < marginal and not linear.spectrum.doubt


def _check_marginal(curve: EquilibriumCurve, z: np.ndarray, marginal: int) -> tuple[Doubt, ...]:
    """Refuses a branch that was followed as if a slow pole were a conserved quantity."""
    linear = _linearized(curve, z)
    if _are_merely_slow(curve, z, marginal):
        raise AnalysisError(
            f"{curve.model.name} has a pole that is not marginal, but too near it for the branch "
            f"to be followed in doubles, as at {place(curve.names, z)}. Linearize at single "
            "values, or remove the fastest modes. " + " ".join(map(str, linear.doubts))
        )
    for doubt in linear.doubts:
        doubt.warn()
    return linear.doubts
