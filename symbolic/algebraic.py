"""Turns algebraic unknowns and their equations into formulas, and such formulas back again.

Each equation is matched with an unknown, and the pairs fall into the smallest blocks that can be
solved in turn. So a column of stages is many small solves, and costs in proportion to its length.
"""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..common.errors import ModelError, listing
from .entries import Equation, Variable
from .graph import expression as ex
from .graph.definitions import link, needed_by
from .graph.derivatives import block_jacobians, gradients
from .graph.expression import Node
from .graph.implicit import MOST_BY_CRAMER, Bounds, implicit_nodes, linear_solution, residuals_at
from .graph.triangular import Unmatched, triangular_blocks
from .limits import MAX_BLOCK_SIZE
from .names import unique_name

_PRIME = 2**61 - 1
_REDUCE_INDEX = (
    "The index is above 1, or an equation is redundant. Differentiate a constraint on the states "
    "until an unknown appears in it, or use it to eliminate a state."
)


def solved_formulas(
    unknowns: Mapping[str, Variable], equations: Mapping[str, Node], formulas: Mapping[str, Node]
) -> dict[str, Node]:
    """A formula for each unknown, in the other names. The `formulas` come after those they use."""
    if len(unknowns) != len(equations):
        raise ModelError(
            f"[algebraic] has {len(unknowns)} unknown(s) and [equations] has {len(equations)}. "
            "Give as many equations as unknowns."
        )
    uses = {ex.symbol(name): frozenset([name]) for name in unknowns}
    for name, formula in formulas.items():
        (uses[ex.symbol(name)],) = ex.fold([formula], _union, uses)
    incidence = dict(zip(equations, ex.fold(equations.values(), _union, uses), strict=True))
    users = defaultdict(list)
    for name in formulas:
        for unknown in uses[ex.symbol(name)]:
            users[unknown].append(name)
    solved: dict[str, Node] = {}
    for labels, names in _blocks(incidence, list(unknowns)):
        residuals = [equations[label] for label in labels]
        inlined: dict[Node, Node] = {}
        link(needed_by(residuals, {n: formulas[n] for z in names for n in users[z]}), inlined)
        residuals = ex.fold(residuals, ex.rebuild, inlined)
        _check_block(labels, names, residuals)
        variables = [unknowns[name] for name in names]
        guesses = [ex.constant(variable.value) for variable in variables]
        bounds = [(variable.min, variable.max) for variable in variables]
        nodes = solution(residuals, list(map(ex.symbol, names)), guesses, bounds)
        solved |= zip(names, nodes, strict=True)
    return {name: solved[name] for name in unknowns}


def solution(
    residuals: Sequence[Node],
    unknowns: Sequence[Node],
    guesses: Sequence[Node],
    bounds: Iterable[Bounds] | None = None,
) -> list[Node]:
    """As `implicit_nodes`, but in closed form for a few linear equations."""
    nodes = implicit_nodes(residuals, unknowns, guesses, bounds)
    block = nodes[0].value[0]
    if not block.is_linear or block.size > MOST_BY_CRAMER:
        return nodes
    explicit = linear_solution(block_jacobians(block)[0], [-offset for offset in block.offsets])
    return ex.fold(explicit, ex.rebuild, block.bind(nodes[0].args, nodes))


def solved_again(cycle: Mapping[str, Node], formulas: Mapping[str, Node]) -> dict[str, Node]:
    """New formulas for the unknowns in a `cycle` of formulas, whose equations take it in."""
    name_of = {node: name for name, node in formulas.items() if node.op == "implicit"}
    unknowns: dict[str, Variable] = {}
    equations: dict[str, Node] = {}
    for node in dict.fromkeys(node for node in cycle.values() if node.op == "implicit"):
        names = [name_of[sibling] for sibling in node.value[0].nodes(node.args)]
        unknowns |= zip(names, _variables(node), strict=True)
        equations |= zip(names, residuals_at(node, list(map(ex.symbol, names))), strict=True)
    copies = {
        n: ex.symbol(name_of[f]) for n, f in cycle.items() if f in name_of and n not in unknowns
    }
    explicit = {name: node for name, node in {**cycle, **copies}.items() if name not in unknowns}
    ordered = needed_by(map(ex.symbol, explicit), explicit)
    return copies | solved_formulas(unknowns, equations, ordered)


def declared(sections: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """The sections that change when each implicit node becomes an unknown and an equation.

    So a law or an observer that copies a plant's formulas solves the plant's equations itself.
    """
    holders = {
        title: {name: entry for name, entry in entries.items() if hasattr(entry, "mapped")}
        for title, entries in sections.items()
    }
    roots = [
        node
        for entries in holders.values()
        for entry in entries.values()
        for node in ([entry.node] if isinstance(entry, Equation) else entry.nodes)
    ]
    if not any(node.op == "implicit" for node in ex.postorder(roots)):
        return {}
    algebraic, equations = dict(sections["algebraic"]), {}
    taken = {name for entries in sections.values() for name in entries}
    definitions = holders["definitions"]
    solved = {name: e for name, e in holders["outputs"].items() if e.node.op == "implicit"}
    given = {e.node: name for name, e in reversed((definitions | solved).items()) if e.node.args}
    known: dict[Node, Node] = {}

    def fresh(wanted: str) -> str:
        taken.add(name := unique_name(wanted, taken))
        return name

    def shortened(node: Node, args: list[Node]) -> Node:
        rebuilt = ex.rebuild(node, args)
        return ex.symbol(given[rebuilt]) if rebuilt in given else rebuilt

    def visit(node: Node, args: list[Node]) -> Node:
        if node.op != "implicit":
            return ex.rebuild(node, args)
        block, index = node.value
        siblings = block.nodes(node.args)
        names = [given.get(sibling) or fresh("unknown") for sibling in siblings]
        symbols = list(map(ex.symbol, names))
        known.update(zip(siblings, symbols, strict=True))
        residuals = ex.fold(residuals_at(ex.rebuild(node, args), symbols), shortened)
        for name, variable, residual in zip(names, _variables(node), residuals, strict=True):
            entry = definitions.get(name) or solved.get(name) or Equation(0)
            algebraic[name] = replace(variable, unit=entry.unit, doc=entry.doc)
            equations[fresh(f"{name}_equation")] = Equation(residual)
        return symbols[int(index)]

    for node in ex.postorder(roots, skip=known):
        if node not in known:
            known[node] = visit(node, [known[arg] for arg in node.args])
    changed = {
        title: {name: entry.mapped(known.__getitem__) for name, entry in entries.items()}
        for title, entries in holders.items()
        if entries
    }
    changed["definitions"] = {
        name: entry
        for name, entry in changed.get("definitions", {}).items()
        if name not in algebraic
    }
    return changed | {"algebraic": algebraic, "equations": changed.get("equations", {}) | equations}


def _variables(node: Node) -> list[Variable]:
    """The guess, min and max of each unknown in the block of an implicit node."""
    block = node.value[0]
    pairs = zip(block.guesses(node.args), block.bounds, strict=True)
    return [Variable(float(guess.value), low, high) for guess, (low, high) in pairs]


def _union(node: Node, inner: list[frozenset[str]]) -> frozenset[str]:
    filled = [names for names in inner if names]
    return filled[0] if len(filled) == 1 else frozenset().union(*filled)


def _blocks(
    incidence: Mapping[str, frozenset[str]], unknowns: Sequence[str]
) -> list[tuple[list[str], list[str]]]:
    """The equations and the unknowns of each block, both in the model's order."""
    labels, column = list(incidence), {name: j for j, name in enumerate(unknowns)}
    rows = [sorted(map(column.__getitem__, names)) for names in incidence.values()]
    try:
        blocks = triangular_blocks(rows)
    except Unmatched as surplus:
        held = sorted({j for i in surplus.equations for j in rows[i]})
        content = f"only {listing(unknowns[j] for j in held)}" if held else "no algebraic unknown"
        raise ModelError(
            f"[equations] {listing(labels[i] for i in surplus.equations)} "
            f"{'hold' if len(surplus.equations) > 1 else 'holds'} {content}, so nothing determines "
            f"{listing(unknowns[j] for j in surplus.unknowns)}. {_REDUCE_INDEX}"
        ) from None
    return [
        ([labels[i] for i, _ in sorted(pairs)], [unknowns[j] for _, j in pairs]) for pairs in blocks
    ]


def _check_block(labels: Sequence[str], names: Sequence[str], residuals: Sequence[Node]) -> None:
    place = f"[equations] {listing(labels)}"
    if len(names) > MAX_BLOCK_SIZE:
        raise ModelError(
            f"{place}: {len(names):,} equations can only be solved together, and the limit is "
            f"{MAX_BLOCK_SIZE}. Write those that give an unknown explicitly as definitions."
        )
    for node in ex.postorder(residuals):
        if node.op == "delay" and not set(names).isdisjoint(ex.names_in([node])):
            raise ModelError(
                f"{place}: {listing(names)} would depend on its own past, with no state between. "
                "Put a state, such as a short lag, into that loop."
            )
    if dependent := _dependent_rows(residuals, names):
        raise ModelError(
            f"[equations] {listing(labels[i] for i in dependent)}: the Jacobian by "
            f"{listing(names)} is singular at every point, so it does not determine "
            f"{'them' if len(names) > 1 else 'it'}. {_REDUCE_INDEX}"
        )


def _dependent_rows(residuals: Iterable[Node], names: Sequence[str]) -> list[int]:
    """Some rows of the Jacobian that depend on each other at every point, if there are any.

    It is evaluated modulo a prime, with a random number for whatever is not rational. That can
    only raise the rank, so a dependence found here is real.
    """
    source = random.Random(0)
    values: dict[Node, int] = {}

    def residue(node: Node, args: list[int]) -> int:
        match node.op:
            case "const" if node.value.denominator % _PRIME:
                return int(node.value.numerator * pow(node.value.denominator, -1, _PRIME) % _PRIME)
            case "add" | "sub":
                return (args[0] + (args[1] if node.op == "add" else -args[1])) % _PRIME
            case "neg" | "mul":
                return (-args[0] if node.op == "neg" else args[0] * args[1]) % _PRIME
            case "div" if args[1]:
                return args[0] * pow(args[1], -1, _PRIME) % _PRIME
            case "pow" if args[0] and ex.is_integer(node.args[1]):
                return pow(args[0], int(node.args[1].value), _PRIME)
        return source.randrange(1, _PRIME)

    pivots: dict[str | int, dict[str | int, int]] = {}
    for index, gradient in enumerate(gradients(residuals, names)):
        # Beside the unknowns' columns, a row keeps the weights of the rows that it is made of.
        row: dict[str | int, int] = {index: 1}
        row |= zip(gradient, ex.fold(gradient.values(), residue, values), strict=True)
        for column, pivot in pivots.items():
            if entry := row.get(column):
                weight = entry * pow(pivot[column], -1, _PRIME)
                row |= {j: (row.get(j, 0) - weight * value) % _PRIME for j, value in pivot.items()}
        row = {j: value for j, value in row.items() if value}
        if not (columns := [j for j in row if isinstance(j, str)]):
            return sorted(map(int, row))
        pivots[columns[0]] = row
    return []
