"""Turns states into parameters."""

from collections.abc import Collection
from dataclasses import replace

from .graph import expression as ex
from .invariants import linked_invariants
from .model import Model


def with_states_held(model: Model, names: Collection[str]) -> Model:
    """The model with those states as parameters, and without the invariants that tie them."""
    moving = [name for name in model.states if name not in names]
    held = {name: replace(v, period=None) for name, v in model.states.items() if name in names}
    return model.replace(
        parameters={**model.parameters, **held},
        states={name: model.states[name] for name in moving},
        dynamics={name: model.dynamics[name] for name in moving},
        invariants={
            label: model.invariants[label]
            for label, node in linked_invariants(model).items()
            if held.keys().isdisjoint(ex.names_in([node]))
        },
    )
