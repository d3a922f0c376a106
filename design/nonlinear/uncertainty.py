"""What uncertain parameters can do to each output's highest derivative."""

from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import product

import numpy as np

from ...common.arrays import Array
from ...common.errors import listing, suggest
from ...symbolic import DesignError, InputError, Model
from ...symbolic.derivation import Derivation
from ...symbolic.exact import ExactModel
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ...symbolic.interop.numeric import NumericFunction
from ..law import between, varied
from .chains import Chains
from .inverse import Inverse

MOST_UNCERTAIN = 6  # the law has a copy of the equations for each corner of the box
_DIGITS = 12  # beyond these, a loss of gain is the rounding of a matrix times its inverse


def check_constants(plant: Model, option: str, names: Sequence[str]) -> None:
    constants = {**plant.parameters, **plant.disturbances}
    for name in names:
        if name not in constants:
            raise InputError(
                f"{option}: {plant.name} has no parameter or disturbance '{name}'. "
                + suggest(name, constants)
            )


def acting_on(model: Model, nodes: Sequence[Node], names: Sequence[str]) -> list[str]:
    """Those of the names on which any of the nodes truly depends."""
    derivation = Derivation(model)
    partials = {
        name: derivation.link(derivation.partial(node, name) for node in nodes) for name in names
    }
    exact = ExactModel(model, vary=[name for name in names if name in model.parameters])
    return [name for name in names if not all(exact.zeros(partials[name]))]


def require_matched(chains: Chains, names: Mapping[str, str], advice: str) -> None:
    """Refuses constants that act earlier than the inputs, or not at all. `names` has the user's."""
    for output, lower in chains.lower.items():
        if early := acting_on(chains.model, lower, list(names)):
            raise DesignError(
                f"the uncertainty in {listing(names[name] for name in early)} is not matched: it "
                f"shows in {output} or its derivatives before the input does, at derivative "
                f"{len(lower)}, so the law cannot compute its own errors. {advice}"
            )
    acting = acting_on(chains.model, [chains.highest(y) for y in chains.lower], list(names))
    if idle := [names[name] for name in names if name not in acting]:
        raise DesignError(
            f"{listing(idle)} does not enter the equations that the law inverts: leave it out"
        )


def drift_bounds(
    inverse: Inverse, spreads: Mapping[str, float], equivalent: Mapping[str, Node]
) -> dict[str, Node]:
    """How far each y^(r) can be off under the equivalent control, over the box's corners."""
    law, chains = inverse.law, inverse.chains
    inputs = inverse.solve(equivalent, "equivalent")
    for name, valve in chains.valves.items():
        inputs[valve.replaces] = valve.invert(law, inputs.pop(name), "equivalent")
    inputs = {
        name: between(node, *law.limits(name)) if name in law.plant.inputs else node
        for name, node in inputs.items()
    }
    widths = {
        name: law.parameter(f"{name}_spread", spread, doc=f"how far {name} may be off, either way")
        for name, spread in spreads.items()
    }
    highest = [chains.highest(y) for y in chains.lower]
    nominal = varied(law, highest, inputs, "nominal")
    errors = []
    for signs in product((-1, 1), repeat=len(widths)):
        corner = {n: ex.symbol(n) + s * w for s, (n, w) in zip(signs, widths.items(), strict=True)}
        label = "_".join("low" if sign < 0 else "high" for sign in signs)
        moved = varied(law, highest, inputs | corner, label)
        errors.append([abs(a - b) for a, b in zip(moved, nominal, strict=True)])
    return {y: reduce(ex.maximum, (row[i] for row in errors)) for i, y in enumerate(chains.lower)}


def gain_bounds(chains: Chains, spreads: Mapping[str, float]) -> Array:
    """The most that output i can get, unasked, of a demand on output j, at the design point.

    On the diagonal only a loss counts, since more gain than was asked for helps to reach.
    """
    model, names = chains.model, chains.acting_inputs
    function = NumericFunction(model.link(map(chains.highest, chains.lower)), names, model.values)
    point = [model.values[name] for name in names]
    sizes = chains.reaches()
    inverse = sizes[:, None] * np.linalg.pinv(function.jacobian(point) * sizes, rcond=0)
    worst = np.zeros((len(chains.lower),) * 2)
    for signs in product((-1, 1), repeat=len(spreads)):
        moves = zip(signs, spreads.items(), strict=True)
        function.hold({name: model.values[name] + sign * size for sign, (name, size) in moves})
        passed = function.jacobian(point) @ inverse
        error = abs(passed)
        np.fill_diagonal(error, np.where(inverse.any(axis=0), 1 - passed.diagonal(), 0))
        worst = np.maximum(worst, error)
    return np.round(worst, _DIGITS)
