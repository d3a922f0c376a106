"""The functions that every target exports for a model, before any language is chosen."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

from ..symbolic import Model
from ..symbolic.graph import expression as ex
from ..symbolic.graph.derivatives import gradients
from ..symbolic.graph.expression import Node
from ..symbolic.hybrid.resets import signed_distance
from ..symbolic.loop.holding import hold_rule
from .identifiers import Scope
from .lowering import definition_labels, lower
from .plan import OptimisedProgram, optimise
from .program import Label, Program


class Entry(NamedTuple):
    """One result of the dynamics or the outputs: a value, or a nonzero of their Jacobian."""

    function: str
    position: int
    name: str
    unit: str = ""
    doc: str = ""
    derived: bool = False  # true for a nonzero of the Jacobian


@dataclass(frozen=True)
class Routines:
    """A model's dynamics, outputs and Jacobians, as written (`source`) and optimised (`plan`).

    A step whose holds depend on the branches taken also has the function `branches`, and a model
    with algebraic unknowns the function `algebraic`.
    """

    model: Model
    definitions: Sequence[str]
    source: Program
    plan: OptimisedProgram
    patterns: Mapping[
        str, Sequence[tuple[int, int]]
    ]  # rows, and columns over x, u and d; empty without Jacobians

    @property
    def steps(self) -> bool:
        return has_step(self.model)

    @property
    def kind(self) -> str:
        if self.model.is_discrete:
            return f"a discrete model with sample time {self.model.sample_time:g}"
        return "a continuous model" if self.model.states else "a static law"

    def entries(self, function: str) -> list[Entry]:
        """A function's results: the values, and then any nonzeros."""
        return sorted(
            self.plan.functions[function].results, key=lambda entry: (entry.derived, entry.position)
        )


def has_step(model: Model) -> bool:
    """Whether the model runs sample by sample: it is discrete, or a static law."""
    return model.is_discrete or not model.states


def build_routines(model: Model, *, jacobians: bool = True, interpreted: bool = False) -> Routines:
    """Differentiate, lower and optimise a model."""
    definitions = definition_labels(model)
    values = _values(model)
    results = {entry: node for group in values.values() for entry, node in group.items()}
    functions = {name: list(group) for name, group in values.items()}
    labels = list(definitions)
    patterns: dict[str, list[tuple[int, int]]] = {}
    if jacobians:
        columns = {
            name: column
            for column, name in enumerate([*model.states, *model.inputs, *model.disturbances])
        }
        nodes = [*(node for node, _ in definitions), *results.values()]
        partials = dict(zip(nodes, gradients(nodes, columns), strict=True))
        labels += _derivative_labels(model, definitions, partials, results.values())
        for function, group in values.items():
            jacobian, patterns[function] = _with_nonzeros(group, partials, columns)
            results |= jacobian
            functions[f"{function}_jacobian"] = list(jacobian)
    if has_step(model) and (comparisons := hold_rule(model).comparisons):
        branches = {
            Entry("branches", row, f"branch_{row + 1}"): ex.as_number(comparison)
            for row, comparison in enumerate(comparisons)
        }
        results |= branches
        functions["branches"] = list(branches)
    if model.algebraic:
        unknowns = {
            Entry("algebraic", row, name, z.unit, z.doc): model.linked[name]
            for row, (name, z) in enumerate(model.algebraic.items())
        }
        results |= unknowns
        functions["algebraic"] = list(unknowns)
    for function, group in _event_values(model).items():
        results |= group
        functions[function] = list(group)
    source = lower(results, model.parameters, labels)
    return Routines(
        model,
        [label.name for _, label in definitions],
        source,
        optimise(source, functions, interpreted=interpreted),
        patterns,
    )


def _values(model: Model) -> dict[str, dict[Entry, Node]]:
    ending = "next" if model.is_discrete else "dot"
    dynamics = (
        Entry("dynamics", row, f"{name}_{ending}", equation.unit, equation.doc)
        for row, (name, equation) in enumerate(model.dynamics.items())
    )
    outputs = (
        Entry("outputs", row, name, equation.unit, equation.doc)
        for row, (name, equation) in enumerate(model.outputs.items())
    )
    return {
        "dynamics": dict(zip(dynamics, model.linked_dynamics, strict=True)),
        "outputs": dict(zip(outputs, model.linked_outputs, strict=True)),
    }


def event_functions(model: Model) -> dict[str, str]:
    """For each event, the name of the function that gives the state after it."""
    return {name: f"after_{plain}" for name, plain in Scope().claim_all(model.events).items()}


def _event_values(model: Model) -> dict[str, dict[Entry, Node]]:
    groups: dict[str, dict[Entry, Node]] = {"events": {}} if model.events else {}
    for row, (name, function) in enumerate(event_functions(model).items()):
        event = model.events[name]
        (condition,) = model.link([event.when])
        groups["events"][Entry("events", row, f"{name}_margin", doc=event.doc)] = signed_distance(
            condition
        )
        values = model.link(event.set.get(state, ex.symbol(state)) for state in model.states)
        entries = (Entry(function, i, f"{state}_after") for i, state in enumerate(model.states))
        groups[function] = dict(zip(entries, values, strict=True))
    return groups


def _derivative_labels(
    model: Model,
    definitions: Sequence[tuple[Node, Label]],
    partials: Mapping[Node, Mapping[str, Node]],
    values: Iterable[Node],
) -> list[tuple[Node, Label]]:
    """d_<definition>_d_<variable> for each slope that varies and is not in the model itself."""
    slopes = [
        (slope, Label(f"d_{label.name}_d_{name}", derived=True))
        for node, label in definitions
        for name, slope in partials[node].items()
    ]
    varies = ex.fold(
        (slope for slope, _ in slopes),
        lambda node, args: (
            any(args) or (node.op == "symbol" and node.value not in model.parameters)
        ),
    )
    own = set(ex.postorder(values))
    return [(slope, label) for slope, label in compress(slopes, varies) if slope not in own]


def _with_nonzeros(
    values: Mapping[Entry, Node],
    partials: Mapping[Node, Mapping[str, Node]],
    columns: Mapping[str, int],
) -> tuple[dict[Entry, Node], list[tuple[int, int]]]:
    """Each value followed by its row of the Jacobian: this order keeps few values alive."""
    results: dict[Entry, Node] = {}
    pattern: list[tuple[int, int]] = []
    for entry, node in values.items():
        results[entry] = node
        for name in sorted(partials[node], key=columns.__getitem__):
            nonzero = Entry(entry.function, len(pattern), f"d_{entry.name}_d_{name}", derived=True)
            results[nonzero] = partials[node][name]
            pattern.append((entry.position, columns[name]))
    return results, pattern
