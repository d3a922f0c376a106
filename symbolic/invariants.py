"""A model's declared invariants: whether they hold, and dynamics that return to them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, or_one
from ..common.errors import ModelError
from ..common.formatting import number
from .dead_time import cut_delays
from .derivation import Derivation
from .evaluation import array_values, float_values
from .graph import expression as ex
from .graph.derivatives import gradients, jacobian
from .graph.expression import ONE, ZERO, Node, Operand
from .hybrid.resets import linked_events, signed_distance
from .model import Model

# A start is on an invariant if moving the states by this share puts it there: six typed digits.
START_TOLERANCE = 2e-6
# Of the terms of a rate: above the rounding of a long formula, and below what a run can resolve.
_LEAK = 1e-9
_SPREADS = (
    0.01,
    0.1,
    0.3,
    0.5,
    1.0,
    1.0,
    2.0,
    3.0,
)  # of the trial points; wide ones cross switches
_NEWTON_STEPS = 30


def linked_invariants(model: Model) -> dict[str, Node]:
    nodes = model.link(equation.node for equation in model.invariants.values())
    return dict(zip(model.invariants, nodes, strict=True))


def declaring(model: Model, nodes: Iterable[Node]) -> Model:
    """The model with these invariants in place of its own."""
    return model.replace(invariants={f"conserved_{n}": node for n, node in enumerate(nodes, 1)})


def require_kept(model: Model) -> None:
    """Refuses an invariant that the dynamics leave, from seeded random points on all of them."""
    if model.invariants and (found := leak(model)):
        raise ModelError(f"{model.name}: [invariants] {found[0]}: {found[1]}")


@lru_cache(maxsize=8)
def leak(model: Model) -> tuple[str, str] | None:
    """The label of an invariant that is none, and why."""
    model = cut_delays(model).model  # what is delayed may have any value
    invariants, states = linked_invariants(model), list(model.states)
    signals = [*model.inputs, *model.disturbances]
    for label, node in invariants.items():
        if used := [name for name in ex.names_in([node]) if name in signals]:
            return label, f"it uses '{used[0]}', but only states, parameters and time can be kept"
        if model.states.keys().isdisjoint(ex.names_in([node])):
            return label, "it uses no state"
    terms = [_rate_terms(model, node) for node in invariants.values()]
    draw, was_tried = np.random.default_rng(0), False
    for spread in _SPREADS:
        nearby = model.values | {"t": spread}
        for name in (*states, *signals):
            v = model.variables[name]
            moved = v.value + spread * (abs(v.value) or 1.0) * draw.uniform(-1, 1)
            nearby[name] = min(max(moved, v.min), v.max)
        if (point := projected(list(invariants.values()), states, nearby)) is None:
            continue
        if found := _leak_at_events(model, point):
            return found
        for label, parts in zip(invariants, terms, strict=True):
            on, off = float_values(parts, point), float_values(parts, nearby)
            was_tried |= bool(np.isfinite(on).all())
            if abs(sum(on)) > _LEAK * np.nansum(np.abs([on, off])):
                place = ", ".join(
                    f"{name} = {number(point[name], 3)}"
                    for name in [n for n in point if n in ex.names_in(parts)][:8]
                )
                return label, (
                    f"the dynamics do not keep it: it changes by {number(sum(on), 3)} per "
                    f"{'sample' if model.is_discrete else 'unit of time'} at {place}. Correct it "
                    "or the dynamics. A constraint on positions needs its rate declared too."
                )
    if not was_tried:
        return next(iter(invariants)), "no point near the model's values satisfies all invariants"
    return None


def _leak_at_events(model: Model, values: Mapping[str, float]) -> tuple[str, str] | None:
    """Tries each reset from a point near these values that is on its condition's boundary."""
    invariants, states = list(linked_invariants(model).values()), list(model.states)
    for name, event in linked_events(model).items():
        point = projected([*invariants, signed_distance(event.when)], states, values) or values
        after = dict(zip(event.set, float_values(event.set.values(), point), strict=True))
        for label, value in violations(model, {**point, **after}).items():
            if abs(value) > 0:
                return label, f"the event '{name}' does not keep it. Correct it or the reset."
    return None


def _rate_terms(model: Model, node: Node) -> list[Node]:
    """Terms that add up to the node's rate, or in a discrete model to its next value."""
    rates = dict(zip(model.states, model.linked_dynamics, strict=True))
    (slopes,) = gradients([node], [*rates, "t"])
    if not model.sample_time:
        return [slope * rates.get(name, ONE) for name, slope in slopes.items()]
    (following,) = ex.substitute([node], rates | {"t": ex.TIME + model.sample_time})
    return [following, -node]


def projected(
    nodes: Sequence[Node], states: Sequence[str], values: Mapping[str, float]
) -> dict[str, float] | None:
    """The values after Gauss-Newton steps onto where the nodes are zero; None if these fail."""
    point, entries = dict(values), [entry for row in jacobian(nodes, states) for entry in row]
    x = np.array([point[name] for name in states])
    size = np.abs(x)
    for _ in range(_NEWTON_STEPS):
        found = np.array(float_values([*nodes, *entries], point))
        if not np.isfinite(found).all():
            return None
        residuals, slopes = found[: len(nodes)], found[len(nodes) :].reshape(len(nodes), -1)
        is_close = (abs(residuals) <= _LEAK * abs(slopes) @ np.maximum(size, abs(x))).all()
        lengths = or_one(np.linalg.norm(slopes, axis=1))
        x = x - np.linalg.lstsq(slopes / lengths[:, None], residuals / lengths, rcond=_LEAK)[0]
        point.update(zip(states, x.tolist(), strict=True))
        if is_close:  # the step just taken has squared the error
            return point
    return None


def violations(model: Model, changes: Mapping[str, ArrayLike] | None = None) -> dict[str, Array]:
    """Each invariant's value at the model's values, or at many; zero where it holds."""
    values = {**model.values, **(changes or {})}
    found = {}
    for label, node in linked_invariants(model).items():
        (slopes,) = gradients([node], model.states)
        normal, states = list(slopes.values()), list(map(ex.symbol, slopes))
        size = ex.sqrt(ex.dot(normal, normal) * ex.dot(states, states))
        value, allowed = array_values([node, START_TOLERANCE * size], values)
        found[label] = np.where(abs(value) <= allowed, 0.0, value)
    return found


def off_start(model: Model) -> tuple[str, str] | None:
    """The label of an invariant that the model's values violate, and values that would do."""
    for label, value in violations(model).items():
        if value:
            nodes, given = list(linked_invariants(model).values()), model.values
            nearest = projected(nodes, list(model.states), given) or given
            moved = [f"{n} = {number(nearest[n], 9)}" for n in given if nearest[n] != given[n]]
            advice = f" A start on all invariants is {', '.join(moved)}." if moved else ""
            return label, f"it is {number(float(value), 3)} at the start, and must be zero.{advice}"
    return None


def stabilized(model: Model, rate: Operand | None = None) -> Model:
    """The model without its invariants, whose values decay at `rate` instead (Baumgarte's method).

    Where they are zero, the dynamics are unchanged. An integrator leaves an invariant only because
    it is curved, so by default each decays as fast as its normal turns: that needs no time scale,
    and adds no stiffness. A discrete model needs the rate. See `require_kept` first.
    """
    derivation = Derivation(model)

    def named(name: str, node: Node) -> Node:
        return derivation.define(name, node) if node.args else node

    rates = {x: named(f"{x}_free", equation.node) for x, equation in model.dynamics.items()}
    motion, corrected = rates | {"t": ONE}, dict(rates)
    earlier: list[tuple[list[Node], Node, Node]] = []
    for count, label in enumerate(_independent(model), start=1):
        node, tag = model.invariants[label].node, f"invariant_{count}"
        normal = [named(f"{tag}_by_{x}", derivation.partial(node, x)) for x in rates]
        if rate is None:
            turning = [derivation.along(slope, motion, "rate") for slope in normal]
            decay = ex.sqrt(ex.dot(turning, turning) / ex.dot(normal, normal)) * node
        else:
            decay = rate * node
        step = model.sample_time
        excess = step * decay if step else decay + derivation.along(node, motion, "rate")
        # Gram-Schmidt, so that correcting one invariant leaves the earlier ones alone.
        for other, square, removed in earlier:
            share = named(f"{tag}_overlap", ex.dot(normal, other) / square)
            normal = [
                named(f"{tag}_normal", a - share * b) for a, b in zip(normal, other, strict=True)
            ]
            excess -= share * removed
        square = named(f"{tag}_square", ex.dot(normal, normal))
        earlier.append((normal, square, excess := named(f"{tag}_excess", excess)))
        for x, slope in zip(rates, normal, strict=True):
            corrected[x] -= ZERO if slope is ZERO else slope * excess / square
    added = derivation.needed(corrected.values())
    return model.replace(
        definitions={
            **model.definitions,
            **{n: f for n, f in added.items() if n not in model.linked},
        },
        dynamics={x: e.mapped(lambda _, x=x: corrected[x]) for x, e in model.dynamics.items()},  # type: ignore[misc]
        invariants={},
    )


def degrees_of_freedom(model: Model) -> int:
    """The number of states, less one for each independent invariant."""
    return len(model.states) - len(_independent(model) if model.invariants else ())


def _independent(model: Model) -> list[str]:
    """The invariants that do not follow from earlier ones, near the model's values."""
    invariants, states = linked_invariants(model), list(model.states)
    nodes = list(invariants.values())
    point = projected(nodes, states, model.values) or model.values
    rows: dict[str, Array] = {}
    for label, slopes in zip(invariants, jacobian(nodes, states), strict=True):
        row = np.array(float_values(slopes, point))
        if 0 < (length := np.linalg.norm(row)) < np.inf:
            trial = rows | {label: row / length}
            if np.linalg.matrix_rank(list(trial.values()), _LEAK) == len(trial):
                rows = trial
    return list(rows)
