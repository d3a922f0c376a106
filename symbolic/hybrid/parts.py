"""A plant's or a law's equations within a loop: sampling, switching on and holding on NaN."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping
from functools import reduce

from ..dead_time import cut_delays
from ..entries import Event
from ..graph import expression as ex
from ..graph.expression import ONE, ZERO, Node
from ..invariants import stabilized
from ..loop.holding import Holds, all_finite, hold_rule
from ..loop.wiring import Part, Wiring
from ..names import FALLBACK_FLAG
from .hybrid_builder import HybridBuilder


def published(part: Part, name: str, *, fresh: bool = False) -> Node:
    """A state or output of a part as others see it between events, or, if `fresh`, during one."""
    return part.symbol(f"{name}:fresh" if fresh and part.model.is_discrete else f"{name}:out")


def held_count(law: Part) -> Node:
    """How often the law has had to hold its output."""
    return law.symbol(":holds")


def in_fallback(law: Part) -> Node:
    """1 while the law is on and in its fallback; defined only for a law that has one."""
    return law.symbol(":fallback")


def add_plant(builder: HybridBuilder, wiring: Wiring, shown: Iterable[str]) -> None:
    """`shown` are the outputs and definitions that are recorded or read."""
    plant, model = wiring.plant, wiring.plant.model
    dynamics = _add_formulas(builder, wiring, plant)
    if model.sample_time is None:
        for name, variable in model.states.items():
            builder.state(
                plant.symbol(name), wiring.base(name), dynamics[name], variable.min, variable.max
            )
        for name in (*model.states, *shown):
            builder.define(published(plant, name).value, plant.symbol(name))
        return
    due = builder.clock(model.sample_time)
    for name in model.states:
        _add_sampled_state(
            builder,
            plant,
            name,
            wiring.base(name),
            due,
            ex.where(due, dynamics[name], plant.symbol(f"{name}:next")),
        )
        builder.held[plant.symbol(f"{name}:next")].must_be_finite = True
    for name in shown:
        if name not in model.states:
            held = builder.hold(published(plant, name).value, ZERO, must_be_finite=True)
            fresh = published(plant, name, fresh=True).value
            builder.held[held].sample = builder.define(
                fresh, ex.where(due, plant.symbol(name), held)
            )


def add_continuous_law(
    builder: HybridBuilder,
    wiring: Wiring,
    law: Part,
    manual: Mapping[str, Node],
    bad: Mapping[str, Node],
) -> None:
    """`manual` has the outputs before switch-on, and `bad` a test for each signal that can fail.

    A result that is not finite is never held here: it ends the run, as the plant's would.
    """
    dynamics = _add_formulas(builder, wiring, law)
    is_on = ex.symbol(law.switch_on) <= ex.TIME if law.switch_on else ONE
    holds = _holds(law, bad, lambda *_: ZERO) if bad else Holds({}, {})
    for name, variable in law.model.states.items():
        rate = ex.where(is_on & ~holds.states.get(name, ZERO), dynamics[name], 0)
        builder.state(law.symbol(name), law.initial(name), rate, variable.min, variable.max)
        builder.define(law.prefix + f"{name}:state", law.symbol(name))
    for name in law.writes:
        value = law.symbol(name)
        if holds.outputs.get(name, ZERO) is not ZERO:
            held = builder.hold(f"{law.prefix}{name}:held", _initial_output(wiring, law, name))
            builder.held[held].latch = published(law, name)
            value = ex.where(holds.outputs[name], held, value)
        builder.define(published(law, name).value, ex.where(is_on, value, manual.get(name, value)))
    if bad:
        count = builder.hold(held_count(law).value, ZERO)
        builder.held[count].latch = count + (is_on & _any_held(wiring, law, holds))
    if (falls_back := _falls_back(law)) is not ZERO:
        # As a branch, so that the integrator does not search for its switches before switch-on.
        builder.define(in_fallback(law).value, ex.where(is_on, falls_back, ZERO))


def add_sampled_law(
    builder: HybridBuilder,
    wiring: Wiring,
    law: Part,
    manual: Mapping[str, Node],
    bad: Mapping[str, Node],
) -> Node:
    """Returns the condition that the law is due. What is not finite is never stored."""
    model, dynamics = law.model, _add_formulas(builder, wiring, law)
    assert model.sample_time is not None
    due = builder.clock(model.sample_time, ex.symbol(law.switch_on) if law.switch_on else ZERO)

    def fails(vector: str, name: str) -> Node:
        return ~all_finite([dynamics[name] if vector == "x" else law.symbol(name)])

    holds = _holds(law, bad, fails)
    for name in model.states:
        following = ex.where(due & ~holds.states[name], dynamics[name], law.symbol(f"{name}:next"))
        _add_sampled_state(builder, law, name, law.initial(name), due, following, shown="state")
    for name in law.writes:
        updates = due & ~holds.outputs[name]
        held = builder.hold(f"{law.prefix}{name}:held", _initial_output(wiring, law, name))
        fresh = builder.held[held].sample = ex.where(updates, law.symbol(name), held)
        if name in wiring.loop.signals:  # the manual value moves until the first update
            started = builder.hold(f"{law.prefix}{name}:started", ZERO)
            builder.held[started].sample = ex.where(updates, 1, started)
            held = ex.where(started, held, manual[name])
            fresh = ex.where(updates, law.symbol(name), held)
        builder.define(published(law, name).value, held)
        builder.define(published(law, name, fresh=True).value, fresh)
    count = builder.hold(held_count(law).value, ZERO)
    builder.held[count].sample = count + (due & _any_held(wiring, law, holds))
    if (falls_back := _falls_back(law)) is not ZERO:
        flag = builder.hold(f"{in_fallback(law).value}:held", ZERO)
        builder.define(in_fallback(law).value, flag)
        builder.held[flag].sample = ex.where(due, falls_back, flag)
    return due


def _holds(law: Part, bad: Mapping[str, Node], fails: Callable[[str, str], Node]) -> Holds:
    cut = cut_delays(law.model)
    rule = hold_rule(cut.model)
    symbols = {name: law.symbol(name) for name in cut.model.variables}
    bad = {**bad, **{delay.name: ~all_finite([symbols[delay.name]]) for delay in cut.delays}}
    outcomes = ex.substitute(rule.comparisons, symbols)
    return rule.holds(lambda name: bad.get(name, ZERO), fails, outcomes)


def _any_held(wiring: Wiring, law: Part, holds: Holds) -> Node:
    acting = (holds.outputs[name] for name in law.writes if wiring.is_used(name))
    return reduce(operator.or_, dict.fromkeys([*holds.states.values(), *acting]), ZERO)


def _falls_back(law: Part) -> Node:
    """Joining or scheduling laws adds to the name of the flag, so it is matched as a part."""
    names = (name for name in law.design.formulas if FALLBACK_FLAG in name)
    flags = (law.symbol(name) > 0 for name in names if name in law.model.formulas)
    return reduce(operator.or_, flags, ZERO)


def _add_formulas(builder: HybridBuilder, wiring: Wiring, part: Part) -> dict[str, Node]:
    """Defines the part's computed names and its events, and returns its dynamics."""
    cut = cut_delays(wiring.plant_at_values if part is wiring.plant else part.model)
    model = cut.model
    if model.invariants and not model.is_discrete:  # a discrete model drifts by rounding alone
        model = stabilized(model)
    for delay in cut.delays:
        (length,) = ex.substitute([delay.length], {n: part.symbol(n) for n in model.parameters})
        delayed = builder.delay(part.symbol(delay.source), length, None, continuous=True)
        builder.define(part.prefix + delay.name, delayed)
    nodes = [*model.formulas.values(), *(equation.node for equation in model.dynamics.values())]
    if part.prefix:
        nodes = ex.substitute(nodes, {name: part.symbol(name) for name in model.linked})
    is_on = ex.symbol(part.switch_on) <= ex.TIME if part.switch_on else ONE
    for name, event in model.events.items():
        when, *values = ex.substitute(event.nodes, {n: part.symbol(n) for n in model.linked})
        label = f"{part.label}.{name}" if name in builder.events else name
        states = [part.prefix + state for state in event.set]
        builder.events[label] = Event(when & is_on, dict(zip(states, values, strict=True)))
    for name, node in zip(model.formulas, nodes, strict=False):
        builder.define(part.prefix + name, node)
    if not model.is_discrete:  # a sampled part solves from its guess, as its exported code does
        builder.unknowns += [part.prefix + name for name in model.algebraic]
    return dict(zip(model.states, nodes[len(model.formulas) :], strict=True))


def _add_sampled_state(
    builder: HybridBuilder,
    part: Part,
    name: str,
    initial: Node,
    due: Node,
    following: Node,
    shown: str = "out",
) -> None:
    """The next value is computed at one sample and takes effect at the one after."""
    current = builder.hold(f"{part.prefix}{name}:{shown}", initial)
    upcoming = builder.hold(f"{part.prefix}{name}:next", initial)
    builder.held[current].sample = builder.define(
        part.prefix + name, ex.where(due, upcoming, current)
    )
    builder.held[upcoming].sample = following
    if shown == "out":
        builder.define(published(part, name, fresh=True).value, part.symbol(name))


def _initial_output(wiring: Wiring, law: Part, name: str) -> Node:
    if name in wiring.base_keys:
        return wiring.base(name)
    return law.symbol(f"{name}:initial")
