"""The switching gain of a sliding-mode law, from the stated bounds on the model's errors."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...common.arguments import positive
from ...common.arrays import Array
from ...common.errors import listing, located, suggest
from ...common.formatting import rounded
from ...numerics.tolerances import SAME_VALUE
from ...symbolic import DesignError, InputError
from ...symbolic.entries import Expression, as_node
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import ZERO, Node, dot
from ..findings import Caveat
from ..law import LawBuilder, per_name
from .inverse import Inverse
from .tracking import PerOutput, Surface
from .uncertainty import drift_bounds, gain_bounds, require_matched

_ASSUMED_SHARE = 0.1  # of the inputs' reach, taken as the uncertainty when none is stated


class SwitchingGain(NamedTuple):
    node: Node
    typical: float
    """Its value at the design point."""


def switching_gains(
    inverse: Inverse,
    surfaces: Mapping[str, Surface],
    spreads: Mapping[str, float],
    drift_bound: Expression | Mapping[str, Expression] | None,
    gain_bound: PerOutput | None,
    margin: PerOutput | None,
) -> dict[str, SwitchingGain]:
    """The K of (I - D) K = F + margin, where F bounds the error of y^(r) and D that of the gain."""
    law, chains, names = inverse.law, inverse.chains, list(surfaces)
    bounds, losses = _error_bounds(inverse, surfaces, spreads, drift_bound, gain_bound)
    assumed = _ASSUMED_SHARE * abs(chains.gains()) @ chains.reaches()
    margins = per_name("margin", margin, names)
    needs, sizes = [], []
    for y, share in zip(names, assumed, strict=True):
        size = abs(law.value(bounds[y], chains.model.values))
        size = size if SAME_VALUE * share < size < math.inf else 0.0  # zero but for rounding
        extra = positive("margin", margins.get(y, rounded(size / 10 or share)))
        bound = ZERO if bounds[y] is ZERO else law.define(f"{y}_uncertainty", bounds[y])
        needs.append(bound + law.parameter(f"{y}_margin", extra, doc="the least speed of reaching"))
        sizes.append(size + extra)
    if unstated := [y for y in names if bounds[y] is ZERO and y not in margins]:
        inverse.caveats.append(Caveat("assumed_uncertainty", tuple(unstated), _ASSUMED_SHARE))
    gains = {}
    for y, row in zip(names, np.linalg.inv(np.eye(len(names)) - losses), strict=True):
        node = law.define(f"{y}_switching_gain", dot([ex.constant(entry) for entry in row], needs))
        gains[y] = SwitchingGain(node, row @ sizes)
    return gains


def _error_bounds(
    inverse: Inverse,
    surfaces: Mapping[str, Surface],
    spreads: Mapping[str, float],
    drift_bound: Expression | Mapping[str, Expression] | None,
    gain_bound: PerOutput | None,
) -> tuple[dict[str, Node], Array]:
    law, chains, names = inverse.law, inverse.chains, list(surfaces)
    bounds = dict.fromkeys(names, ZERO)
    losses = np.zeros((len(names),) * 2)
    if spreads:
        require_matched(chains, {n: n for n in spreads}, "State a `drift_bound=` instead.")
        bounds = drift_bounds(inverse, spreads, {y: s.equivalent for y, s in surfaces.items()})
        losses = gain_bounds(chains, spreads)
    for y, bound in per_name("drift_bound", drift_bound, names).items():
        bounds[y] += _stated_bound(law, y, bound)
    for y, share in per_name("gain_bound", gain_bound, names).items():
        share = positive("gain_bound", share, or_zero=True)
        losses[names.index(y), names.index(y)] += share
        bounds[y] += share * abs(surfaces[y].equivalent - chains.drift[y])
    if not (np.isfinite(losses).all() and abs(np.linalg.eigvals(losses)).max() < 1):
        raise DesignError(
            "within these bounds the inputs' gain may vanish or change sign, so no switching gain "
            "is enough. Narrow the bounds."
        )
    return bounds, losses


def _stated_bound(law: LawBuilder, output: str, bound: Expression) -> Node:
    with located(f"the drift bound for {output}"):
        node = as_node(bound)
        if node.op == "const":
            size = positive("it", float(node.value), or_zero=True)
            return law.parameter(f"{output}_drift_bound", size)
        for name in ex.names_in([node]):
            if name != "t" and name not in law.plant.linked:
                raise InputError(f"unknown name '{name}'. {suggest(name, law.plant.linked)}")
        if driven := [n for n in ex.names_in(law.plant.link([node])) if n in law.plant.inputs]:
            raise InputError(f"it may not depend on {listing(driven)}: use a gain bound for that")
    return abs(node)
