"""Finds the linear and quadratic functions of the states that a model's dynamics conserve.

A weighted sum of monomials is conserved if the gradients of their rates cancel everywhere, since
the rates themselves are zero at an equilibrium. So the weights are the left null space of those
gradients at random points, which is found in ball arithmetic with the one test for zero.
"""

import random
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from itertools import combinations_with_replacement
from operator import mul

import numpy as np
from flint import acb

from ...common.arrays import Array, or_one
from ...common.formatting import rounded
from ...numerics.precise import (
    Row,
    add_multiple,
    decide,
    is_zero,
    largest,
    to_floats,
    with_enough_precision,
)
from ...numerics.tolerances import FLOAT_DIGITS
from ...symbolic import Model
from ...symbolic.graph import expression as ex
from ...symbolic.graph.derivatives import gradients
from ...symbolic.graph.expression import Node
from ...symbolic.invariants import START_TOLERANCE, linked_invariants
from .ball_evaluation import BallJacobian, ball
from .rounding import relative_error

Monomial = tuple[str, ...]
Values = Mapping[str, float]

_MOST_COUPLED = 12  # states in a quadratic; the work grows with the sixth power of their number
_OFFSET = 0.01  # of a random point, relatively: small, so that it stays in the model's domain
_CLEARLY_REGULAR = 1e-7  # a singular value of an equilibrated matrix that no rounding explains


@dataclass(frozen=True)
class Conserved:
    """A polynomial in the states, as the weight of each monomial."""

    weights: Mapping[Monomial, float]

    @property
    def node(self) -> Node:
        return ex.total(weight * _product(names) for names, weight in self.weights.items())

    @property
    def is_geometric(self) -> bool:
        """Whether it is a scalar product, as a quaternion's length is, and not an amount."""
        return all(len(names) == 2 and weight == 1 for names, weight in self.weights.items())

    def level(self, values: Values) -> float:
        """Its value, or zero if its terms cancel as far as a typed start can make them."""
        terms = [w * np.prod([values[n] for n in names]) for names, w in self.weights.items()]
        if self.is_geometric and abs(sum(terms)) <= START_TOLERANCE * sum(map(abs, terms)):
            return 0.0
        return rounded(float(sum(terms)), FLOAT_DIGITS)


def at_their_levels(found: Iterable[Conserved], values: Values) -> dict[str, Node]:
    """Invariants that are zero at these values, each under its equation as a label."""
    return {f"{c.node} = {c.level(values):.9g}": c.node - c.level(values) for c in found}


def constraints_at(model: Model) -> dict[str, Node]:
    """The declared invariants, and the geometric ones through the model's values, if at rest."""
    found = conserved(model, model.values, only_curved=True)
    geometric = [each for each in found if each.is_geometric]
    return linked_invariants(model) | at_their_levels(geometric, model.values)


def collapsed(model: Model, rest: Values) -> list[Conserved]:
    """The lengths that are conserved, yet zero at this equilibrium and not at the model's values.

    Only those count whose turning other states or signals drive, as a quaternion's. An oscillator
    with a frequency of its own does rest at the origin.
    """
    search = _Search(model, {**model.values, **rest})
    signals = [*model.states, *model.inputs, *model.disturbances]
    zero = {x for x in model.states if not search.rest[x]}
    if not any(model.states[x].value for x in zero):
        return []
    names = [x for x, others in search.partners().items() if x in zero and others & zero]

    def is_driven(length: Conserved) -> bool:
        own = {x for x, _ in length.weights}
        return bool(set(signals).intersection(ex.names_in(search.dynamics[x] for x in own)) - own)

    with suppress(FloatingPointError):  # the model has no slope there
        squares = search.null_space([(x, x) for x in names], signals) if names else []
        return [c for c in squares if c.is_geometric and c.level(model.values) and is_driven(c)]
    return []


def conserved(
    model: Model,
    rest: Values,
    varied: Sequence[str] | None = None,
    *,
    only_curved: bool = False,
) -> list[Conserved]:
    """What is conserved between the model's values and an equilibrium, and is regular at that.

    Totals need only be kept while the names in `varied` move, by default all states and signals.
    What follows from the declared invariants, or from earlier ones in the list, is left out.
    """
    signals = [*model.states, *model.inputs, *model.disturbances]
    search = _Search(model, {**model.values, **rest})
    known = list(linked_invariants(model).values())
    found: list[Conserved] = []

    def extend(candidates: Iterable[Conserved]) -> None:
        for each in sorted(candidates, key=lambda each: not each.is_geometric):
            if search.is_independent(each.node, [*known, *(other.node for other in found)]):
                found.append(each)

    with suppress(FloatingPointError):  # the model has no slope there
        if only_curved and not search.coupled(signals, known):
            return []
        extend(search.null_space([(x,) for x in model.states], varied or signals))
        # The rate of a length may be another invariant, and be zero only because that one is.
        zero: list[Node] = []
        while names := search.coupled(signals, [*known, *(c.node for c in found)], zero):
            products = list(combinations_with_replacement(names, 2))
            curved = search.null_space([*((x,) for x in names), *products], signals, zero)
            extend(each for each in curved if any(len(m) == 2 for m in each.weights))
            before = len(zero)
            zero = [c.node for c in found if c.is_geometric and not c.level(model.values)]
            if len(zero) == before:
                break
    return found


class _Search:
    def __init__(self, model: Model, rest: Values) -> None:
        self.model, self.rest = model, rest
        self.dynamics = dict(zip(model.states, model.linked_dynamics, strict=True))

    def rate(self, node: Node) -> Node:
        if self.model.is_discrete:
            return ex.substitute([node], self.dynamics)[0] - node
        (slopes,) = gradients([node], self.dynamics)
        return ex.total(slope * self.dynamics[name] for name, slope in slopes.items())

    def partners(self) -> dict[str, set[str]]:
        """For each state, those that act on it and that it acts on."""
        uses = {x: set(ex.names_in([node])) - {x} for x, node in self.dynamics.items()}
        return {x: {y for y in used if x in uses.get(y, ())} for x, used in uses.items()}

    def coupled(
        self, signals: Sequence[str], known: Sequence[Node], tied: Sequence[Node] = ()
    ) -> list[str]:
        """The states that a further quadratic could have. Most models have none.

        At rest its gradient is an integrator that no signal moves, or only the known invariants.
        The terms of a product's rate cancel only among states that act on each other.
        """
        states = list(self.dynamics)
        partners = self.partners()
        if not any(partners.values()):
            return []
        jacobian = BallJacobian([*(self.rate(ex.symbol(x)) for x in states), *known], signals)
        rows = with_enough_precision(
            lambda: to_floats(self._slopes(jacobian, self.rest), len(signals))
        )
        normals = rows[len(states) :, : len(states)]
        loose, sizes = immovable(rows)
        loose = loose[: len(states)]
        if known:
            normals = normals * sizes[: len(states)]
            normals /= or_one(np.abs(normals).max(axis=1))[:, None]
            loose = loose - normals.T @ np.linalg.lstsq(normals.T, loose)[0]
        seeds = np.abs(loose).max(axis=1, initial=0) > _CLEARLY_REGULAR
        names = {x for x, is_seed in zip(states, seeds, strict=True) if is_seed and partners[x]}
        for _ in range(2):
            names = names.union(*(partners[x] for x in names))
        names |= set(ex.names_in(tied) if names else ())
        return [x for x in states if x in names] if len(names) <= _MOST_COUPLED else []

    def is_independent(self, node: Node, others: Sequence[Node]) -> bool:
        """Whether its gradient at rest is no combination of the others' gradients."""
        jacobian = BallJacobian([*others, node], list(self.dynamics))

        def calculate() -> bool:
            rows = self._slopes(jacobian, self.rest)
            units = [{index: acb(1)} for index in range(len(rows))]
            return not any(len(others) in weights for weights in _cancelling(units, rows))

        return with_enough_precision(lambda: decide(calculate)).value

    def null_space(
        self, monomials: Sequence[Monomial], varied: Sequence[str], zero: Sequence[Node] = ()
    ) -> list[Conserved]:
        """The sums of monomials whose rate is a constant combination of the nodes in `zero`."""
        jacobian = BallJacobian([*zero, *(self.rate(_product(m)) for m in monomials)], varied)

        def calculate() -> list[Row]:
            basis = [{index: acb(1)} for index in range(len(jacobian.nodes))]
            draw, tried, confirmed = random.Random(0), 0, 0
            # What holds at three further points, from the guess to the equilibrium, holds there.
            while basis and confirmed < 3:
                tried += 1
                try:
                    rows = self._slopes(jacobian, self._sample(varied, tried % 3 / 2, draw))
                except FloatingPointError:
                    if tried > 3 * len(monomials):
                        raise
                    continue
                before, basis = len(basis), _cancelling(basis, rows)
                confirmed = confirmed + 1 if len(basis) == before else 1
            return basis

        found = []
        for row in with_enough_precision(lambda: decide(calculate)).value:
            if kept := {j - len(zero): row[j] for j in sorted(row) if j >= len(zero)}:
                unit = kept[largest(kept, kept)]
                weights = {monomials[j]: float((w / unit).real) for j, w in kept.items()}
                found.append(Conserved({m: rounded(w, FLOAT_DIGITS) for m, w in weights.items()}))
        return found

    def _sample(self, varied: Sequence[str], share: float, draw: random.Random) -> Values:
        point = dict(self.rest)
        for name in varied:
            v = self.model.variables[name]
            centre = v.value + share * (point[name] - v.value)
            offset = _OFFSET * (abs(centre) or 1.0) * draw.uniform(0.1, 1)
            point[name] = centre + (offset if centre + offset <= v.max else -offset)
        return {name: rounded(x, 10) if name in varied else x for name, x in point.items()}

    def _slopes(self, jacobian: BallJacobian, point: Values) -> list[Row]:
        errors = {name: error for name, x in point.items() if (error := relative_error(x))}
        rows = jacobian.at({name: ball(x) for name, x in point.items()}, errors)
        return [{j: entry for j, entry in row.items() if not is_zero(entry)} for row in rows]


def immovable(slopes: Array) -> tuple[Array, Array]:
    """Columns that may span the left null space, once each row is divided by its size.

    This only spares the exact search where it would find nothing.
    """
    rows = np.nan_to_num(slopes)
    rows /= or_one(np.abs(rows).max(axis=0, initial=0))
    sizes = or_one(np.abs(rows).max(axis=1, initial=0))
    rows /= sizes[:, None]
    rank = np.count_nonzero(np.linalg.svd(rows, compute_uv=False) > _CLEARLY_REGULAR)
    return np.linalg.svd(rows)[0][:, rank:] if rank < len(rows) else rows[:, :0], sizes


def _cancelling(basis: Sequence[Row], rows: Sequence[Row]) -> list[Row]:
    """A basis of those combinations of the given weights under which the rows add up to zero."""
    pivots: list[tuple[int, Row, Row]] = []
    found = []
    for weights in map(dict, basis):
        total: Row = {}
        for index, weight in weights.items():
            add_multiple(total, weight, rows[index])
        for column, other_total, other_weights in pivots:
            if column in total:
                factor = -total[column] / other_total[column]
                add_multiple(total, factor, other_total)
                add_multiple(weights, factor, other_weights)
                total.pop(column, None)
        if total:
            pivots.append((largest(total, total), total, weights))
        else:
            found.append(weights)
    return found


def _product(names: Monomial) -> Node:
    if len(names) == 2 and names[0] == names[1]:
        return ex.symbol(names[0]) ** 2
    return reduce(mul, map(ex.symbol, names))
