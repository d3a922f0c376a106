"""Adaptive feedback linearization."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

from ...common.arguments import distinct_names, positive
from ...common.errors import listing
from ...common.formatting import rounded
from ...symbolic import DesignError, InputError, Model, Variable
from ...symbolic.entries import Expression
from ...symbolic.features import checks_features
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import ZERO, Node, dot
from ..findings import Caveat, Law
from ..law import LawBuilder, per_name
from .authority import blend
from .inverse import Inverse
from .projection import Bounds, read_bounds, within_ball, within_interval
from .regressor import add_biases, extract_regressor, in_the_gain, typical_sizes, with_estimates
from .tracking import PerOutput, Surface, define_rates, define_surface, fastest, sampled_rate, track

_GAIN_FACTOR = 5  # how far an estimate in the inputs' gain may move, if it has no bounds


@checks_features
def adaptive_linearization(
    plant: Model,
    *,
    bandwidth: PerOutput | None = None,
    unknown: Iterable[str] | None = None,
    gain: float | Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    projection_tolerance: float = 0.1,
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
    """Feedback linearization on estimates `<name>_hat` of unknown parameters or disturbances.

    The unknowns must enter linearly, and no earlier than the input. With none named, the law
    estimates a bias on each y^(r). The update, gain * Proj(regressor * s), makes a Lyapunov
    function fall, so the errors vanish; the estimates converge only under enough excitation.
    `bounds` gives a name a (low, high), or a name or tuple of names a radius; the default is its
    min and max. The other options are those of `feedback_linearization`.
    """
    tolerance = positive("projection_tolerance", projection_tolerance)
    named = distinct_names(unknown)
    estimated, hats = with_estimates(plant.select(inputs=inputs), named)
    inverse = Inverse(
        estimated,
        "adaptive",
        bandwidth=fastest(bandwidth),
        inputs=None,
        outputs=outputs,
        target=target,
        virtual=virtual,
        inner_bandwidth=inner_bandwidth,
        fallback_below=fallback_below,
        allow_unstable=allow_unstable,
    )
    law, names = inverse.law, list(inverse.chains.lower)
    if direct := [y for y in names if not inverse.chains.lower[y]]:
        raise DesignError(
            f"{listing(direct)} has relative degree 0, so no error equation drives the estimates. "
            "Use feedback linearization with `integral=True`."
        )
    hats = hats or add_biases(inverse)
    regressor = extract_regressor(inverse, hats)
    paths, rates = per_name("references", references, names), define_rates(law, bandwidth, names)
    loops = {y: track(inverse, y, tracking=tracking, path=paths.get(y)) for y in names}
    surfaces = {y: define_surface(law, y, loops[y], rates[y]) for y in names}
    wanted = {y: inverse.want(y, s.equivalent - s.rate * s.value) for y, s in surfaces.items()}
    shortfall = inverse.apply(wanted)
    errors = [_adaptation_error(inverse, y, surfaces[y], shortfall[y]) for y in names]
    speeds = per_name("bandwidth", bandwidth, names)
    weights = [ex.ONE] * len(names)
    if gain is None:
        gain, weights = _usual_gains(inverse, regressor, [speeds[y] for y in names])
    gains = _gain_parameters(law, gain, list(regressor))
    errors = [weight * error for weight, error in zip(weights, errors, strict=True)]
    applied = {u: node for u, node in inverse.achieved.items() if u not in inverse.chains.valves}
    updates = {}
    for name, column in regressor.items():
        update = gains[name] * dot(ex.substitute(column, applied), errors)
        updates[name] = law.define(f"{hats[name]}_update", update)
    unbounded = _integrate_estimates(inverse, hats, updates, gains, bounds or {}, tolerance)
    if not named:
        inverse.caveats.append(Caveat("assumed_bias", tuple(names)))
    if unbounded:
        inverse.caveats.append(Caveat("unbounded_estimate", tuple(unbounded)))
    headline = f"Adaptive feedback linearization, with estimates of {listing(hats)},"
    return inverse.finish(headline, plant, sample_time)


def _integrate_estimates(
    inverse: Inverse,
    hats: Mapping[str, str],
    updates: Mapping[str, Node],
    gains: Mapping[str, Node],
    bounds: Bounds,
    tolerance: float,
) -> list[str]:
    """Makes the estimates states under projection, and returns those that have no bounds."""
    law = inverse.law
    entries = {name: inverse.chains.model.variables[hat] for name, hat in hats.items()}
    entries |= {name: _keeping_its_sign(entries[name]) for name in in_the_gain(inverse, hats)}
    entries, balls = read_bounds(bounds, entries)
    estimates = {
        name: law.adopt(hats[name], Variable(e.value, unit=e.unit, doc=f"estimate of {name}"))
        for name, e in entries.items()
    }
    rates: dict[str, Node] = {}
    for group, radius in balls.items():
        inside = ([table[name] for name in group] for table in (estimates, updates, gains))
        rates |= zip(
            group, within_ball(law, *inside, radius=radius, tolerance=tolerance), strict=True
        )
    for name, estimate in estimates.items():
        if name not in rates:
            rates[name] = within_interval(law, estimate, updates[name], entries[name], tolerance)
        law.integrate(estimate, blend(inverse.trust, rates[name], ZERO))
    return [name for name in hats if rates[name] is updates[name]]


def _adaptation_error(inverse: Inverse, output: str, surface: Surface, shortfall: Node) -> Node:
    """The surface less the part of it that limits caused, which must not be learned from."""
    if not inverse.can_fall_short:
        return surface.value
    law = inverse.law
    caused = law.state(f"{output}_hedge", doc="the part of the surface that limits caused")
    acting, idle = -surface.rate * caused - shortfall, surface.rate * (surface.value - caused)
    law.integrate(caused, blend(inverse.trust, acting, idle))
    return surface.value - caused


def _usual_gains(
    inverse: Inverse, regressor: Mapping[str, list[Node]], speeds: list[float]
) -> tuple[dict[str, float], list[Node]]:
    """A gain for each unknown and a weight for each output, whatever their units.

    The outputs are weighted by what the inputs can do to them. The unknowns share the gain that
    damps the adaptation critically at a typical regressor.
    """
    law, chains = inverse.law, inverse.chains
    scales = abs(chains.gains()) @ chains.reaches()
    scales = scales / scales[0]
    others = list(zip(chains.lower, scales, strict=True))[1:]
    weights = [ex.ONE, *(law.parameter(f"{y}_weight", rounded(scale**-2)) for y, scale in others)]
    sizes = typical_sizes(inverse, list(regressor.values()))
    rates = [sampled_rate(speed, law.sample_time) for speed in speeds]
    loads = ((sizes > 0).sum(axis=0) * (2 * sizes / scales / rates) ** 2).sum(axis=1)
    return {n: rounded(1 / load) for n, load in zip(regressor, loads, strict=True) if load}, weights


def _gain_parameters(
    law: LawBuilder, given: float | Mapping[str, float], names: list[str]
) -> dict[str, Node]:
    values = per_name("gain", given, names)
    if missing := [name for name in names if name not in values]:
        raise InputError(f"give the adaptation gain of {listing(missing)} with `gain=`")
    return {name: law.parameter(f"{name}_gain", positive("gain", values[name])) for name in names}


def _keeping_its_sign(entry: Variable) -> Variable:
    if not entry.value or entry.min * entry.max > 0:
        return entry
    low, high = sorted([entry.value / _GAIN_FACTOR, entry.value * _GAIN_FACTOR])
    return replace(entry, min=max(low, entry.min), max=min(high, entry.max))
