"""Where a nonlinear design is judged, and how large the plant's signals are there."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from ...analysis.equilibrium.trim import trim
from ...symbolic import Model, SymloopError, Variable, evaluate
from ...symbolic import expression as ex


class Point(NamedTuple):
    model: Model
    at_rest: bool


def design_points(plant: Model, target: Mapping[str, float] | None) -> Iterator[Point]:
    """The points to try, best first.

    They are the equilibrium at the given inputs, the one at the given outputs, and for a plant
    that has neither or is singular at rest, the given values themselves.
    """
    if target:
        yield Point(trim(plant, targets=target).model, at_rest=True)
        return
    given_outputs = evaluate(plant).outputs
    for targets in (None, given_outputs) if plant.states else ():
        point = None
        with suppress(SymloopError):
            point = trim(plant, targets=targets).model
        if point is not None:
            yield Point(point, at_rest=True)
    yield Point(plant, at_rest=not plant.states)


def reach(variable: Variable) -> float:
    """How far an input may be moved: its range, or else its size, or else one unit."""
    span = variable.max - variable.min
    return (span if math.isfinite(span) else 0.0) or abs(variable.value) or 1.0


def upstream(model: Model, names: Iterable[str]) -> set[str]:
    """The variables that act on the named quantities, at once or through the dynamics."""
    dynamics = dict(zip(model.states, model.linked_dynamics, strict=True))
    found: set[str] = set()
    nodes = [model.linked[name] for name in names]
    while new := set(ex.names_in(nodes)) - found:
        found |= new
        nodes = [dynamics[name] for name in new if name in dynamics]
    return found


def rate_of(model: Model, state: str) -> ex.Node:
    """A state's derivative, or in a discrete model its change per unit of time."""
    node = model.dynamics[state].node
    return (node - ex.symbol(state)) / model.sample_time if model.sample_time else node
