"""Finds how unknown constants enter a plant, and checks that an adaptive law can learn them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...common.arrays import Array
from ...common.errors import listing
from ...symbolic import DesignError, Model
from ...symbolic.derivation import Derivation
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ...symbolic.interop.numeric import NumericFunction
from ...symbolic.names import unique_name
from .inverse import Inverse
from .uncertainty import acting_on, check_constants

_SAMPLES = 31


def with_estimates(plant: Model, unknown: Sequence[str]) -> tuple[Model, dict[str, str]]:
    """The plant with each unknown as a disturbance `<name>_hat`, and those names.

    As disturbances they are generic in every exact decision, even if their first value is 0.
    """
    check_constants(plant, "unknown", unknown)
    hats = {name: unique_name(f"{name}_hat", plant.linked) for name in unknown}
    moved = {name: plant.parameters[name] for name in unknown if name in plant.parameters}
    known = {name: entry for name, entry in plant.parameters.items() if name not in moved}
    plant = plant.replace(parameters=known, disturbances={**plant.disturbances, **moved})
    return plant.renamed(hats), hats


def extract_regressor(inverse: Inverse, hats: Mapping[str, str]) -> dict[str, list[Node]]:
    """For each unknown, its factor in each output's highest derivative."""
    chains = inverse.chains
    derivation = Derivation(chains.model)
    highest = [chains.highest(y) for y in chains.lower]
    regressor = {
        name: [derivation.partial(node, hat) for node in highest] for name, hat in hats.items()
    }
    model = chains.model.replace(
        definitions={
            **chains.model.definitions,
            **{n: f for n, f in derivation.formulas.items() if n not in chains.model.formulas},
        }
    )
    require_linear(model, regressor, hats)
    inverse.law.include(model)
    inverse.chains = replace(chains, model=model)
    return regressor


def require_linear(
    model: Model, factors: Mapping[str, Sequence[Node]], hats: Mapping[str, str]
) -> None:
    """Refuses an unknown whose factors depend on an unknown."""
    given = {hat: name for name, hat in hats.items()}
    for name, column in factors.items():
        if curved := acting_on(model, column, list(given)):
            raise DesignError(
                f"{name} does not enter linearly: its factor depends on "
                f"{listing(given[hat] for hat in curved)}. Rewrite the model with one parameter "
                "for each product or ratio, like mass*length^2, and name those as unknown."
            )


def in_the_gain(inverse: Inverse, hats: Mapping[str, str]) -> list[str]:
    """The unknowns that multiply an input."""
    chains = inverse.chains
    derivation = Derivation(chains.model)
    slopes = [
        derivation.partial(chains.highest(y), u) for y in chains.lower for u in chains.acting_inputs
    ]
    acting = acting_on(chains.model, derivation.link(slopes), list(hats.values()))
    return [name for name, hat in hats.items() if hat in acting]


def typical_sizes(inverse: Inverse, columns: Sequence[Sequence[Node]]) -> Array:
    """Each entry's size at the design point, or its median size around it if that is larger."""
    model, given = inverse.chains.model, inverse.law.plant.values
    names = [*model.states, *inverse.chains.acting_inputs]
    point = np.array([model.values[name] for name in names])
    sizes = np.array([abs(model.values[n]) / 3 or abs(given.get(n, 0)) or 1.0 for n in names])
    nodes = model.link(node for column in columns for node in column)
    function = NumericFunction(nodes, names, model.values)
    moves = np.random.default_rng(0).uniform(-1, 1, (_SAMPLES, len(names)))
    samples = np.ma.masked_invalid([abs(function(point + move * sizes)) for move in moves])
    typical = np.fmax(np.ma.median(samples, axis=0).filled(0), abs(function(point)))
    return typical.reshape(len(columns), -1)


def add_biases(inverse: Inverse) -> dict[str, str]:
    """Gives each output's highest derivative an unknown constant, and returns their estimates."""
    chains = inverse.chains
    hats = {y: unique_name(f"{y}_bias_hat", chains.model.linked) for y in chains.drift}
    disturbances = {**chains.model.disturbances, **dict.fromkeys(hats.values(), 0.0)}
    inverse.chains = replace(
        chains,
        model=chains.model.replace(disturbances=disturbances),
        drift={y: drift + ex.symbol(hats[y]) for y, drift in chains.drift.items()},
    )
    if form := inverse.form:
        inverse.form = replace(form, rest={y: x + ex.symbol(hats[y]) for y, x in form.rest.items()})
    return {f"{y}_bias": hat for y, hat in hats.items()}
