"""The one check of every design: the loop of the plant and the law that is returned."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..analysis.equilibrium.operating_point import OperatingPoint
from ..analysis.limits.linear_loop import linearize_loop
from ..analysis.limits.margins import margins
from ..analysis.linear.linearization import linearize
from ..common.arrays import Complexes
from ..common.errors import warn
from ..common.formatting import roots_text
from ..numerics.spectrum import Spectrum
from ..symbolic import DesignError, Loop, Model, SymloopError
from ..symbolic.fixed_states import with_states_held
from ..symbolic.graph import expression as ex
from ..symbolic.names import FALLBACK_FLAG
from .findings import Caveat, Findings, Law
from .law import value_of

LOOP_WARNING = "the loop.* is (unstable|stable but fragile)"  # matches those of warn_unless_robust
FRAGILE_PEAK = 4.0  # twice the usual bound on S and T
_FAR = 0.2  # of a value; a guess that is nearer than this names the same operating point
_NO_LIMIT = 1e300
# A loop gain costs the cube of the order at each frequency: beyond this, more than the design.
_MOST_STATES = 64


def findings_at(point: OperatingPoint, given: Model, **found: Any) -> Findings:
    """The start of a design's findings. `given` is the plant with the user's own values."""
    values = {name: given.values[name] for name in point.values if name in given.variables}
    far = {
        n: value for n, value in values.items() if not math.isclose(value, point[n], rel_tol=_FAR)
    }
    if point.rates:
        running = Caveat("steady_motion", tuple(point.rates))
        found["caveats"] = tuple(dict.fromkeys([*found.get("caveats", ()), running]))
    return Findings(point, far, **found)


def check_loop(
    law: Model, findings: Findings, *, trim: bool = False, stand_in: Model | None = None
) -> Law:
    """The law with the poles and margins of its loop, or with the reason why it has none.

    The loop is linearised at the design point, or with `trim` at its own equilibrium, which
    takes that point's place. A law that varies in time gives a `stand_in` that does not.
    """
    point = findings.point
    if findings.unchecked or not (point.is_equilibrium or trim):
        reason = findings.unchecked or "the design point is not an equilibrium"
        return Law._of(law, replace(findings, unchecked=reason))
    checked = stand_in or law
    found: dict[str, Any]
    try:
        loop = Loop(point.model, checked if trim else _unlimited(_acting(checked)))
        if (order := len(loop.plant.states) + len(checked.states)) > _MOST_STATES:
            reason = f"the margins of its {order} states are left to margins(), which takes a while"
            linear = linearize_loop(loop, trim=trim)
            rest, found = linear.point, {"spectrum": linear.spectrum, "unchecked": reason}
        else:
            result = margins(loop, trim=trim)
            rest, found = result.point, {"spectrum": result.spectrum, "margins": result}
        if trim:
            moved = findings_at(_plant_at(point, rest), point.model.with_values(findings.far_from))
            found |= {"point": moved.point, "far_from": moved.far_from}
    except SymloopError as error:
        found = {"unchecked": str(error)}
    return Law._of(law, replace(findings, **found))


def check_observer(observer: Model, findings: Findings, stand_in: Model | None = None) -> Law:
    """The observer with the poles of its error. At a zero residual these are its own poles."""
    checked = with_states_held(stand_in or observer, gain_states(observer))
    spectrum = linearize(checked, trim=False).spectrum
    return Law._of(observer, replace(findings, spectrum=spectrum), stand_in)


def gain_states(observer: Model) -> list[str]:
    """The states that are no estimates. They only shape the gain, which multiplies the residual."""
    estimates = {*observer.outputs, *(f"{name}_stored" for name in observer.outputs)}
    return [name for name in observer.states if name not in estimates]


def with_settings(law: Law, values: dict[str, float]) -> Law:
    """The law with other values for its gains or references, and checked again."""
    if not values:
        return law
    changed = law._as_built.with_values(values)
    findings = replace(law.findings, spectrum=None, margins=None, weighted_norm=None)
    if law.findings._is_observer:
        return check_observer(changed, findings)
    trim = findings.point.is_equilibrium
    if law.findings.spectrum:
        findings = replace(findings, unchecked=None)
    return warn_unless_robust(check_loop(changed, findings, trim=trim))


def unstable_poles(plant: Model, law: Model) -> Complexes:
    """Those of a law that is linear within its limits, at any equilibrium of the plant."""
    signals = {
        name: value_of(plant, ex.symbol(name)) for name in law.inputs if name in plant.linked
    }
    law = _unlimited(law).with_values(signals)
    # An offset leaves a linear law's poles alone, and keeps the plant at its own input.
    shifted = {
        name: equation.node + (entry.value - value_of(law, equation.node))
        for name, entry in plant.inputs.items()
        if (equation := law.outputs.get(name))
    }
    loop = Loop(plant, law.replace(outputs={**law.outputs, **shifted}))
    return linearize_loop(loop, trim=False).spectrum.on_side(1)


def require_stable(law: Law, problem: str, advice: str, *, may_drift: bool = False) -> Law:
    """Refuses a loop that is not stable. With `may_drift`, marginal poles are let pass."""
    spectrum = law.findings.spectrum
    if spectrum is None:
        raise DesignError(f"{problem}: {law.findings.unchecked}")
    if len(spectrum.on_side(1)) or not (spectrum.is_stable or may_drift):
        raise DesignError(f"{problem}: it has a pole at {least_stable(spectrum)}. {advice}")
    return law


def warn_unless_robust(law: Law, advice: Callable[[], str] = str) -> Law:
    """Warns of a loop that is unstable or fragile. The advice is worked out only then."""
    spectrum, peak = law.findings.spectrum, law.findings.peak
    if spectrum and len(spectrum.on_side(1)):
        sampled = f", sampled every {law.sample_time:g}," if law.sample_time else ""
        problem = f"the loop{sampled} is unstable, with a pole at {least_stable(spectrum)}."
    elif peak and peak > FRAGILE_PEAK:
        problem = f"the loop is stable but fragile: S or T peaks at {peak:.3g}, where 2 is usual."
    else:
        return law
    warn(f"{problem} {advice()}".strip())
    return law


def least_stable(spectrum: Spectrum) -> str:
    """The pole, or the pair, that decays least."""
    pole = spectrum.values[0]
    return roots_text([complex(pole.real, abs(pole.imag))], 3)


def _plant_at(point: OperatingPoint, loop: OperatingPoint) -> OperatingPoint:
    """The plant at the equilibrium of its loop, where rounding may put a value past its limit."""
    signals = {**point.model.states, **point.model.inputs}
    values = {name: min(max(loop[name], v.min), v.max) for name, v in signals.items()}
    return OperatingPoint(point.model.with_values(values))


def _acting(law: Model) -> Model:
    """The law without its fallback, which is idle at the design point and costly to linearise."""
    flags = {name: 0 for name in law.definitions if FALLBACK_FLAG in name}
    return law.replace(definitions={**law.definitions, **flags}).pruned() if flags else law


def _unlimited(law: Model) -> Model:
    """The law without its limits: at a design point on a limit, rounding would open the loop."""
    sides = (("min", -_NO_LIMIT), ("max", _NO_LIMIT))
    limits = {f"{name}_{side}": bound for name in law.outputs for side, bound in sides}
    return law.with_values({name: v for name, v in limits.items() if name in law.parameters})
