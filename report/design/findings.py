"""What a design found, as the sentences that end its law's description."""

from __future__ import annotations

from ...common.errors import listing
from ...common.formatting import number, roots_text, unstable_region
from ...common.result import as_text
from ...design.findings import AS_DESIGNED, CaveatKind, Findings, ZeroDynamics

_CAVEATS: dict[CaveatKind, str] = {
    "approximated_by_lag": (
        "The steady state has no closed form, so the law's states follow it with a lag."
    ),
    "approximated_delay": (
        "The design rests on a Padé approximant of {names}; the check has the delay itself."
    ),
    "assumed_bias": "No unknown was named, so a bias on the highest derivative is estimated.",
    "assumed_constant": "Not measured, and taken to keep their values: {names}.",
    "assumed_input_weight": (
        "A free input would get an infinite gain, so a weight of {value:.3g} stands in for zero."
    ),
    "assumed_load": "The plant has undamped poles, so the problem includes a load at its input.",
    "assumed_uncertainty": (
        "No uncertainty was stated for {names}, so the switching covers {value:.0%} of the "
        "inputs' range."
    ),
    "drifting_integrator": "An integrator lies outside the loop, so it may drift.",
    "ignored_reference": "The same inputs hold any value of {names}: only feedback can set it.",
    "neglected_delay": "The design neglects {names}; the check includes it.",
    "neglected_input_term": (
        "The linearization is approximate: the first input term of {names} is of second "
        "order about rest and is neglected, so the law holds near rest."
    ),
    "neglected_lag": "The lag of {names} is neglected.",
    "no_feedback": "There is no feedback, so errors of the model stay.",
    "no_reference": "It has no reference, since the inputs cannot set {names} at steady state.",
    "no_sliding_guarantee": "A dead zone or a filter voids the guarantee of sliding: simulate it.",
    "on_invariants": "The design holds on the invariants, where the plant must start: {names}.",
    "steady_motion": "The design point is steady motion, in which these run on: {names}.",
    "unbounded_estimate": "Bound {names} if noise could make it drift.",
    "unused_estimates": "The law reads only what is measured, so the estimates do not act on it.",
}
_ZERO_DYNAMICS = {
    "none": "There are no zero dynamics.",
    "stable": "The zero dynamics are stable, with zeros at {zeros}.",
    "marginal": (
        "The zero dynamics are only marginally stable, with zeros at {zeros}: internal states may "
        "drift or oscillate."
    ),
    "unstable": (
        "Warning: the zero dynamics are unstable at the operating point, with zeros {region} at "
        "{zeros}. The internal states will diverge."
    ),
    "unknown": (
        "Away from an equilibrium the zero dynamics are not judged: simulate to see that the "
        "internal states stay bounded."
    ),
}


@as_text.register
def findings_text(findings: Findings) -> str:
    """First what stays true if the law is tuned, and then the check."""
    sentences = caveat_sentences(findings)
    if findings.zero_dynamics:
        sentences.append(zero_dynamics_sentence(findings))
    point = findings.point
    if point.model.events:
        sentences.append(f"The design holds between the events ({listing(point.model.events, 4)}).")
    sentences.append(check_sentence(findings))
    if findings.weighted_norm is not None:
        sentences.append(
            f"The weighted norm is below {findings.weighted_norm:.4g}; at 1, every weight would "
            "be met."
        )
    if findings.far_from:
        moves = (f"{n} = {number(point[n], 4)} for {v:.4g}" for n, v in findings.far_from.items())
        sentences.append(
            f"The design point is far from the values that were given, with {listing(moves, 6)}."
        )
    return " ".join(sentences)


def caveat_sentences(findings: Findings) -> list[str]:
    return [
        _CAVEATS[caveat.kind].format(names=listing(caveat.names), value=caveat.value)
        for caveat in findings.caveats
    ]


def zero_dynamics_sentence(findings: Findings) -> str:
    found = findings.zero_dynamics or ZeroDynamics("none")
    zeros, region = roots_text(found.zeros), unstable_region(findings.point.model.sample_time)
    return _ZERO_DYNAMICS[found.stability].format(zeros=zeros, region=region)


def check_sentence(findings: Findings) -> str:
    point = findings.point
    names = dict.fromkeys([*point.model.inputs, *point.model.outputs])
    place = listing(f"{name} = {number(point[name])}" for name in names)
    return f"{AS_DESIGNED} at {place} {_check(findings)}"


def _check(findings: Findings) -> str:
    spectrum, loop, reason = findings.spectrum, findings.margins, findings.unchecked or ""
    if spectrum is None:
        return f"nothing was checked, so simulate it: {reason.rstrip('.')}."
    if findings._is_observer:
        growth = "" if spectrum.is_stable else ", and does not decay"
        return f"the linearised error has its poles at {roots_text(spectrum.values, 3)}{growth}."
    if len(poles := spectrum.on_side(1)):
        return f"the linearised loop is not stable, for its poles at {roots_text(poles, 3)}."
    verdict = f"the linearised loop is {'stable' if spectrum.is_stable else 'marginally stable'}"
    if loop is None:
        return f"{verdict}; {reason}."
    verdict += f", and S and T peak at {findings.peak:.3g} at the plant's inputs"
    if findings.crossover is None:
        return f"{verdict}."
    return (
        f"{verdict}, with a phase margin of {loop.phase_margin:.0f} degrees and a crossover at "
        f"{findings.crossover:.3g}."
    )
