"""A model's events in its discretized form, where they are looked for once a sample."""

from __future__ import annotations

from ...common.errors import ModelError, listing
from ..entries import Equation, Variable
from ..graph import expression as ex
from ..model import Model
from ..names import unique_name
from .resets import linked_events, lower_events, signed_distance


def with_sampled_events(model: Model, sampled: Model) -> Model:
    """`sampled` is the model without its events, discretized. Resets come first in each sample."""
    rates = dict(zip(model.states, model.linked_dynamics, strict=True))
    events = linked_events(model)
    if impacts := lower_events(events, rates, {}).impacts:
        raise ModelError(
            f"{model.name} has impacts ({listing(impacts, 4)}), whose barrier the state would pass "
            "between two samples. Keep the model continuous, or write it in discrete time with "
            "clip and where."
        )
    resets = lower_events(events, dict.fromkeys(rates, ex.ZERO), {})  # with no modes of rest
    own = dict(zip(model.states, sampled.states, strict=True))
    changed = {state for event in model.events.values() for state in event.set}
    stored = {
        name: unique_name(f"{name}_before", sampled.linked) if state in changed else name
        for state, name in own.items()
    }
    held = [unique_name(f"{name}_held", sampled.linked) for name in model.events]
    symbols = {state: ex.symbol(stored[name]) for state, name in own.items()}
    symbols |= {was.value: ex.symbol(name) for was, name in zip(resets.memory, held, strict=False)}
    after = zip(own.items(), ex.substitute(resets.states, symbols), strict=True)
    jumped, truths = dict(zip(rates, resets.states, strict=True)), []
    for event in events.values():
        holds = event.when
        if not event.set.keys().isdisjoint(ex.names_in([holds])):  # its reset may end it at once
            holds &= ex.substitute([signed_distance(holds)], jumped)[0] > 0
        truths += ex.substitute([ex.as_number(holds)], symbols)
    return sampled.replace(
        states={stored[name]: entry for name, entry in sampled.states.items()}
        | dict.fromkeys(held, Variable(1)),
        definitions={
            name: Equation(node, model.states[state].unit, model.states[state].doc)
            for (state, name), node in after
            if state in changed
        }
        | dict(sampled.definitions),
        dynamics={stored[name]: entry for name, entry in sampled.dynamics.items()}
        | dict(zip(held, truths, strict=True)),
    )
