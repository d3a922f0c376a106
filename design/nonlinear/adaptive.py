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
from .slotine_li import SlotineLi
from .tracking import PerOutput, Surface, define_rates, define_surface, fastest, sampled_rate, track
from .uncertainty import require_matched

Gain = float | Mapping[str, float]

_GAIN_FACTOR = 5  # how far an estimate in the inputs' gain may move, if it has no bounds


@checks_features
def adaptive_linearization(
    plant: Model,
    *,
    bandwidth: PerOutput | None = None,
    unknown: Iterable[str] | None = None,
    gain: Gain | None = None,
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

    The unknowns must enter linearly, and no earlier than the input: in the rates, or else in the
    mass matrix and the forces, which gives Slotine and Li's law. With none named, the law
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
        unknown=list(hats.values()),
    )
    law, names = inverse.law, list(inverse.chains.lower)
    if direct := [y for y in names if not inverse.chains.lower[y]]:
        raise DesignError(
            f"{listing(direct)} has relative degree 0, so no error equation drives the estimates. "
            "Use feedback linearization with `integral=True`."
        )
    hats = hats or add_biases(inverse)
    advice = "That needs backstepping; or use feedback linearization with `integral=True`."
    require_matched(inverse.chains, {hat: name for name, hat in hats.items()}, advice)
    paths, rates = per_name("references", references, names), define_rates(law, bandwidth, names)
    loops = {y: track(inverse, y, tracking=tracking, path=paths.get(y)) for y in names}
    surfaces = {y: define_surface(law, y, loops[y], rates[y]) for y in names}
    speeds = per_name("bandwidth", bandwidth, names)
    form, method = inverse.form, "Adaptive feedback linearization"
    if form and form.has_in_mass(inverse.chains.model, list(hats.values())):
        method = "Slotine and Li's adaptive control"
        terms = SlotineLi(inverse, form, hats)
        regressor, errors, gain = _in_the_forces(terms, surfaces, speeds, gain)
        # Only the shortfall under limits needs the inverse of the estimated mass matrix.
        signed = in_the_gain(inverse, hats) if inverse.can_fall_short else []
    else:
        regressor, errors, gain = _in_the_rates(inverse, hats, surfaces, speeds, gain)
        signed = in_the_gain(inverse, hats)
    gains = _gain_parameters(law, gain, list(regressor))
    updates = {
        name: law.define(f"{hats[name]}_update", gains[name] * dot(column, errors))
        for name, column in regressor.items()
    }
    unbounded = _integrate_estimates(inverse, hats, signed, updates, gains, bounds or {}, tolerance)
    if not named:
        inverse.caveats.append(Caveat("assumed_bias", tuple(names)))
    if unbounded:
        inverse.caveats.append(Caveat("unbounded_estimate", tuple(unbounded)))
    headline = f"{method}, with estimates of {listing(hats)},"
    return inverse.finish(headline, plant, sample_time)


def _in_the_rates(
    inverse: Inverse,
    hats: Mapping[str, str],
    surfaces: Mapping[str, Surface],
    speeds: Mapping[str, float],
    gain: Gain | None,
) -> tuple[dict[str, list[Node]], list[Node], Gain]:
    """Writes the law's outputs, and returns the regressor, the errors for it and the gain."""
    regressor = extract_regressor(inverse, hats)
    wanted = {y: inverse.want(y, s.equivalent - s.rate * s.value) for y, s in surfaces.items()}
    errors = _hedged(inverse, surfaces)
    _integrate_hedges(inverse, surfaces, errors, inverse.apply(wanted))
    weights = [ex.ONE] * len(surfaces)
    if gain is None:
        gain, weights = _usual_gains(inverse, regressor, [speeds[y] for y in surfaces])
    applied = {u: node for u, node in inverse.achieved.items() if u not in inverse.chains.valves}
    regressor = {name: ex.substitute(column, applied) for name, column in regressor.items()}
    return regressor, [w * e for w, e in zip(weights, errors.values(), strict=True)], gain


def _in_the_forces(
    terms: SlotineLi,
    surfaces: Mapping[str, Surface],
    speeds: Mapping[str, float],
    gain: Gain | None,
) -> tuple[dict[str, list[Node]], list[Node], Gain]:
    """As `_in_the_rates`. All surfaces decay at one rate, or the sum s' M s might not fall."""
    inverse, law = terms.inverse, terms.law
    quickest = max(surfaces, key=speeds.__getitem__)
    surfaces = {y: replace(s, rate=surfaces[quickest].rate) for y, s in surfaces.items()}
    wanted = {y: inverse.want(y, s.equivalent - s.rate * s.value) for y, s in surfaces.items()}
    errors = _hedged(inverse, surfaces)
    named = [law.define(f"{y}_hedged", e) if e.args else e for y, e in errors.items()]
    coriolis = terms.coriolis(named)
    shortfall = inverse.apply(wanted, forces=terms.forces(coriolis))
    _integrate_hedges(inverse, surfaces, errors, shortfall)
    if inverse.can_fall_short:
        wanted = {y: law.define(f"{y}_achieved", v - shortfall[y]) for y, v in wanted.items()}
    regressor = terms.regressor(list(wanted.values()), coriolis)
    gain = terms.usual_gains(speeds[quickest]) if gain is None else gain
    return regressor, [-error for error in named], gain


def _integrate_estimates(
    inverse: Inverse,
    hats: Mapping[str, str],
    signed: Iterable[str],
    updates: Mapping[str, Node],
    gains: Mapping[str, Node],
    bounds: Bounds,
    tolerance: float,
) -> list[str]:
    """Makes the estimates states under projection, and returns those that have no bounds."""
    law = inverse.law
    entries = {name: inverse.chains.model.variables[hat] for name, hat in hats.items()}
    entries |= {name: _keeping_its_sign(entries[name]) for name in signed}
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


def _hedged(inverse: Inverse, surfaces: Mapping[str, Surface]) -> dict[str, Node]:
    """Each surface less the part of it that limits caused, which must not be learned from."""
    if not inverse.can_fall_short:
        return {y: surface.value for y, surface in surfaces.items()}
    doc = "the part of the surface that limits caused"
    return {y: s.value - inverse.law.state(f"{y}_hedge", doc=doc) for y, s in surfaces.items()}


def _integrate_hedges(
    inverse: Inverse,
    surfaces: Mapping[str, Surface],
    hedged: Mapping[str, Node],
    shortfall: Mapping[str, Node],
) -> None:
    for y, surface in surfaces.items() if inverse.can_fall_short else ():
        caused = hedged[y].args[1]
        acting, idle = -surface.rate * caused - shortfall[y], surface.rate * hedged[y]
        inverse.law.integrate(caused, blend(inverse.trust, acting, idle))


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


def _gain_parameters(law: LawBuilder, given: Gain, names: list[str]) -> dict[str, Node]:
    values = per_name("gain", given, names)
    if missing := [name for name in names if name not in values]:
        raise InputError(f"give the adaptation gain of {listing(missing)} with `gain=`")
    return {name: law.parameter(f"{name}_gain", positive("gain", values[name])) for name in names}


def _keeping_its_sign(entry: Variable) -> Variable:
    if not entry.value or entry.min * entry.max > 0:
        return entry
    low, high = sorted([entry.value / _GAIN_FACTOR, entry.value * _GAIN_FACTOR])
    return replace(entry, min=max(low, entry.min), max=min(high, entry.max))
