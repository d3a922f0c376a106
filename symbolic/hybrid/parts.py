"""A plant's or a law's equations within a loop: sampling, switching on and holding on NaN."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from ..graph import expression as ex
from ..graph.expression import ONE, ZERO, Node
from ..loop.holding import all_finite
from ..loop.wiring import Part, Wiring
from .hybrid_builder import HybridBuilder


def published(part: Part, name: str, *, fresh: bool = False) -> Node:
    """A state or output of a part as others see it between events, or, if `fresh`, during one."""
    return part.symbol(f"{name}:fresh" if fresh and part.model.is_discrete else f"{name}:out")


def held_count(law: Part) -> Node:
    """How often the law has had to hold its output."""
    return law.symbol(":holds")


def add_plant(builder: HybridBuilder, wiring: Wiring, shown: Iterable[str]) -> None:
    """`shown` are the outputs and definitions that are recorded or read."""
    plant, model = wiring.plant, wiring.plant.model
    dynamics = _add_formulas(builder, plant)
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
    builder: HybridBuilder, wiring: Wiring, law: Part, manual: Mapping[str, Node], *, guarded: bool
) -> None:
    """`manual` has the outputs before switch-on. A `guarded` law holds while an input is NaN."""
    dynamics = _add_formulas(builder, law)
    is_on = ex.symbol(law.switch_on) <= ex.TIME if law.switch_on else ONE
    is_fed = (
        all_finite(_inputs_of(law, [*law.model.linked_dynamics, *law.model.linked_outputs]))
        if guarded
        else ONE
    )
    for name, variable in law.model.states.items():
        rate = ex.where(is_on & is_fed, dynamics[name], 0)
        builder.state(law.symbol(name), law.initial(name), rate, variable.min, variable.max)
        builder.define(law.prefix + f"{name}:state", law.symbol(name))
    for name in law.writes:
        value = law.symbol(name)
        if guarded:
            held = builder.hold(f"{law.prefix}{name}:held", _initial_output(wiring, law, name))
            builder.held[held].latch = published(law, name)
            value = ex.where(all_finite(_inputs_of(law, [law.model.linked[name]])), value, held)
        builder.define(published(law, name).value, ex.where(is_on, value, manual.get(name, value)))
    if guarded:
        count = builder.hold(held_count(law).value, ZERO)
        builder.held[count].latch = count + (is_on & ~is_fed)


def add_sampled_law(
    builder: HybridBuilder, wiring: Wiring, law: Part, manual: Mapping[str, Node]
) -> Node:
    """Returns the condition that the law is due. What is not finite is never stored."""
    model, dynamics = law.model, _add_formulas(builder, law)
    assert model.sample_time is not None
    due = builder.clock(model.sample_time, ex.symbol(law.switch_on) if law.switch_on else ZERO)
    acting = [name for name in law.writes if wiring.is_used(name)]
    inputs = _inputs_of(law, [*model.linked_dynamics, *(model.linked[name] for name in acting)])
    is_sound = all_finite([*inputs, *dynamics.values(), *map(law.symbol, acting)])
    for name in model.states:
        following = ex.where(due & is_sound, dynamics[name], law.symbol(f"{name}:next"))
        _add_sampled_state(builder, law, name, law.initial(name), due, following, shown="state")
    for name in law.writes:
        # Each output waits only for its own inputs, or an observer and its law would form a loop.
        updates = due & all_finite([*_inputs_of(law, [model.linked[name]]), law.symbol(name)])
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
    builder.held[count].sample = count + (due & ~is_sound)
    return due


def _add_formulas(builder: HybridBuilder, part: Part) -> dict[str, Node]:
    """Defines the part's computed names, and returns its dynamics."""
    model = part.model
    nodes = [*model.formulas.values(), *(equation.node for equation in model.dynamics.values())]
    if part.prefix:
        nodes = ex.substitute(nodes, {name: part.symbol(name) for name in model.linked})
    for name, node in zip(model.formulas, nodes, strict=False):
        builder.define(part.prefix + name, node)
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


def _inputs_of(law: Part, nodes: Iterable[Node]) -> list[Node]:
    return [law.symbol(name) for name in ex.names_in(nodes) if name in law.reads]
