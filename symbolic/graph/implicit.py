"""The solution of a block of equations as nodes of the graph.

An `implicit` node is one unknown of an `EquationBlock`, and its `value` is the block and an index.
Its arguments are all that the equations use but do not solve for, then a guess for each
unknown. The unknowns are bound inside the block, so to the rest of the graph it is a function.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from . import expression as ex
from .elimination import factor_nodes, plan_elimination, solve_nodes
from .expression import ZERO, Node
from .minors import Minors

Bounds = tuple[float, float]
Matrix = Sequence[Sequence[Node]]

UNBOUNDED = (-math.inf, math.inf)
# Cramer's rule needs no pivot, but beyond this size it is neither short nor accurate.
MOST_BY_CRAMER = 3


@dataclass(frozen=True)
class EquationBlock:
    """As many residuals as `unknowns`, in those and the `knowns`. Like stages share one block."""

    residuals: tuple[Node, ...]
    known_count: int
    bounds: tuple[Bounds, ...]
    is_tracked: bool = False
    """Whether the last solution follows the guesses among the arguments: see `tracked`."""

    @property
    def size(self) -> int:
        return len(self.residuals)

    @cached_property
    def unknowns(self) -> list[Node]:
        return [_placeholder("z", index) for index in range(self.size)]

    @cached_property
    def knowns(self) -> list[Node]:
        return [_placeholder("a", index) for index in range(self.known_count)]

    @cached_property
    def is_linear(self) -> bool:
        """Whether one linear solve is all that it takes, with no iteration and no bound to keep."""
        degrees = ex.fold(self.residuals, _degree, dict.fromkeys(self.unknowns, 1))
        return max(degrees) <= 1 and set(self.bounds) == {UNBOUNDED}

    @cached_property
    def offsets(self) -> list[Node]:
        """The residuals where the unknowns are zero."""
        return ex.fold(self.residuals, ex.rebuild, dict.fromkeys(self.unknowns, ZERO))

    def bind(self, args: Sequence[Node], unknowns: Sequence[Node]) -> dict[Node, Node]:
        """What `ex.fold(nodes, ex.rebuild, ...)` needs to put these in the placeholders' stead."""
        return dict(zip([*self.unknowns, *self.knowns], [*unknowns, *args], strict=False))

    def nodes(self, args: Sequence[Node]) -> list[Node]:
        """Each unknown, for these arguments."""
        return [ex.implicit((self, index), args) for index in range(self.size)]

    def spelled_out(self, node: Node) -> list[Node]:
        """What is printed for one of its nodes: its own unknown, and then the residuals."""
        unknowns = [ex.symbol(f"ζ{index}") for index in range(self.size)]
        return [unknowns[node.value[1]], *residuals_at(node, unknowns)]

    def guesses(self, args: Sequence[Node]) -> Sequence[Node]:
        return args[self.known_count : self.known_count + self.size]


def implicit_nodes(
    residuals: Sequence[Node],
    unknowns: Sequence[Node],
    guesses: Sequence[Node],
    bounds: Iterable[Bounds] | None = None,
) -> list[Node]:
    """The values that make the residuals zero when they stand in the place of `unknowns`."""
    bound = {unknown: _placeholder("z", index) for index, unknown in enumerate(unknowns)}
    knowns: dict[Node, Node] = {}

    def known(node: Node) -> Node:
        if not node.args and node.op != "symbol":
            return node
        return knowns.setdefault(ex.as_number(node), _placeholder("a", len(knowns)))

    for node in ex.postorder(residuals, skip=set(unknowns)):
        if any(arg in bound for arg in node.args):
            bound[node] = ex.rebuild(
                node, [bound[a] if a in bound else known(a) for a in node.args]
            )
    inner = tuple(bound[node] if node in bound else known(node) for node in residuals)
    block = _shared(EquationBlock(inner, len(knowns), tuple(bounds or [UNBOUNDED] * len(unknowns))))
    return block.nodes([*knowns, *guesses])


def tracked(node: Node, previous: Sequence[Node]) -> Node:
    """The same unknown, but on the branch of a `previous` solution unless that is NaN."""
    block, index = node.value
    return ex.implicit((_shared(replace(block, is_tracked=True)), index), [*node.args, *previous])


def residuals_at(node: Node, unknowns: Sequence[Node]) -> list[Node]:
    """The equations behind an implicit node, with these nodes for their unknowns."""
    block = node.value[0]
    return ex.fold(block.residuals, ex.rebuild, block.bind(node.args, unknowns))


def linear_solution(matrix: Matrix, right: Sequence[Node]) -> list[Node]:
    """The x with `matrix x = right`, wherever the matrix is regular."""
    if all(entry is ZERO for entry in right):
        return list(right)
    if len(matrix) <= MOST_BY_CRAMER:
        return Minors().solve(matrix, right, lambda _, value: value)
    unknowns = [_placeholder("x", index) for index in range(len(matrix))]
    residuals = [ex.dot(row, unknowns) - entry for row, entry in zip(matrix, right, strict=True)]
    return implicit_nodes(residuals, unknowns, [ZERO] * len(matrix))


def solve_exactly(matrix: Matrix, rights: Iterable[Sequence[Node]]) -> list[list[Node]]:
    """`linear_solution` in plain arithmetic, for each right side. It is not for floating point.

    The normal equations have no pivot that vanishes alone, but they square the condition number.
    """
    if len(matrix) <= MOST_BY_CRAMER:
        return [linear_solution(matrix, right) for right in rights]
    columns = list(enumerate(zip(*matrix, strict=True)))
    products = {(i, j): -ex.dot(a, b) for i, a in columns for j, b in columns}
    entries = {place: entry for place, entry in products.items() if entry is not ZERO}
    plan = plan_elimination(len(matrix), list(entries))
    factors = factor_nodes(plan, ZERO, list(entries.values()))
    return [solve_nodes(plan, factors, [ex.dot(c, right) for _, c in columns]) for right in rights]


def _placeholder(letter: str, index: int) -> Node:
    """A symbol that no model can have."""
    return ex.symbol(f"#{letter}{index}")


@lru_cache(maxsize=1024)
def _shared(block: EquationBlock) -> EquationBlock:
    """The first of equal blocks, so that later comparisons are by identity."""
    return block


def _degree(node: Node, inner: list[int]) -> int:
    """As a polynomial in the unknowns: 0, 1, or 2 for anything else."""
    if node.op in ("add", "sub", "neg") or (node.op == "div" and not inner[1]):
        return max(inner)
    return min(sum(inner), 2) if node.op == "mul" else 2 * any(inner)
