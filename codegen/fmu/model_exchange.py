"""A continuous model's equations in the form that another tool's integrator needs.

That integrator expects them to be smooth between events, and it steps a little past the end of
their domain, as when a tank runs empty.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...common.formatting import rounded
from ...symbolic import Equation, Model, Variable
from ...symbolic.evaluation import float_values
from ...symbolic.graph import expression as ex
from ...symbolic.graph.branches import boundaries, switching_functions
from ...symbolic.graph.derivatives import gradients
from ...symbolic.graph.expression import Node
from ...symbolic.graph.functions import FUNCTIONS
from ...symbolic.hybrid.resets import Resets, linked_events, lower_events, signed_distance
from ...symbolic.names import to_name, unique_name
from ...symbolic.sections import solved_definitions
from .variables import nominal

_LEAST = 1e-100  # of an indicator; the product of two does not underflow


class ExchangeForm(NamedTuple):
    """The model's last outputs are the `switches`.

    Its last disturbances are their frozen signs, and then the margin that roots are allowed.
    Events have their memory after that, and their indicators and jump after the switches.
    """

    model: Model
    switches: Sequence[Node] = ()
    resets: Resets = Resets()


def exchange_form(model: Model) -> ExchangeForm:
    """Each relation on time and parameters alone reads a sign that changes only at events.

    A root whose argument is past the end of its domain by less than the margin is at that end.
    """
    if model.events:
        return _with_events(model)
    equations = [*model.linked_dynamics, *model.linked_outputs]
    switches = switching_functions(equations, model.parameters)
    signs = {
        switch: ex.symbol(unique_name(f"sign{number}", model.linked))
        for number, switch in enumerate(switches, 1)
    }
    margin, sizes = ex.symbol(unique_name("margin", model.linked)), _root_sizes(model, equations)

    def visit(node: Node, args: list[Node]) -> Node:
        if node.op in (*ex.COMPARISONS, "sign"):
            for left, right in boundaries(node):
                if (sign := signs.get(left - right)) is not None:
                    return sign if node.op == "sign" else ex.apply(node.op, sign, 0)
        for end, inward in _closed_ends(node, model) if node in sizes else []:
            beyond = inward * (end - args[0])
            is_near = (beyond > 0) & (beyond < margin * sizes[node])
            args = [ex.where(is_near, end, args[0]), *args[1:]]
        return ex.rebuild(node, args)

    known: dict[Node, Node] = {}

    def rewritten(entries: Mapping[str, Equation]) -> dict[str, Equation]:
        linked = model.link(equation.node for equation in entries.values())
        pairs = zip(entries.items(), linked, ex.fold(linked, visit, known), strict=True)
        return {
            name: entry if new is old or entry.node.op == "symbol" else replace(entry, node=new)
            for (name, entry), old, new in pairs
        }

    indicators = {
        unique_name(f"switch{number}", model.linked): Equation(indicator)
        for number, indicator in enumerate(ex.fold(switches, visit, known), 1)
    }
    added = {symbol.value: Variable(0) for symbol in (*signs.values(), margin)}
    changed = model.replace(
        disturbances={**model.disturbances, **added},
        algebraic={},
        equations={},
        definitions=rewritten(solved_definitions(model)),
        dynamics=rewritten(model.dynamics),
        outputs=rewritten(model.outputs) | indicators,
    )
    return ExchangeForm(changed, switches)


def _with_events(model: Model) -> ExchangeForm:
    smooth, switches, _ = exchange_form(model.replace(events={}))
    free = dict(zip(model.states, model.linked_dynamics, strict=True))
    resets = lower_events(linked_events(model), free, {})
    names = {s.value: unique_name(to_name(s.value), smooth.linked) for s in resets.memory}
    # An indicator is never zero, and its sign is the truth of its condition.
    indicators = [
        ex.where(c, ex.maximum(signed_distance(c), _LEAST), ex.minimum(signed_distance(c), -_LEAST))
        for c in resets.conditions
    ]
    symbols = {old: ex.symbol(new) for old, new in names.items()}
    further = ex.substitute([*indicators, *resets.jump], symbols)
    forces = ex.substitute(resets.forces, symbols)
    memory = {
        names[s.value]: float(v.value) for s, v in zip(resets.memory, resets.first, strict=True)
    }
    changed = smooth.replace(
        disturbances={**smooth.disturbances, **memory},
        dynamics={
            name: replace(entry, node=entry.node + force)
            for (name, entry), force in zip(smooth.dynamics.items(), forces, strict=True)
        },
        outputs={
            **smooth.outputs,
            **{unique_name(f"reset{n}", smooth.linked): node for n, node in enumerate(further, 1)},
        },
    )
    return ExchangeForm(changed, switches, resets)


def _closed_ends(node: Node, model: Model) -> list[tuple[float, int]]:
    """The ends of its first argument's domain at which it still has a value, and the way in."""
    if node.op in FUNCTIONS:
        return [(end, inward) for end, inward, is_closed in FUNCTIONS[node.op].ends if is_closed]
    if node.op == "pow" and model.parameters.keys() >= set(ex.names_in(node.args[1:])):
        (exponent,) = float_values(node.args[1:], model.values)
        return [(0, 1)] if exponent > 0 and exponent % 1 else []
    return []


def _root_sizes(model: Model, equations: Sequence[Node]) -> dict[Node, float]:
    """For each root of something that moves, that thing's size in the states' nominal values."""
    roots = [
        node
        for node in ex.postorder(equations)
        if _closed_ends(node, model) and node.args[0].op not in ("max", "abs", "clip")
    ]
    scales = {"t": 1.0} | {name: nominal(state) for name, state in model.states.items()}
    sizes = {}
    values: dict[Node, float] = {}
    for root, slopes in zip(roots, gradients([r.args[0] for r in roots], scales), strict=True):
        if slopes:
            at_start = zip(slopes, float_values(slopes.values(), model.values, values), strict=True)
            size = sum(abs(slope) * scales[name] for name, slope in at_start)
            sizes[root] = rounded(size) if 0 < size < math.inf else 1.0
    return sizes
