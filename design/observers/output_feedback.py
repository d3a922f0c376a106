"""Joins an observer to a law that needs more than is measured."""

from __future__ import annotations

from collections.abc import Collection

from ...common.arguments import distinct_names
from ...common.errors import listing, suggest
from ...symbolic import AnalysisError, DesignError, InputError, Model, connect
from ...symbolic.discretize import discretize
from ...symbolic.graph import expression as ex
from ...symbolic.names import unique_name
from ..linear.robustness import FRAGILE_PEAK
from ..specification import Names, warn
from .plant_copy import estimate_name

# Beyond these, judging the loop would take far longer than designing it.
_MOST_JUDGED_STATES = 60
_MOST_JUDGED_OPERATIONS = 3000


def output_feedback(
    law: Model, observer: Model, *, estimated: Names = None, plant: Model | None = None
) -> Model:
    """One model from the measurements and references to the plant's inputs and the estimates.

    Each signal that the law reads is replaced by the observer's estimate, unless the observer
    measures it and it is not listed in `estimated`. The observer gets every signal that the law
    reads or writes, and the two share their copies of the plant's parameters. If only one of them
    is discrete, the other is discretized to match. Given the `plant`, it warns of a loop that is
    unstable or fragile, as one of two sound parts can be.
    """
    if not (isinstance(law, Model) and isinstance(observer, Model)):
        raise InputError("output_feedback takes a law and an observer, each a Model")
    reader = law.renamed(_renames(law, observer, estimated))
    known = {*reader.inputs, *reader.disturbances, *reader.outputs}
    parts = [reader, _fed(observer, known)]
    if step := law.sample_time or observer.sample_time:
        parts = [part if part.is_discrete else discretize(part, step) for part in parts]
    first, second = parts
    alike = [n for n, entry in first.parameters.items() if second.parameters.get(n) == entry]
    joined = connect(first, _fed(second, alike), name=f"{law.name}_observed").pruned()
    notes = [law.description, observer.description]
    if known.isdisjoint(observer.outputs):
        notes.append("The law reads only what is measured, so the estimates do not act on it.")
    if plant is not None:
        notes.append(_verdict(plant, joined))
    return joined.replace(description=" ".join(filter(None, notes)))


def _renames(law: Model, observer: Model, estimated: Names) -> dict[str, str]:
    """The law's new names, under which it reads the estimates."""
    wanted = [*law.inputs, *law.disturbances]
    available = [name for name in wanted if estimate_name(name) in observer.outputs]
    forced = distinct_names(estimated)
    for name in forced:
        if name not in available:
            raise InputError(f"the law reads no estimate of '{name}'. {suggest(name, available)}")
    if not available:
        raise DesignError(
            f"{observer.name} estimates nothing that {law.name} reads ({listing(wanted)}). "
            "Design both on one plant, and give the law first."
        )
    names = {n: estimate_name(n) for n in available if n in forced or n not in observer.inputs}
    # A law that computes an output from the states must not pass that off as its measurement.
    taken = {*law.linked, *observer.linked}
    for name in observer.inputs:
        if name in law.linked and name not in wanted and name not in law.outputs:
            names[name] = unique_name(f"{name}_computed", taken)
    return names


def _fed(model: Model, names: Collection[str]) -> Model:
    """The model with those of its parameters as inputs, for `connect` to feed."""
    fed = {name: entry for name, entry in model.parameters.items() if name in names}
    kept = {name: entry for name, entry in model.parameters.items() if name not in fed}
    return model.replace(parameters=kept, inputs={**model.inputs, **fed})


def _verdict(plant: Model, controller: Model) -> str:
    from ...analysis import margins

    unjudged = "The joined loop has not been judged"
    states = len(plant.states) + len(controller.states)
    operations = sum(1 for _ in ex.postorder(controller.linked_dynamics))
    if states > _MOST_JUDGED_STATES or operations > _MOST_JUDGED_OPERATIONS:
        return f"{unjudged}, for its size: simulate it."
    try:
        loop = margins(plant, controller)
    except AnalysisError:
        return f"{unjudged}, as no equilibrium of it was found: simulate it."
    advice = "Try other bandwidths, measure more or estimate less, and see `symloop margins`."
    if not loop.loops:
        warn(f"with the observer the linearised loop is unstable. {advice}")
        return "The joined loop is unstable."
    peak = max(max(cut.sensitivity_peak, cut.complementary_peak) for cut in loop.loops.values())
    if peak > FRAGILE_PEAK:
        warn(
            f"with the observer the loop is fragile: its sensitivity peaks at {peak:.3g}, where 2 "
            f"is usual. {advice}"
        )
    return f"In the joined loop, S and T peak at {peak:.3g}."
