"""The plant as an observer sees it: what is measured, what is known, and where it is designed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...analysis.equilibrium.conservation import constraints_at
from ...analysis.equilibrium.operating_point import OperatingPoint
from ...analysis.linear.linearization import linearize
from ...common.arguments import distinct_names, positive
from ...common.errors import listing, suggest, warn
from ...numerics.state_space import Matrix, StateSpace
from ...symbolic import AnalysisError, DesignError, InputError, Model, Variable
from ...symbolic.discretize import discretize
from ...symbolic.fixed_states import with_states_held
from ...symbolic.graph import expression as ex
from ...symbolic.invariants import declaring, linked_invariants, stabilized
from ...symbolic.names import unique_name
from ..checking import findings_at, least_stable
from ..findings import Caveat, Findings
from ..linear.design_point import DesignPoint, design_point
from ..specification import Names, Target, chosen

# A predictor that grows this much faster in a sample than the plant is numerically unstable.
_SPURIOUS_GROWTH = 1.05
_MOST_CANCELLATION = 1e6  # no sensor resolves more than this


@dataclass(frozen=True)
class ObserverProblem:
    """`model` is the observer's copy of the plant; `point` has only its measured outputs."""

    name: str
    model: Model
    point: DesignPoint
    findings: Findings
    """The design point of the plant itself, and what the observer assumes of it."""

    def error(self, gain: Matrix) -> StateSpace:
        """The linearised error of the estimates under this gain."""
        return self.point.system.dual().closed(gain.T)

    def require_convergence(self, gain: Matrix, advice: str) -> None:
        spectrum = self.error(np.nan_to_num(gain, posinf=0, neginf=0)).spectrum
        if not (spectrum.is_stable and np.isfinite(gain).all()):
            raise DesignError(
                f"the observer does not converge at {self.point}: its error has a pole at "
                f"{least_stable(spectrum)}. {advice}"
            )
        # The terms of trace(L C) have no unit but time's, and add up to the shift of the poles.
        system = self.point.system
        sizes = abs(spectrum.values).sum() + abs(np.diag(system.A)).sum()
        if (excess := np.sum(abs(gain) * abs(system.C.T)) / sizes) > _MOST_CANCELLATION:
            warn(
                f"some states barely show in {listing(self.point.outputs)}: the gains cancel to "
                f"one part in {excess:.0e}, so any noise will swamp the estimates. {advice}"
            )


def observer_problem(
    plant: Model,
    *,
    linear: bool,
    inputs: Names,
    outputs: Names,
    estimate: Names,
    target: Target,
    sample_time: float | None = None,
    bandwidth: float | None = None,
) -> ObserverProblem:
    """The design point is an equilibrium; a nonlinear observer may use the given values instead."""
    plant = chosen(plant, inputs, None)
    measured = list(plant.select(outputs=outputs).outputs)
    if not measured or not plant.states:
        raise DesignError(
            f"{plant.name} has no {'outputs' if plant.states else 'states'}, so there is nothing "
            "to observe. `outputs=` may name any of its states or definitions."
        )
    plant = plant.select(outputs=list(dict.fromkeys([*measured, *plant.outputs])))
    constants = distinct_names(estimate)
    widened = _with_constant_states(plant, constants)
    if sample_time is not None and plant.sample_time not in (None, sample_time):
        raise InputError(f"{plant.name} has a sample time of its own: leave sample_time out")
    candidates = []
    sensed = plant.select(outputs=measured)
    unknown = tuple(widened.disturbances)
    caveats = (Caveat("assumed_constant", unknown),) if unknown else ()
    for place in _design_points(sensed, target, at_rest=linear):
        values = place.model.values
        copy, kept = _on_invariants(_seen(widened, place), place, bandwidth, sample_time)
        model = linearize(copy.with_values(values), trim=False).to_model() if linear else copy
        if sample_time is not None and not plant.is_discrete:
            model = _sampled(model, values, positive("sample_time", sample_time), linear)
        problem = model.select(outputs=measured).replace(name=plant.name)
        linearization = linearize(_set(problem, values), trim=False)
        point = DesignPoint(_set(problem, widened.values), linearization, model.sample_time)
        findings = findings_at(place, sensed, caveats=caveats + kept)
        candidates.append(ObserverProblem(plant.name, _set(model, values), point, findings))
        if linearization.detectable:
            return candidates[-1]
    if constants:
        _refuse_estimates(plant, constants, candidates[0].point, target, linear)
    candidates[0].point.require_detectable()
    return candidates[0]


def _refuse_estimates(
    plant: Model, constants: list[str], point: DesignPoint, target: Target, linear: bool
) -> None:
    """Blames the constants, unless the plant is refused without them too."""
    observer_problem(
        plant, linear=linear, inputs=None, outputs=point.outputs, estimate=None, target=target
    )
    raise DesignError(
        f"{listing(constants)} cannot be estimated from {listing(point.outputs)} at {point}: "
        "other values, with other states, give the same readings. Measure more, or estimate less."
    )


def _seen(model: Model, place: OperatingPoint) -> Model:
    """Without the running states that no measurement shows, and the outputs that need them."""
    if not (unseen := {name for name in place.rates if name not in place.model.states}):
        return model
    kept = [y for y in model.outputs if unseen.isdisjoint(ex.names_in([model.linked[y]]))]
    return with_states_held(model.select(outputs=kept), unseen)


def _on_invariants(
    model: Model, place: OperatingPoint, bandwidth: float | None, sample_time: float | None
) -> tuple[Model, tuple[Caveat, ...]]:
    """A copy whose estimates return to the invariants, which need then not be measured."""
    constraints = (constraints_at if place.is_equilibrium else linked_invariants)(place.model)
    if not constraints:
        return model, ()
    if bandwidth is None:
        rate = abs(linearize(place.model, trim=False).state_space.poles).max(initial=0) or 1.0
    else:
        rate = 2 * positive("bandwidth", bandwidth)
    if step := sample_time or model.sample_time:
        rate = min(rate, 0.5 / positive("sample_time", step))
    name = unique_name("invariant_rate", model.linked)
    rates = {name: Variable(rate, doc="of return to the invariants")}
    declared = declaring(
        model.replace(parameters={**model.parameters, **rates}), constraints.values()
    )
    return stabilized(declared, ex.symbol(name)), (Caveat("on_invariants", tuple(constraints)),)


def _set(model: Model, values: dict[str, float]) -> Model:
    return model.with_values({n: value for n, value in values.items() if n in model.variables})


def _design_points(plant: Model, target: Target, *, at_rest: bool) -> Iterator[OperatingPoint]:
    """The equilibrium, and then the given values if the observer can do without one."""
    try:
        yield design_point(plant, target=target, outputs_may_run=True).linear.point
    except AnalysisError:
        if at_rest or target:
            raise
    if not (at_rest or target):
        yield OperatingPoint(plant, is_equilibrium=False)


def _with_constant_states(plant: Model, names: Names) -> Model:
    """The plant with some disturbances or parameters as states that do not change."""
    unknown = {**plant.disturbances, **plant.parameters}
    for name in names or ():
        if name not in unknown:
            raise InputError(
                f"estimate takes disturbances or parameters, not '{name}'. {suggest(name, unknown)}"
            )
    added = {name: unknown[name] for name in names or ()}
    return plant.replace(
        parameters={n: entry for n, entry in plant.parameters.items() if n not in added},
        disturbances={n: entry for n, entry in plant.disturbances.items() if n not in added},
        states={**plant.states, **added},
        dynamics={**plant.dynamics, **{n: n if plant.is_discrete else 0 for n in added}},
    )


def _sampled(model: Model, values: dict[str, float], sample_time: float, linear: bool) -> Model:
    at_point = _set(model, values)
    sampled = discretize(at_point, sample_time, "zoh" if linear else "rk4")
    exact = np.exp(linearize(at_point, trim=False).poles.real.max() * sample_time)
    if np.abs(linearize(sampled, trim=False).poles).max() > _SPURIOUS_GROWTH * max(exact, 1.0):
        raise DesignError(
            f"{model.name} is too stiff to predict over {sample_time:g} in a few steps. Sample "
            "faster, or leave sample_time out and discretize the continuous observer."
        )
    return sampled
