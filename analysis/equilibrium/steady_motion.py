"""Which states may keep moving while all the others rest."""

from collections.abc import Collection

from flint import ctx

from ...symbolic import Model
from ...symbolic.dead_time import without_delays
from ...symbolic.graph import expression as ex
from ...symbolic.graph.derivatives import gradients
from ...symbolic.graph.expression import Node
from .ball_evaluation import ball, ball_values


def changes(model: Model) -> dict[str, Node]:
    """Each state's rate, or in a discrete model its change per sample, as a linked node."""
    rates = zip(model.states, model.linked_dynamics, strict=True)
    return {name: rate - ex.symbol(name) if model.is_discrete else rate for name, rate in rates}


def may_run(model: Model, targets: Collection[str] = ()) -> list[str]:
    """The states without limits on which no rate, target or slope of an output depends.

    An output that a flow fills, such as a level, is out of balance and not in motion. So an output
    may show the state only if it is an angle, if its rate is made of states, or under targets.
    """
    model = without_delays(model)
    used = set(ex.names_in(model.linked[name] for name in targets))
    if not model.is_discrete:
        used.update(ex.names_in(model.linked_dynamics))
    for name, node in changes(model).items() if model.is_discrete else ():
        used.update(other for other in ex.names_in([node]) if other != name)
        used.update(gradients([node], [name])[0])
    free = [
        name
        for name, state in model.states.items()
        if name not in used and state.min == -float("inf") and state.max == float("inf")
    ]
    if not free:
        return []
    slopes = gradients(model.linked_outputs, [*model.states, *model.inputs, *model.disturbances])
    bent = ex.names_in(slope for row in slopes for slope in row.values())
    shown, rates = ex.names_in(model.linked_outputs), changes(model)

    def is_motion(name: str) -> bool:
        sources = {n for n in ex.names_in([rates[name]]) if n not in model.parameters}
        is_kinematic = bool(sources) and sources <= model.states.keys()
        return bool(name not in shown or targets or model.states[name].period or is_kinematic)

    free = [
        x for x in free if x not in bent and "t" not in ex.names_in([rates[x]]) and is_motion(x)
    ]
    # If no state is left to rest, the model only adds up its inputs.
    has_rest = len(free) < len(model.states) or all(model.states[x].period for x in free)
    return free if has_rest else []


def running_rates(model: Model, names: Collection[str]) -> dict[str, float]:
    """The change per unit of time of those named states that move at the model's values."""
    if not names:
        return {}
    nodes = changes(without_delays(model))
    with ctx.workprec(256):
        values = {name: ball(value, widen=True) for name, value in model.values.items()}
        found = ball_values([nodes[name] for name in names], values, widen=True)
    step = model.sample_time or 1
    return {n: float(x) / step for n, x in zip(names, found, strict=True) if not x.is_zero()}
