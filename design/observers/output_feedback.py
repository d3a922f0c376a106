"""Joins an observer to a law that needs more than is measured."""

from __future__ import annotations

from ...symbolic import DesignError, InputError, Model, connect
from ...symbolic.discretize import discretize
from ...symbolic.errors import listing, suggest
from ...symbolic.names import unique_name
from ..linear.operating import Names
from .twin import estimate_name


def output_feedback(law: Model, observer: Model, *, estimated: Names = None) -> Model:
    """One model from the measurements and references to the plant's inputs and the estimates.

    Each signal that the law reads is replaced by the observer's estimate, unless the observer
    measures it and it is not listed in `estimated`. If only one of the two is discrete, the
    other is discretized to match.
    """
    if not (isinstance(law, Model) and isinstance(observer, Model)):
        raise InputError("output_feedback takes a law and an observer, each a Model")
    wanted = [*law.inputs, *law.disturbances]
    available = [name for name in wanted if estimate_name(name) in observer.outputs]
    forced = [estimated] if isinstance(estimated, str) else list(estimated or ())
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
    parts = [law.renamed(names), observer]
    if step := law.sample_time or observer.sample_time:
        parts = [part if part.is_discrete else discretize(part, step) for part in parts]
    joined = connect(*parts, name=f"{law.name}_observed")
    return joined.replace(description=f"{law.description} {observer.description}".strip()).pruned()
