"""Keeps estimates within bounds by removing the part of their update that points outwards."""

import math
from collections.abc import Mapping, Sequence

from ...common.arguments import positive
from ...common.errors import listing
from ...symbolic import InputError, Variable
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node, dot
from ..law import LawBuilder

Bounds = Mapping[str | tuple[str, ...], float | tuple[float, float]]


def within_interval(
    law: LawBuilder, estimate: Node, rate: Node, entry: Variable, tolerance: float
) -> Node:
    """The rate, ramped down to zero in a thin layer inside the bound that it approaches."""
    name = estimate.value
    distances = [d for d in (entry.max - entry.value, entry.value - entry.min) if math.isfinite(d)]
    if not distances:
        return rate
    size = tolerance * (min(filter(None, distances), default=0) or abs(entry.value) or 1)
    layer = law.parameter(f"{name}_layer", size, doc="the update slows this near a bound")
    rising = falling = ex.ONE
    if math.isfinite(entry.max):
        rising = ex.clip((law.parameter(f"{name}_max", entry.max) - estimate) / layer, 0, 1)
    if math.isfinite(entry.min):
        falling = ex.clip((estimate - law.parameter(f"{name}_min", entry.min)) / layer, 0, 1)
    return ex.where(rate > 0, rising, falling) * rate


def within_ball(
    law: LawBuilder,
    estimates: Sequence[Node],
    rates: Sequence[Node],
    gains: Sequence[Node],
    *,
    radius: float,
    tolerance: float,
) -> list[Node]:
    """The smooth projection onto |estimates| <= radius, in the metric of the gains.

    It starts to act at radius/sqrt(1 + tolerance), within which the true values should lie.
    """
    name = estimates[0].value
    limit = law.parameter(f"{name}_radius", radius)
    slack = law.parameter(f"{name}_tolerance", tolerance)
    depth = ((slack + 1) * dot(estimates, estimates) - limit**2) / (slack * limit**2)
    depth = law.define(f"{name}_depth", depth, doc="0 where projection starts, 1 at the radius")
    # Exactly zero well inside the ball, where a simulator must not take its sign for a switch.
    outwards = law.define(f"{name}_outwards", ex.maximum(depth, 0) * dot(estimates, rates))
    normal = [gain * estimate for gain, estimate in zip(gains, estimates, strict=True)]
    share = ex.where(outwards > 0, outwards / dot(estimates, normal), 0)
    share = law.define(f"{name}_removed", share)
    return [rate - share * part for rate, part in zip(rates, normal, strict=True)]


def read_bounds(
    bounds: Bounds | None, unknown: Mapping[str, Variable]
) -> tuple[dict[str, Variable], dict[tuple[str, ...], float]]:
    """The unknowns with their intervals, and the radius of each group that has one."""
    entries, balls = dict(unknown), {}
    free = set(unknown)
    for key, bound in (bounds or {}).items():
        names = (key,) if isinstance(key, str) else tuple(key)
        if strange := [name for name in names if name not in free]:
            raise InputError(f"bounds: {listing(strange)} is not an unknown, or is bounded twice")
        free -= set(names)
        values = [unknown[name].value for name in names]
        if not isinstance(bound, Sequence):
            balls[names] = positive(f"the radius for {listing(names)}", bound)
            is_inside = math.hypot(*values) <= bound
        elif len(names) == 1 and len(bound) == 2 and bound[0] < bound[1]:
            if is_inside := bound[0] <= values[0] <= bound[1]:
                entries[names[0]] = Variable(values[0], *bound, unit=unknown[names[0]].unit)
        else:
            raise InputError(
                f"the bound on {listing(names)} must be a radius, or for one name a rising pair"
            )
        if not is_inside:
            raise InputError(
                f"the estimate of {listing(names)} would start outside its bounds. Widen them, or "
                "choose its first value with `with_values()`."
            )
    return entries, balls
