"""Sliding-mode control."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from ...common.arguments import positive
from ...common.formatting import rounded
from ...numerics.tolerances import SAME_VALUE
from ...symbolic import InputError, Model
from ...symbolic.entries import Expression
from ...symbolic.features import checks_features
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ..findings import Caveat, Law
from ..law import LawBuilder, per_name
from .inverse import Inverse
from .shaping import shaper
from .switching_gain import switching_gains
from .tracking import PerOutput, Surface, define_rates, define_surface, fastest, sampled_rate, track
from .uncertainty import MOST_UNCERTAIN, check_constants

_LAYER_SPEED = 5  # within the default layer, s decays at this many bandwidths


@checks_features
def sliding_mode(
    plant: Model,
    *,
    bandwidth: PerOutput | None = None,
    uncertain: Mapping[str, float] | None = None,
    drift_bound: Expression | Mapping[str, Expression] | None = None,
    gain_bound: PerOutput | None = None,
    margin: PerOutput | None = None,
    reaching_rate: PerOutput | None = None,
    boundary_layer: PerOutput | None = None,
    dead_zone: PerOutput | None = None,
    idle: float | None = None,
    output_filter: Sequence[float] | None = None,
    integral: bool = False,
    tracking: bool = False,
    references: Mapping[str, Expression] | None = None,
    inputs: Iterable[str] | None = None,
    outputs: Iterable[str] | None = None,
    target: Mapping[str, float] | None = None,
    virtual: Mapping[str, str] | None = None,
    inner_bandwidth: float | None = None,
    fallback_below: float | None = None,
    allow_unstable: bool = False,
    sample_time: float | None = None,
) -> Law:
    """A law that drives s = (d/dt + bandwidth)^(r-1) e to zero despite bounded model errors.

    It asks for s' = -reaching_rate s - K sat(s/layer). K exceeds the bounds by `margin`:
    `uncertain` gives parameters or unmeasured disturbances a spread either way, `drift_bound`
    bounds the error in y^(r), and `gain_bound` the relative error of the input's gain.
    `boundary_layer` and `dead_zone` are in the output's units; a layer of 0 switches hard. In the
    dead zone the switching fades, or with `idle` the whole input fades to that value.
    `output_filter` is the (m, b, k) of a filter. The rest is as in `feedback_linearization`.
    """
    spreads = _spreads(plant, uncertain)
    inverse = Inverse(
        _as_parameters(plant, spreads),
        "smc",
        bandwidth=fastest(bandwidth),
        inputs=inputs,
        outputs=outputs,
        target=target,
        virtual=virtual,
        inner_bandwidth=inner_bandwidth,
        fallback_below=fallback_below,
        allow_unstable=allow_unstable,
    )
    law, lower = inverse.law, inverse.chains.lower
    names = list(lower)
    paths, rates = per_name("references", references, names), define_rates(law, bandwidth, names)
    # At relative degree 0 there is nothing to slide on but the error's integral.
    loops = {
        y: track(
            inverse, y, tracking=tracking, path=paths.get(y), integral=integral or not lower[y]
        )
        for y in names
    }
    surfaces = {y: define_surface(law, y, loops[y], rates[y]) for y in names}
    speeds = per_name("bandwidth", bandwidth, names)
    reaching = _parameters(law, "reaching_rate", reaching_rate, names, or_zero=True)
    smooth = {y: s.equivalent - reaching.get(y, rates[y]) * s.value for y, s in surfaces.items()}
    gains = switching_gains(inverse, surfaces, spreads, drift_bound, gain_bound, margin)
    zones = _parameters(law, "dead_zone", dead_zone, names)
    layers = per_name("boundary_layer", boundary_layer, names)
    wanted = {}
    for y, surface in surfaces.items():
        switch = _switch(law, y, surface, layers.get(y), gains[y].typical, speeds[y])
        if y in zones and idle is None:
            switch *= ex.minimum((loops[y].error / zones[y]) ** 2, 1)
        wanted[y] = inverse.want(y, smooth[y] - gains[y].node * switch)
    shape = shaper(inverse, loops[names[0]].error, zones.get(names[0]), idle, output_filter)
    shortfall = inverse.apply(wanted, shape)
    for y, loop in loops.items():
        order = len(loop.errors)
        loop.integrate(inverse, shortfall[y] / (order * rates[y] ** (order - 1)))
    if zones or output_filter is not None:
        inverse.caveats.append(Caveat("no_sliding_guarantee", tuple(names)))
    hard = "a hard switch has no linearisation" if 0 in layers.values() else None
    # Fading to idle moves the loop's equilibrium off the design point.
    return inverse.finish(
        "Sliding-mode control", plant, sample_time, trim=idle is not None, unchecked=hard
    )


def _spreads(plant: Model, uncertain: Mapping[str, float] | None) -> dict[str, float]:
    if not isinstance(uncertain, Mapping | None):
        raise InputError("uncertain maps each name to its spread, as in {'mass': 0.2}")
    spreads = {n: positive(f"the spread of {n}", size) for n, size in (uncertain or {}).items()}
    check_constants(plant, "uncertain", list(spreads))
    if len(spreads) > MOST_UNCERTAIN:
        raise InputError(
            f"at most {MOST_UNCERTAIN} names can be uncertain: cover the rest with `drift_bound=`"
        )
    return spreads


def _as_parameters(plant: Model, names: Iterable[str]) -> Model:
    """An uncertain disturbance is not measured: the law knows only its nominal value."""
    moved = {name: plant.disturbances[name] for name in names if name in plant.disturbances}
    measured = {name: entry for name, entry in plant.disturbances.items() if name not in moved}
    return plant.replace(parameters={**plant.parameters, **moved}, disturbances=measured)


def _parameters(
    law: LawBuilder,
    option: str,
    given: PerOutput | None,
    names: list[str],
    *,
    or_zero: bool = False,
) -> dict[str, Node]:
    return {
        y: law.parameter(f"{y}_{option}", positive(option, value, or_zero=or_zero))
        for y, value in per_name(option, given, names).items()
    }


def _switch(
    law: LawBuilder, output: str, surface: Surface, layer: float | None, gain: float, speed: float
) -> Node:
    if layer is None:
        rate = sampled_rate(speed, law.sample_time)
        slope = sampled_rate(_LAYER_SPEED * speed, law.sample_time) - rate
        layer = rounded(gain / max(slope, SAME_VALUE * rate) / rate**surface.order)
    if not positive("boundary_layer", layer, or_zero=True):
        return ex.sign(surface.value)
    unit = law.plant.entry(output).unit
    doc = "bounds the error once the layer is reached"
    width = law.parameter(f"{output}_boundary_layer", layer, unit=unit, doc=doc)
    return ex.clip(surface.value / (width * surface.rate**surface.order), -1, 1)
