"""Joins an observer to a law that needs more than is measured."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import overload

from ...analysis.equilibrium.operating_point import OperatingPoint
from ...analysis.linear.linearization import linearize
from ...common.arguments import distinct_names
from ...common.errors import listing, suggest
from ...symbolic import DesignError, InputError, Model, connect, evaluate
from ...symbolic.discretize import discretize
from ...symbolic.features import checks_features
from ...symbolic.fixed_states import with_states_held
from ...symbolic.names import unique_name
from ..checking import check_loop, findings_at, gain_states, warn_unless_robust
from ..findings import Caveat, Law, lasting_description
from ..law import sampled
from ..specification import Names
from .plant_copy import estimate_name

# A covariance near one that moves this much more slowly than the estimates is at rest.
_SETTLED = 1e-6


@overload
def output_feedback(
    law: Model, observer: Law, *, estimated: Names = None, plant: Model | None = None
) -> Law: ...
@overload
def output_feedback(
    law: Model, observer: Model, *, estimated: Names = None, plant: Model | None = None
) -> Model: ...
@checks_features
def output_feedback(
    law: Model, observer: Model, *, estimated: Names = None, plant: Model | None = None
) -> Model:
    """One model from the measurements and references to the plant's inputs and the estimates.

    Each signal that the law reads is replaced by the observer's estimate, unless the observer
    measures it and it is not listed in `estimated`. A disturbance that the observer does not
    measure keeps its value in both, and they share their copies of the plant's parameters. If
    only one of them is discrete, the other is discretized to match. The joined loop is checked on
    the `plant`, by default the one that either part was designed for: two robust parts can make a
    fragile loop.
    """
    if not (isinstance(law, Model) and isinstance(observer, Model)):
        raise InputError("output_feedback takes a law and an observer, each a Model")
    joined, caveats = _joined(law, observer, estimated)
    designed = [part.findings for part in (observer, law) if isinstance(part, Law)]
    points = [found.point for found in designed]
    if plant is None and not points:
        return joined
    checked = joined
    if plant is None and len(points) == 2 and points[0].values == points[1].values:
        point, trim = points[0], False
        if isinstance(observer, Law) and observer._stand_in:
            checked, _ = _joined(law, observer._stand_in, estimated)
    else:
        point, trim = OperatingPoint(_at_estimates(plant or points[0].model, observer)), True
    if gain_states(observer):
        is_alike = observer.is_discrete or not joined.is_discrete
        settled = _settled_gain_states(observer if is_alike else sampled(observer, law.sample_time))
        checked, trim = with_states_held(checked, settled), trim or not settled
    inherited = dict.fromkeys(caveat for found in designed for caveat in found.caveats)
    caveats = [new for new in caveats if all(new.kind != old.kind for old in inherited)]
    findings = findings_at(point, plant or point.model, caveats=(*inherited, *caveats))
    if isinstance(law, Law):
        degrees, hidden = law.findings.relative_degree, law.findings.zero_dynamics
        findings = replace(findings, relative_degree=degrees, zero_dynamics=hidden)
    advice = "Try other bandwidths, measure more or estimate less."
    return warn_unless_robust(
        check_loop(joined, findings, trim=trim, stand_in=checked), lambda: advice
    )


def _joined(law: Model, observer: Model, estimated: Names) -> tuple[Model, list[Caveat]]:
    reader = law.renamed(_renames(law, observer, estimated))
    # A schedule may read one of the plant's parameters, which an observer cannot list as known.
    known = observer.findings.point.model.parameters if isinstance(observer, Law) else {}
    reads = {**reader.inputs, **reader.disturbances}
    unmeasured = {n: v for n, v in observer.parameters.items() if n in reads and n not in known}
    reader = reader.replace(
        parameters={**reader.parameters, **unmeasured},
        inputs={n: entry for n, entry in reader.inputs.items() if n not in unmeasured},
        disturbances={n: entry for n, entry in reader.disturbances.items() if n not in unmeasured},
    )
    signals = {*reader.inputs, *reader.disturbances, *reader.outputs}
    parts = [reader, _fed(observer, signals)]
    if step := law.sample_time or observer.sample_time:
        parts = [part if part.is_discrete else discretize(part, step) for part in parts]
    first, second = parts
    alike = [n for n, entry in first.parameters.items() if second.parameters.get(n) == entry]
    joined = connect(first, _fed(second, alike), name=f"{law.name}_observed").pruned()
    caveats = [Caveat("assumed_constant", tuple(unmeasured))] if unmeasured else []
    caveats += [Caveat("unused_estimates")] if signals.isdisjoint(observer.outputs) else []
    description = " ".join(filter(None, map(_summary, (law, observer))))
    return joined.replace(description=description), caveats


def _summary(part: Model) -> str:
    """What a part is. Findings, if it has them, are carried over as data."""
    return lasting_description((part._as_built if isinstance(part, Law) else part).description)


def _settled_gain_states(observer: Model) -> list[str]:
    """A covariance that starts at its steady value. The check may hold it, and is then quick."""
    names = gain_states(observer)
    poles = linearize(with_states_held(observer, names), trim=False).poles
    rates, is_discrete = evaluate(observer).dynamics, observer.is_discrete
    drift = max(abs(rates[name] - is_discrete * observer.states[name].value) for name in names)
    return names if drift <= _SETTLED * abs(poles - is_discrete).max() else []


def _at_estimates(plant: Model, observer: Model) -> Model:
    """The plant at the values that the observer starts from, as far as they are its own."""
    values = {name: entry.value for name, entry in observer.inputs.items() if name in plant.inputs}
    estimates = evaluate(observer).outputs
    values |= {
        x: estimates[estimate_name(x)] for x in plant.states if estimate_name(x) in estimates
    }
    with suppress(InputError):
        return plant.with_values(values)
    return plant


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
