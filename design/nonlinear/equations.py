"""Solves a model's equations for chosen unknowns in closed form, keeping the definitions' names.

Each equation is matched to an unknown and the system is sorted into blocks that can be solved in
turn. A block is solved if undoing its outer operations leaves it linear.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import reduce
from operator import or_

from ...common.errors import listing
from ...symbolic import Model
from ...symbolic.graph import expression as ex
from ...symbolic.graph.definitions import needed_by
from ...symbolic.graph.derivatives import jacobian
from ...symbolic.graph.expression import Node
from ...symbolic.graph.minors import Minors
from ...symbolic.graph.triangular import Unmatched, triangular_blocks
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
) -> list[tuple[list[Equality], list[str]]]:
    mentions = [set(ex.names_in(equation)) for equation in equations]
    rows = [[j for j, name in enumerate(unknowns) if name in used] for used in mentions]
    if len(equations) == len(unknowns):
        with suppress(Unmatched):
            return [
                ([equations[i] for i, _ in pairs], [unknowns[j] for _, j in pairs])
                for pairs in triangular_blocks(rows)
            ]
    raise NoClosedForm("the equations do not determine the unknowns one for one")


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
