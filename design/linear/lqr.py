"""The linear-quadratic regulator, with and without integral action."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...common.arguments import finite
from ...numerics.feedback_gains import riccati
from ...numerics.state_space import Matrix, StateSpace
from ...numerics.tolerances import TINY
from ...symbolic import DesignError, InputError, Model
from ...symbolic.angles import period_of
from ...symbolic.features import checks_features
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ..checking import require_stable, warn_unless_robust
from ..findings import Caveat, Law
from ..law import LawBuilder, per_name
from ..specification import Names, Target, checked_bandwidth, chosen, loops
from .design_point import DesignPoint, design_point
from .dynamic_law import product
from .weights import Weights, weight_matrix

# The integral action's corner, and the weight on states that no output shows, relative to the rest.
_INTEGRAL_CORNER = 0.5
_HIDDEN_WEIGHT = 0.1


@checks_features
def lqr(
    plant: Model,
    *,
    bandwidth: float | None = None,
    Q: Weights | None = None,
    R: Weights | None = None,
    integral: bool | None = None,
    integral_weight: Weights | None = None,
    integral_gain: float | Mapping[str, float] | None = None,
    feedforward: bool = True,
    inputs: Names = None,
    outputs: Names = None,
    target: Target = None,
    sample_time: float | None = None,
) -> Law:
    """u = u0 - K (x - x0) + F (reference - y0) + Ki ∫(reference - y), minimising ∫ x'Qx + u'Ru.

    A `bandwidth` weighs the outputs so that the loop crosses over near it, whatever the units,
    and adds integral action if the plant allows. With `Q` (over the states, or by name over states
    and outputs) it is added only on request: by `integral_weight`, which joins the cost, or by
    `integral_gain`, which is Ki itself. A discrete law minimises the sum over its samples. An
    output's weight leaves out any direct feedthrough of the inputs.
    """
    plant = chosen(plant, inputs, outputs)
    if not plant.outputs:
        plant = plant.select(outputs=list(plant.states))
    point = design_point(
        loops(plant, None, outputs, square=False), target=target, sample_time=sample_time
    ).neglecting_delays()
    point = point.keeping_totals()
    point.require_stabilizable()
    if Q is None or bandwidth is not None:
        bandwidth = checked_bandwidth(bandwidth, point.sample_time, "the weights Q and R")
    asked = integral_weight is not None or integral_gain is not None
    tracks = point.holds_references(allow_drift=False)
    integral = _has_integral(point, integral, asked, tracks, by_default=Q is None)
    system, cost, effort = point.system, *_weights(point, bandwidth, Q, R)
    if integral and integral_gain is None:
        weight = _integral_weight(point, bandwidth, integral_weight)
        gain = _optimal(_with_integrals(system), _diagonal_blocks(cost, weight), effort)
    else:
        gain = _optimal(system, cost, effort)
    if integral_gain is not None:
        gain = np.hstack([gain, -_given_integral_gain(point, integral_gain)])
    loop = (_with_integrals(system) if integral else system).closed(gain)
    law = point.new_law("lqr")
    rate = bandwidth or float(np.median(np.abs(loop.poles)))
    _write(law, point, gain, tracks, tracks and feedforward, rate)
    law.note(f"Linear-quadratic regulator {'with' if integral else 'without'} integral action.")
    caveats = [] if tracks else [Caveat("no_reference", tuple(point.outputs))]
    advice = (
        "Give weight to the states of that mode."
        if integral_gain is None
        else "Lower `integral_gain=` or change its sign: it acts on reference - output."
    )
    if "delay" in plant.features:
        advice = "The gains neglect the dead time: ask for a slower loop, or use pid, imc or hinf."
    checked = point.checked(law.build(), *caveats)
    return warn_unless_robust(require_stable(checked, f"the loop is not stable at {point}", advice))


def _has_integral(
    point: DesignPoint, integral: bool | None, asked: bool, tracks: bool, *, by_default: bool
) -> bool:
    if integral is False and asked:
        raise InputError("integral action is turned off, so it can have no weight or gain")
    if (integral or asked) and not tracks:
        raise DesignError(
            f"at {point} the inputs cannot hold the outputs at other values (a zero at the "
            "origin), so integral action is impossible. Turn it off, or choose other outputs."
        )
    return asked or (by_default and tracks) if integral is None else integral


def _weights(
    point: DesignPoint, bandwidth: float | None, Q: Weights | None, R: Weights | None
) -> tuple[Matrix, Matrix]:
    system, states = point.system, list(point.plant.states)
    if Q is not None:
        effort = weight_matrix("R", 1.0 if R is None else R, point.inputs, definite=True)
        tangent = point.linear.tangent
        if not isinstance(Q, Mapping):
            return tangent.T @ weight_matrix("Q", Q, states) @ tangent, effort
        rows = dict(zip([*point.outputs, *states], [*system.C, *tangent], strict=True))
        picked = np.array(list(rows.values()))
        return picked.T @ weight_matrix("Q", Q, list(rows)) @ picked, effort
    if R is not None or bandwidth is None:
        raise InputError("R means nothing without Q: give both, or only the bandwidth")
    output_units, input_units = point.scales(bandwidth)
    seen = system.C / output_units[:, None]
    cost = seen.T @ seen
    if not point.linear.detectable or system.D.any():
        to_states = replace(system, C=np.eye(system.order), D=np.zeros_like(system.B))
        sizes = np.linalg.norm(to_states.balanced().gains_near(bandwidth) * input_units, axis=1)
        cost += np.diag((_HIDDEN_WEIGHT / np.where(sizes > 0, sizes, np.inf)) ** 2)
    return cost, np.diag(input_units**-2.0)


def _integral_weight(point: DesignPoint, bandwidth: float | None, given: Weights | None) -> Matrix:
    if given is not None:
        return weight_matrix("integral_weight", given, point.outputs, definite=True)
    if bandwidth is None:
        raise InputError(
            "integral action needs an integral_weight, an integral_gain or a bandwidth"
        )
    return np.diag((_INTEGRAL_CORNER * bandwidth / point.scales(bandwidth)[0]) ** 2)


def _given_integral_gain(point: DesignPoint, given: float | Mapping[str, float]) -> Matrix:
    """Pairs outputs and inputs in order."""
    named = per_name("integral_gain", given, point.outputs)
    gains = [finite("integral_gain", named.get(name, 0.0)) for name in point.outputs]
    return np.eye(len(point.inputs), len(gains)) * gains


def _diagonal_blocks(first: Matrix, second: Matrix) -> Matrix:
    corner = np.zeros((len(first), len(second)))
    return np.block([[first, corner], [corner.T, second]])


def _with_integrals(system: StateSpace) -> StateSpace:
    """The system with the further states ∫(reference - y)."""
    count, step = len(system.C), system.sample_time
    A = _diagonal_blocks(system.A, np.eye(count) * (step is not None))
    A[-count:, :-count] = -system.C * (step or 1.0)
    B = np.vstack([system.B, -system.D * (step or 1.0)])
    return StateSpace(A, B, np.pad(system.C, ((0, 0), (0, count))), system.D, step)


def _optimal(system: StateSpace, cost: Matrix, effort: Matrix) -> Matrix:
    try:
        return riccati(system, cost, effort)[0]
    except np.linalg.LinAlgError:
        raise DesignError(
            "the Riccati equation has no stabilising solution. Give weight to the states of "
            "each undamped mode, or choose a bandwidth nearer to the plant's own poles."
        ) from None


def _reference_gain(system: StateSpace, gain: Matrix) -> Matrix:
    """The F that gives the loop a steady-state gain of one; the smallest, with spare inputs."""
    steady = system.closed(gain).balanced().transfer(0.0)[0].real
    rows = np.linalg.norm(steady, axis=1, keepdims=True)
    return np.asarray(np.linalg.pinv(steady / rows) / rows.T)


def _resting_states(system: StateSpace, gain: Matrix) -> Matrix:
    """How far each state comes to rest from the design point, per unit of each reference."""
    to_states = replace(system, C=np.eye(system.order), D=np.zeros_like(system.B))
    steady = to_states.closed(gain).balanced().transfer(0.0)[0].real
    return np.asarray(steady @ _reference_gain(system, gain))


def _write(
    law: LawBuilder, point: DesignPoint, gain: Matrix, tracks: bool, feedforward: bool, rate: float
) -> None:
    def nominal(name: str) -> Node:
        if name not in nominals:
            unit = point.plant.entry(name).unit
            nominals[name] = law.parameter(f"{name}_nominal", point.value(name), unit=unit)
        return nominals[name]

    nominals: dict[str, Node] = {}
    system, inputs = point.system, point.inputs
    state_gain, integral_gain = gain[:, : system.order], -gain[:, system.order :]
    offsets = {name: law.signal(name) - nominal(name) for name in point.linear.states}
    follows = feedforward or bool(tracks and integral_gain.size)
    angles = [name for name in offsets if period_of(point.plant, name)]
    moves = {}
    for y in point.outputs if feedforward or (follows and angles) else ():
        reference = law.reference(y, point.value(y))
        moves[y] = (
            law.difference(y, reference, nominal(y))
            if feedforward
            else law.unwrapped(y, reference, point.value(y), 1 / rate) - nominal(y)
        )
    # An angle is taken the short way round from where the references will have it.
    aims = dict.fromkeys(angles, ex.ZERO)
    if follows and angles:
        rest = _resting_states(system, state_gain)[[list(offsets).index(x) for x in angles]]
        aims = dict(zip(angles, product(law, "S", rest, angles, moves), strict=True))
    offsets |= {x: aim + law.difference(x, offsets[x], aim) for x, aim in aims.items()}
    terms = [[-term for term in product(law, "K", state_gain, inputs, offsets)]]
    if feedforward:
        terms.append(product(law, "F", _reference_gain(system, state_gain), inputs, moves))
    integrals = {y: law.state(f"{y}_integral") for y in point.outputs if integral_gain.size}
    if integrals:
        terms.append(product(law, "Ki", integral_gain, inputs, integrals))
    excess = {}
    for name, *parts in zip(inputs, *terms, strict=True):
        demand = law.define(f"{name}_demand", ex.total([nominal(name), *parts]))
        excess[name] = law.output(name, law.limited(name, demand)) - demand
    if integrals:
        tracking = np.linalg.pinv(integral_gain) * min(rate, 1 / (law.sample_time or TINY))
        unwinding = product(law, "L", tracking, point.outputs, excess)
        for (name, state), back in zip(integrals.items(), unwinding, strict=True):
            error = law.difference(name, law.reference(name, point.value(name)), law.signal(name))
            law.integrate(state, error + back)
