"""From the expression graph to the intermediate form."""

import math
from collections.abc import Container, Iterable, Mapping
from typing import Any

from ..symbolic import Model
from ..symbolic.graph import expression as ex
from ..symbolic.graph.expression import Node
from ..symbolic.graph.primitives import expand
from ..symbolic.sections import formula_entries
from .program import Label, Program, ProgramBuilder


def lower(
    results: Mapping[Any, Node], fixed: Container[str], labels: Iterable[tuple[Node, Label]] = ()
) -> Program:
    """The program for linked nodes just as they are written. `fixed` names its parameters."""
    builder = ProgramBuilder()
    positions: dict[Node, int] = {}

    def visit(node: Node, args: list[int]) -> int:
        if node.op in ("const", "pi"):
            return builder.constant(math.pi if node.op == "pi" else node.value)
        if node.op == "symbol":
            return builder.emit(
                "parameter" if node.value in fixed else "variable", value=node.value
            )
        if (simpler := expand(node)) is not node:
            return ex.fold([simpler], visit, positions)[0]
        return builder.emit(node.op, *args, value=node.value)

    lowered = dict(zip(results, ex.fold(results.values(), visit, positions), strict=True))
    return builder.finish(
        lowered, ((positions[node], label) for node, label in labels if node in positions)
    )


def definition_labels(model: Model) -> list[tuple[Node, Label]]:
    """Definitions, unknowns and outputs that other equations use, as linked nodes with labels."""
    equations = [*model.formulas.values(), *(equation.node for equation in model.dynamics.values())]
    used = {*model.definitions, *model.algebraic, *ex.names_in(equations)}
    entries = formula_entries(model)
    return [
        (model.linked[name], Label(name, entries[name].unit, entries[name].doc))
        for name in model.formulas
        if name in used
    ]
