"""Where a nonlinear design is checked, and how large the plant's signals are there."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from ...analysis.equilibrium.operating_point import OperatingPoint
from ...analysis.equilibrium.trim import equilibrium
from ...common.arrays import Array
from ...common.vector_names import spread_names
from ...symbolic import Model, SymloopError, evaluate
from ...symbolic.derivation import Derivation
from ...symbolic.exact import ExactModel
from ...symbolic.fixed_states import with_states_held
from ...symbolic.graph import expression as ex
from ...symbolic.graph.derivatives import gradients, jacobian
from ...symbolic.graph.minors import Minors
from ...symbolic.interop.numeric import NumericFunction

# A share of each value that is well above the rounding of a trimmed point.
_NUDGE = 1e-10


def design_points(plant: Model, target: Mapping[str, float] | None) -> Iterator[OperatingPoint]:
    """The points to try, best first.

    They are the equilibrium at the given inputs, the one at the given outputs, and for a plant
    that has neither or is singular at rest, the given values themselves.
    """
    core = _without_counters(plant, keep=spread_names(target or (), plant.linked))
    if target:
        yield OperatingPoint(plant.with_values(equilibrium(core, target=target).values))
        return
    given_outputs = evaluate(plant).outputs
    for targets in (None, given_outputs) if core.states else ():
        values = None
        with suppress(SymloopError):
            values = equilibrium(core, target=targets).values
        if values is not None:
            yield OperatingPoint(plant.with_values(values))
    yield OperatingPoint(plant, is_equilibrium=not core.states)


def _without_counters(plant: Model, keep: Iterable[str]) -> Model:
    """The plant without states that only add something up, like distance: they need not rest."""
    dynamics = dict(zip(plant.states, plant.linked_dynamics, strict=True))
    while True:
        used = {*keep, *ex.names_in(plant.linked_outputs)}
        for name, node in dynamics.items():
            counts = plant.is_discrete and gradients([node], [name])[0].get(name) is ex.ONE
            used.update(other for other in ex.names_in([node]) if not (counts and other == name))
        if used.issuperset(dynamics):
            break
        dynamics = {name: node for name, node in dynamics.items() if name in used}
    return with_states_held(plant, plant.states.keys() - used)


def _volume(rows: Array) -> float:
    """The volume that the rows span; NaN unless they are finite."""
    if not np.isfinite(rows).all():
        return math.nan
    if rows.shape[0] == rows.shape[1]:
        return abs(float(np.linalg.det(rows)))
    return abs(float(np.prod(np.diag(np.linalg.qr(rows.T, mode="r")))))


def is_singular(matrix: Sequence[Sequence[ex.Node]], model: Model, given: Model) -> bool:
    """Whether the rows of a matrix of linked nodes are dependent at the model's values.

    A trimmed point is exact only to rounding, so the rows' volume counts as zero if a nudge of
    any variable changes it by more than its size.
    """
    names = [name for name in model.variables if name not in model.parameters]
    point = np.array([model.values[name] for name in names])
    sizes = np.array([abs(given.values.get(name, 0.0)) or 1.0 for name in names])
    function = NumericFunction((entry for row in matrix for entry in row), names, model.values)

    def volume_at(values: Array) -> float:
        return _volume(function(values).reshape(len(matrix), -1))

    here = volume_at(point)
    nudges = np.diag(_NUDGE * np.maximum(sizes, abs(point)))
    return not here > 0 or any(abs(volume_at(point + nudge) - here) > here for nudge in nudges)


def with_holding_inputs(model: Model) -> tuple[Model, list[ex.Node]]:
    """Formulas in the states that equal the inputs at every equilibrium near the model's values.

    They are one Newton step from the present inputs towards stopping the states that those drive.
    """
    derivation, exact, names = Derivation(model), ExactModel(model), list(model.inputs)
    resting = upstream(model, model.outputs)  # a state that only adds something up need not rest
    rates = [rate_of(model, state) for state in model.states if state in resting]
    slopes = jacobian(model.link(rates), names)
    rows = exact.independent_rows(slopes, at_point=True)
    by_input = [[slopes[i][j] for i in rows] for j in range(len(names))]
    moved = [names[j] for j in exact.independent_rows(by_input, at_point=True)]
    present = {name: ex.constant(entry.value) for name, entry in model.inputs.items()}
    equations = [[rates[i], *(derivation.partial(rates[i], u) for u in moved)] for i in rows]
    symbols = dict(present)
    for name, formula in derivation.needed(node for row in equations for node in row).items():
        if (held := ex.substitute([formula], symbols)[0]) is not formula:
            symbols[name] = derivation.define(f"{name}_held", held)
    equations = [ex.substitute(row, symbols) for row in equations]
    steps = Minors(derivation.define).solve(
        [row[1:] for row in equations], [row[0] for row in equations], lambda _, node: node
    )
    for name, step in zip(moved, steps, strict=True):
        holding = present[name] - step
        present[name] = derivation.define(f"{name}_holding", holding) if holding.args else holding
    added = {name: node for name, node in derivation.formulas.items() if name not in model.formulas}
    return model.replace(definitions={**model.definitions, **added}), list(present.values())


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
