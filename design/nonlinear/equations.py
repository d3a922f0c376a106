"""Solves a model's equations for chosen unknowns in closed form, keeping the definitions' names.

Each equation is matched to an unknown and the system is sorted into blocks that can be solved in
turn. A block is solved if undoing its outer operations leaves it linear.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from graphlib import TopologicalSorter
from operator import or_

import numpy as np

from ...common.errors import listing
from ...symbolic import Model
from ...symbolic.graph import expression as ex
from ...symbolic.graph.definitions import needed_by
from ...symbolic.graph.derivatives import jacobian
from ...symbolic.graph.expression import Node
from ...symbolic.graph.minors import Minors
from ..law import LawBuilder, value_of
from .isolation import Isolation, NoClosedForm

Equality = tuple[Node, Node]
_LARGEST_BLOCK = 6  # Cramer's rule is unreadable beyond this


def solve(model: Model, equations: Sequence[Equality], unknowns: Sequence[str]) -> dict[str, Node]:
    """Each unknown, and each definition between them and the equations, after those it uses."""
    equations, unknowns = list(equations), list(unknowns)
    sides = [side for equation in equations for side in equation]
    for name, formula in needed_by(sides, model.formulas).items():
        if not set(unknowns).isdisjoint(ex.names_in([formula])):
            unknowns.append(name)
            equations.append((formula, ex.symbol(name)))
    solution: dict[str, Node] = {}
    for block, names in _blocks(equations, unknowns):
        solution |= _solve_block(model, block, names)
    return solution


def write_solution(
    law: LawBuilder, solution: Mapping[str, Node], given: Mapping[str, Node], suffix: str
) -> dict[str, Node]:
    """Defines a solution in a law as `<name>_<suffix>`, with `given` in place of placeholders."""
    symbols = dict(given)
    for name, formula in solution.items():
        (node,) = ex.substitute([formula], symbols)
        unit = law.plant.entry(name).unit if name in law.plant.linked else ""
        symbols[name] = law.define(f"{name}_{suffix}", node, unit=unit) if node.args else node
    return symbols


def _blocks(
    equations: list[Equality], unknowns: list[str]
) -> Iterator[tuple[list[Equality], list[str]]]:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

    mentions = [set(ex.names_in(equation)) for equation in equations]
    incidence = np.array([[name in used for name in unknowns] for used in mentions])
    equation_for = maximum_bipartite_matching(csr_array(incidence), perm_type="row")
    if len(equations) != len(unknowns) or (equation_for < 0).any():
        raise NoClosedForm("the equations do not determine the unknowns one for one")
    uses = incidence[equation_for]
    count, labels = connected_components(csr_array(uses), connection="strong")
    earlier = {k: sorted(set(labels[uses[labels == k].any(axis=0)]) - {k}) for k in range(count)}
    for label in TopologicalSorter(earlier).static_order():
        members = np.flatnonzero(labels == label)
        yield [equations[equation_for[j]] for j in members], [unknowns[j] for j in members]


def _solve_block(model: Model, equations: list[Equality], names: list[str]) -> dict[str, Node]:
    isolation = Isolation(model, names)
    residuals = [_residual(isolation, *equation) for equation in equations]
    if len(names) > _LARGEST_BLOCK or not all(_is_affine(r, names) for r in residuals):
        raise NoClosedForm(f"no closed form gives {listing(names)}")
    matrix = jacobian(residuals, names)
    right = [-node for node in ex.substitute(residuals, dict.fromkeys(names, 0))]
    minors = Minors(lambda _, node: node)
    isolation.divide(ex.ONE, minors.determinant(matrix))
    values = minors.solve(matrix, right, lambda _, node: node)
    stuck = reduce(or_, (ex.equal(divisor, 0) for divisor in isolation.divisors), ex.ZERO)
    return {
        name: ex.where(stuck, value_of(model, ex.symbol(name)), value)
        for name, value in zip(names, values, strict=True)
    }


def _residual(isolation: Isolation, left: Node, right: Node) -> Node:
    if not isolation.involves(left):
        left, right = right, left
    if not isolation.involves(right):
        left, right = isolation.invert_outer(left, right)
    if left.op == "div" and isolation.involves(left.args[1]):
        return left.args[0] - right * left.args[1]
    return left - right


def _is_affine(node: Node, names: Sequence[str]) -> bool:
    def degree(node: Node, inner: list[int]) -> int:
        if node.op == "symbol":
            return int(node.value in names)
        if node.op == "mul":
            return sum(inner)
        is_linear = node.op in ("add", "sub", "neg", "where") or (node.op == "div" and not inner[1])
        return max(inner) if is_linear else 2 * any(inner)

    return ex.fold([node], degree)[0] <= 1
