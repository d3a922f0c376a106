"""Internal coordinates, and their dynamics while the outputs are held."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from ...symbolic import AnalysisError, Model, ModelError, Variable, evaluate
from ...symbolic.evaluation import float_values
from ...symbolic.exact import ExactModel, Undefined
from ...symbolic.exact.rational import solve_linear, tidy
from ...symbolic.graph import expression as ex
from ...symbolic.graph.derivatives import jacobian
from ...symbolic.graph.expression import ZERO, Node
from ...symbolic.graph.traversal import written_size
from ...symbolic.names import reference_name, unique_name
from .degree import RelativeDegree
from .fields import Field, Fields, rates_along
from .first_integrals import candidates
from .formulas import derivation_with

_MOST_MOVED_STATES = 24
_LONGEST_SOLUTION = 400


class Coordinates(NamedTuple):
    """Linked internal coordinates by name, and the names of those that an input moves directly."""

    nodes: dict[str, Node]
    driven: tuple[str, ...]


def internal_coordinates(degree: RelativeDegree, *, plain: bool = False) -> Coordinates:
    """Functions that complete the outputs and their derivatives to a change of coordinates.

    Those that no input moves come first: plain states, then first integrals of the input fields,
    unless `plain`. If too few are found, other states fill in. All are independent at the point, if
    any choice is.
    """
    model, exact = degree.model, degree.exact
    states = list(model.states)
    fields = Fields(exact)
    dynamics = fields.linked(fields.dynamics)
    inputs = [fields.linked(fields.of_input(name)) for name in model.inputs]
    chains = degree.derivatives.lie.values()
    derivation = derivation_with(model, degree.derivatives.definitions)
    external = derivation.link(node for chain in chains for node in chain)
    symbols = [ex.symbol(name) for name in states]
    free = _unmoved(exact, symbols, dynamics)
    moved = [node.value for node in symbols if node not in free]
    seen = set(ex.names_in(external))
    preferred = sorted(moved, key=lambda name: name not in seen)
    is_searched = not plain and len(moved) <= _MOST_MOVED_STATES and degree.internal_states
    for with_sympy in (False, True):
        found = candidates(exact, inputs, preferred, with_sympy=with_sympy) if is_searched else ()
        of_states = [
            x for x in dict.fromkeys(found) if model.inputs.keys().isdisjoint(ex.names_in([x]))
        ]
        free += _unmoved(exact, of_states, dynamics)
        chosen = _completion(exact, external, list(dict.fromkeys([*free, *symbols])), states)
        if not is_searched or set(chosen) <= set(free):
            break
    taken = set(model.linked)
    nodes = {}
    for node in chosen:
        name = node.value if node.op == "symbol" else unique_name("eta", taken)
        taken.add(name)
        nodes[name] = node
    return Coordinates(nodes, tuple(name for name, node in nodes.items() if node not in free))


def _unmoved(exact: ExactModel, nodes: list[Node], dynamics: Field) -> list[Node]:
    """Those nodes in whose rate no input shows."""
    slopes = jacobian(_rates(exact.model, nodes, dynamics), list(exact.model.inputs))
    found = []
    for node, row in zip(nodes, slopes, strict=True):
        with suppress(Undefined):
            found += [node] if all(exact.zeros(row)) else []
    return found


def _rates(model: Model, nodes: Iterable[Node], dynamics: Field) -> list[Node]:
    if model.sample_time is None:
        return rates_along(nodes, dynamics | {"t": ex.ONE})
    return ex.substitute(nodes, dynamics | {"t": ex.TIME + model.sample_time})


def _completion(
    exact: ExactModel, external: list[Node], pool: list[Node], states: list[str]
) -> list[Node]:
    usable = [node for node in pool if _is_smooth_at_point(exact, node, states)]
    with suppress(Undefined):
        rows = exact.independent_rows(jacobian([*external, *usable], states), at_point=True)
        if rows[: len(external)] == list(range(len(external))):
            return [usable[row - len(external)] for row in rows[len(external) :]]
    rows = exact.independent_rows(jacobian([*external, *pool], states))
    return [pool[row - len(external)] for row in rows if row >= len(external)]


def _is_smooth_at_point(exact: ExactModel, node: Node, states: list[str]) -> bool:
    try:
        return not node.args or bool(exact.rank(jacobian([node], states), at_point=True))
    except Undefined:
        return False


def internal_rates(degree: RelativeDegree, coordinates: Mapping[str, Node]) -> dict[str, Node]:
    """Each coordinate's rate, or next value, linked and in the model's own variables."""
    fields = Fields(degree.exact)
    rates = _rates(degree.model, coordinates.values(), fields.linked(fields.dynamics))
    return dict(zip(coordinates, map(tidy, rates), strict=True))


def zero_dynamics_model(
    degree: RelativeDegree, coordinates: Mapping[str, Node], at: Model
) -> Model | None:
    """The internal dynamics with each output held at `<output>_ref`, starting from `at`'s values.

    None unless the old states can be eliminated one by one, each from an equation linear in it.
    """
    model, derived = degree.model, degree.derivatives
    derivation = derivation_with(model, derived.definitions)
    references = {name: derivation.reserve(reference_name(name)) for name in model.outputs}
    equations = [node - ex.symbol(name) for name, node in coordinates.items()]
    for output, chain in derived.lie.items():
        for order, node in enumerate(derivation.link([*chain, derived.highest[output]])):
            is_held = order == 0 or model.is_discrete
            equations.append(node - ex.symbol(references[output]) if is_held else node)
    unknowns = [name for name in (*model.inputs, *model.states) if name not in coordinates]
    try:
        held = _eliminate(list(internal_rates(degree, coordinates).values()), equations, unknowns)
        left = [name for name in ex.names_in(held) if name in unknowns]
        if len(left) > len(model.inputs) - len(model.outputs) or set(left) & set(model.states):
            return None
        outputs = dict(
            zip(references.values(), float_values(at.linked_outputs, at.values), strict=True)
        )
        starts = float_values(coordinates.values(), at.values)
        result = Model(
            f"{model.name}_zero_dynamics",
            sample_time=model.sample_time,
            parameters={**at.parameters, **outputs},
            states={
                n: at.states.get(n) or Variable(x) for n, x in zip(coordinates, starts, strict=True)
            },
            inputs={name: at.inputs[name] for name in left},
            disturbances=at.disturbances,
            dynamics=dict(zip(coordinates, held, strict=True)),
        )
        result = result._with_symbols(model._symbols).pruned(inputs=True)
        evaluate(result)
    except (ModelError, AnalysisError):  # an elimination divided by something that is zero here
        return None
    return result


def _eliminate(nodes: list[Node], equations: list[Node], unknowns: Sequence[str]) -> list[Node]:
    """The nodes with as many unknowns replaced as the equations give linearly."""
    equations = [equation for equation in equations if equation is not ZERO]
    while solved := _next_solution(equations, unknowns):
        equation, name, value = solved
        equations.remove(equation)
        nodes, equations = (
            list(map(tidy, ex.substitute(part, {name: value}))) for part in (nodes, equations)
        )
    return nodes


def _next_solution(equations: list[Node], unknowns: Sequence[str]) -> tuple[Node, str, Node] | None:
    def unknowns_in(equation: Node) -> list[str]:
        names = set(ex.names_in([equation]))
        return [name for name in unknowns if name in names]

    for equation in sorted(equations, key=lambda equation: len(unknowns_in(equation))):
        solutions = [(name, solve_linear(equation, name)) for name in unknowns_in(equation)]
        for name, value in solutions:
            if value is not None and written_size(value) <= _LONGEST_SOLUTION:
                return equation, name, value
    return None
