"""The topics of a report, each answered with a status, a few sentences and the full result."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from ...analysis import structure
from ...analysis.branches import bifurcation
from ...analysis.checks import check
from ...analysis.limits.channel_limits import ChannelLimits
from ...analysis.linear.linearization import Linearization
from ...analysis.sensors import rank_sensors
from ...common.errors import listing
from ...common.formatting import number, roots_text, unstable_region
from ...design.nonlinear import feedback_linearization
from ...symbolic import AnalysisError
from ..analysis import branch as branch_wording
from ..analysis import sensors as sensor_wording
from ..analysis.control_limits import bandwidth_window
from .subject import Subject

Answer = tuple[str, str, Any]

_LIGHT_DAMPING = 0.05
_MOST_STATES_FOR_FORMULAS = 20  # beyond this they take seconds, and are too long to read


class Topic(NamedTuple):
    key: str
    title: str
    applies: Callable[[Subject], object]
    answer: Callable[[Subject], Answer]


def _check(subject: Subject) -> Answer:
    report = check(subject.given)
    first = [f"The first is at {finding}." for finding in [*report.errors, *report.warnings][:1]]
    advice = ["Mend the model before trusting the rest."] if report.errors else []
    status = "problem" if report.errors else "caution" if report.warnings else "good"
    return status, " ".join([report.summary, *first, *advice]), report


def _operating_point(subject: Subject) -> Answer:
    if isinstance(subject.trimmed, AnalysisError):
        raise subject.trimmed
    point = subject.linear.point

    def values(named: dict[str, float]) -> str:
        units = {name: point.model.entry(name).unit for name in named}
        units |= {name: "" for name, unit in units.items() if unit in ("1", "-")}
        return listing((f"{n} = {number(v)} {units[n]}".strip() for n, v in named.items()), most=4)

    held = f"With {values(point.inputs)}, the" if point.inputs else "The"
    state = "in steady motion" if point.rates else "at rest"
    text = f"{held} plant is {state} at {values(point.outputs or point.states)}."
    return "caution" if point.notes else "good", " ".join([text, *point.notes]), point


def _stability(subject: Subject) -> Answer:
    linear = subject.linear
    kink = " The point is on a kink, so this holds on one side only." if linear.kinks else ""
    if linear.stable:
        if ringing := [m.pole for m in linear.modes if (m.damping or 1) < _LIGHT_DAMPING]:
            text = f"Stable, but barely damped at {_some(ringing)}: an upset rings for long."
            return "caution", text + kink, linear
        slowest = roots_text(linear.poles[:1])
        text = (
            f"Stable, with the slowest pole at {slowest}: feedback is needed only for performance."
        )
        return "caution" if kink else "good", text + kink, linear
    if linear.rhp_poles:
        poles = f"{unstable_region(linear.sample_time)}: {roots_text(linear.unstable_poles)}"
        text = f"Unstable, with poles {poles}. The plant stays here only under feedback."
    else:
        text = (
            f"Marginal, with poles at {roots_text(linear.marginal_poles)}: in the linear model an "
            "upset does not die out without feedback."
        )
    if linear.inputs and not linear.stabilizable:
        status = "problem" if linear.rhp_poles else "caution"
        return status, f"{text} The inputs do not reach every such mode here.{kink}", linear
    return "caution", text + kink, linear


def _limits(subject: Subject) -> Answer:
    limits = subject.limits
    ranked = limits.pairings.ranked if limits.pairings else ()
    best = limits.overall or (ranked[0].limits if ranked else limits.channels[0])
    loops = f"{listing(best.outputs)} with {listing(best.inputs)}"
    if ranked and len(ranked[0].loops) == len(best.outputs) and not ranked[0].objection:
        loops = listing(f"{y} with {u}" for y, u in ranked[0].loops.items())
    sentences = [f"Controlling {loops}: {best.verdict}."]
    if (window := bandwidth_window(best)) and not best.obstacle:
        sentences.append(f"The bandwidth should be {' and '.join(window)} rad per unit of time.")
    if len(limits.linear.inputs) == 1:
        others = [c for c in limits.channels if c.outputs != best.outputs and not _is_sound(c)]
        sentences += [f"Avoid {c.outputs[0]} ({c.verdict})." for c in others[:4]]
    status = "caution" if best.unstable_zeros else "good"
    return status if _is_sound(best) else "problem", " ".join(sentences), limits


def _is_sound(channel: ChannelLimits) -> bool:
    return channel.is_practical and channel.has_steady_gain


def _degree(subject: Subject) -> Answer:
    degree = structure.relative_degree(subject.controlled)
    if unreached := [name for name, order in degree.degrees.items() if order is None]:
        text = f"No input ever shows in {listing(unreached)}: choose other outputs."
        return "problem", text, degree
    text = f"The relative degree is {listing(f'{r} for {y}' for y, r in degree.degrees.items())}"
    if not degree.decouplable:
        text += ", but the decoupling matrix is singular everywhere: a law needs dynamic extension."
    elif not degree.regular_at_point:
        text += ", but not at this point: a linearizing law is singular here, or only approximate."
    else:
        return "good", f"{text}: feedback can make the response linear around this point.", degree
    return "caution", text, degree


def _zero_dynamics(subject: Subject) -> Answer:
    plant = subject.controlled
    form: structure.NormalForm | Linearization
    if len(plant.states) <= _MOST_STATES_FOR_FORMULAS:
        form = structure.normal_form(plant)
        stability = form.stability
    else:
        form = subject.linear.select(outputs=plant.outputs)
        stability = _side_of_zeros(form)
    held = f"With {listing(plant.outputs)} held, the internal states are"
    zeros = f"(zeros {_some(form.zeros)})"
    status, text = {
        "none": ("good", "There are no internal states: controlling the outputs controls all."),
        "stable": ("good", f"{held} stable {zeros}, so a law may invert the plant."),
        "marginal": ("caution", f"{held} marginal {zeros}: simulate before inverting the plant."),
        "unstable": (
            "problem",
            f"{held} unstable {zeros}: no law may invert the plant or be fast.",
        ),
    }.get(stability, ("unanswered", " ".join(form.notes)))
    return status, text, form


def _side_of_zeros(linear: Linearization) -> str:
    if not linear.normal_rank == len(linear.outputs) == len(linear.inputs):
        raise AnalysisError("at this point the inputs and the outputs do not pair off one to one")
    if linear.rhp_zeros:
        return "unstable"
    return "marginal" if len(linear.marginal_zeros) else "stable" if len(linear.zeros) else "none"


def _some(roots: Iterable[complex]) -> str:
    """The first few, for a sentence."""
    return listing((roots_text([root]) for root in roots if root.imag >= 0), most=3)


def _accessibility(subject: Subject) -> Answer:
    reach = structure.accessibility(subject.model)
    rank = f"Rank {reach.rank} of {reach.dimension}"
    if reach.accessible:
        return "good", f"{rank}: the inputs can move the state in every direction.", reach
    text = f"{rank}: no input can change a relation in {listing(reach.constrained)}."
    return "caution", text, reach


def _involutivity(subject: Subject) -> Answer:
    test = structure.involutivity(subject.model)
    if not test.linearizable:
        text = "No static feedback makes the whole state linear: some stay internal."
        return "caution", text, test
    outputs = f" To do so, control {listing(test.flat_outputs)}." if test.flat_outputs else ""
    where = "" if test.regular_at_point else ", though not at this point"
    return "good", f"Feedback can make the whole state linear{where}.{outputs}", test


def _observability(subject: Subject) -> Answer:
    seen = structure.observability(subject.model)
    rank = f"Rank {seen.rank} of {seen.dimension}"
    if seen.observable:
        return "good", f"{rank}: in principle the outputs determine every state.", seen
    return "caution", f"{rank}: no observer can determine {listing(seen.unobservable)}.", seen


def _sensors(subject: Subject) -> Answer:
    ranking = rank_sensors(subject.linear)
    if not ranking.best.observable and len(ranking.sensors) > 1:
        ranking = rank_sensors(subject.linear, together=len(subject.linear.outputs))
    text = sensor_wording.summary(ranking)
    simple = {s.outputs[0]: s.corrections[0].converges for s in ranking.sensors if s.corrections}
    if len(set(simple.values())) > 1:
        works, fails = (listing(y for y in simple if simple[y] is side) for side in (True, False))
        text += (
            " A high-gain observer that corrects only the state behind the reading works with "
            f"{works}, but does not converge with {fails}."
        )
    return "good" if sensor_wording.verdict(ranking.best) == "good" else "caution", text, ranking


def _bifurcations(subject: Subject) -> Answer:
    if not subject.vary and subject.linear.point.family:
        raise AnalysisError(
            "the plant integrates, so an input has no single equilibrium to move. Close its loops "
            "first, or name what to vary in `vary=`"
        )
    branch = bifurcation(subject.model, *subject.branch_range, through_point=True)
    meanings = [branch_wording.meaning(branch, point) for point in branch.special_points[:4]]
    caveats = filter(None, [branch.lost, *branch.notes])
    text = " ".join([branch_wording.summary(branch), *meanings, *caveats])
    is_quiet = branch.stable.all() and not (meanings or branch.lost)
    return "good" if is_quiet else "caution", text, branch


def _law(subject: Subject) -> Answer:
    plant, bandwidth = subject.controlled, subject.law_bandwidth
    if len(plant.states) > _MOST_STATES_FOR_FORMULAS and subject.bandwidth is None:
        raise AnalysisError(
            f"with over {_MOST_STATES_FOR_FORMULAS} states a law is derived only on request: give "
            "`bandwidth=`"
        )
    if isinstance(subject.trimmed, Linearization):
        loops = subject.trimmed.select(outputs=plant.outputs)
        if loops.normal_rank < len(plant.outputs):
            raise AnalysisError(
                f"at this point the inputs cannot steer {listing(plant.outputs)}, even to first "
                "order. Choose another point or other outputs"
            )
    law = feedback_linearization(plant, bandwidth=bandwidth)
    text = (
        f"Feedback linearization gives a law for {listing(plant.outputs)} with a bandwidth of "
        f"{number(bandwidth)}. It needs {listing(law.inputs)}. Simulate it before use."
    )
    if law.findings.stable is False:
        return "problem", text, law
    if unchecked := law.findings.unchecked:
        return "caution", f"{text} Its margins are unknown: {unchecked.rstrip('.')}.", law
    return "good", text, law


def _dynamic(subject: Subject) -> object:
    return subject.given.states


def _driven(subject: Subject) -> object:
    return subject.given.states and subject.given.inputs


def _measured(subject: Subject) -> object:
    return subject.given.states and subject.given.outputs


def _varied(subject: Subject) -> object:
    return subject.vary or _driven(subject)


def _both(subject: Subject) -> object:
    return _driven(subject) and _measured(subject)


TOPICS = (
    Topic("check", "The model", lambda _: True, _check),
    Topic("operating_point", "Operating point", _dynamic, _operating_point),
    Topic("stability", "Stability", _dynamic, _stability),
    Topic("bifurcation", "Bifurcations", _varied, _bifurcations),
    Topic("limits", "Limits on control", _both, _limits),
    Topic("degree", "Relative degree", _both, _degree),
    Topic("zero_dynamics", "Zero dynamics", _both, _zero_dynamics),
    Topic("accessibility", "Accessibility", _driven, _accessibility),
    Topic("involutivity", "Full-state linearization", _driven, _involutivity),
    Topic("observability", "Observability", _measured, _observability),
    Topic("sensors", "Sensors", _measured, _sensors),
    Topic("law", "Derived law", _both, _law),
)
