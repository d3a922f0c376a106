"""Names the repeated and the deeply nested parts of a model that came without definitions."""

from __future__ import annotations

from collections import Counter
from itertools import count
from typing import TYPE_CHECKING

from .entries import Equation
from .graph import expression as ex
from .graph.expression import Node
from .graph.traversal import is_blown_up
from .limits import MAX_NESTING, MAX_PRINTED_SIZE
from .sections import EQUATION_SECTIONS, equation_nodes

if TYPE_CHECKING:
    from .model import Model

# A shorter part reads better written out twice than looked up once.
_SMALLEST_WORTH_NAMING = 6
# One level of the graph can print as two of the parser: an operator and its brackets.
_DEEPEST = MAX_NESTING // 4


def compacted(model: Model, longest: int = MAX_PRINTED_SIZE) -> Model:
    """The model itself, or with its repeats named if they blow its text up beyond `longest`."""
    return name_repeats(model) if is_blown_up(equation_nodes(model), longest) else model


def name_repeats(model: Model) -> Model:
    """The same model, with `term1`, `term2` and so on defined so that its text stays short."""
    sections = {section: dict(getattr(model, section)) for section in EQUATION_SECTIONS}
    roots = equation_nodes(model)
    uses = Counter(roots)
    uses.update(arg for node in ex.postorder(roots) for arg in node.args)
    given = {equation.node: name for name, equation in reversed(sections["definitions"].items())}
    fresh = (name for number in count(1) if (name := f"term{number}") not in model.linked)
    conditions = {event.when for event in model.events.values()}
    parts: dict[str, Node] = {}

    def visit(node: Node, args: list[tuple[Node, int, int]]) -> tuple[Node, int, int]:
        rebuilt = ex.rebuild(node, [arg for arg, _, _ in args])
        size = 1 + sum(size for _, size, _ in args)
        is_chain = node.op in ("add", "sub") and node.args[0].op in ("add", "sub")
        depth = max((d + (i > 0 or not is_chain) for i, (_, _, d) in enumerate(args)), default=0)
        is_repeated = uses[node] > 1 and size >= _SMALLEST_WORTH_NAMING
        is_worth_naming = is_repeated or depth >= _DEEPEST or (node in given and node.args)
        if not is_worth_naming or node in conditions:
            return rebuilt, size, depth
        name = given.get(node) or next(fresh)
        parts[name] = ex.as_number(rebuilt)
        return ex.symbol(name), 1, 0

    shortened = dict(zip(roots, ex.fold(roots, visit), strict=True))
    for section, entries in sections.items():
        for name, equation in entries.items():
            is_named_part = section == "definitions" and name in parts
            node = parts.pop(name) if is_named_part else shortened[equation.node][0]
            entries[name] = Equation(node, equation.unit, equation.doc, equation.period)
    sections["definitions"] = parts | sections["definitions"]
    events = {n: e.mapped(lambda node: shortened[node][0]) for n, e in model.events.items()}
    return model.replace(**sections, events=events)
