"""The inputs of a small plant as a person would write them: with fractions cleared."""

from collections.abc import Mapping, Sequence

from ...symbolic.exact.rational import denominator, tidy
from ...symbolic.graph import expression as ex
from ...symbolic.graph.definitions import link, needed_by
from ...symbolic.graph.derivatives import jacobian
from ...symbolic.graph.expression import Node
from ...symbolic.graph.minors import Matrix, Minors
from ...symbolic.graph.simplification import simplify_step, terms_of
from ...symbolic.graph.traversal import written_size

# In symbols and operations: what is worth trying, and what reads better than named derivatives.
_LONGEST_TRIED, _LONGEST_SHOWN = 600, 80
_MOST_INPUTS = 3


def short_solution(
    matrix: Matrix, drifts: Sequence[Node], wanted: Sequence[Node], derived: Mapping[str, Node]
) -> list[Node] | None:
    """The u with `matrix u + drifts = wanted`, without the `derived` definitions, if short."""
    roots = [*drifts, *(entry for row in matrix for entry in row)]
    if len(matrix) > _MOST_INPUTS:
        return None
    known: dict[Node, Node] = {}
    link(needed_by(roots, derived), known)
    if sum(map(written_size, ex.fold(roots, ex.rebuild, known))) > _LONGEST_TRIED:
        return None
    demands = {f"{i}'": node for i, node in enumerate(wanted)}  # no name of a model has a prime
    right = [ex.symbol(v) - known[drift] for v, drift in zip(demands, drifts, strict=True)]
    rows = [[known[entry] for entry in row] for row in matrix]
    solution = ex.fold(Minors().solve(rows, right, lambda _, node: node), simplify_step)
    shortest = [min(*_collected(u, list(demands)), u, key=written_size) for u in solution]
    if max(map(written_size, shortest)) > _LONGEST_SHOWN:
        return None
    return ex.substitute(shortest, demands)


def _collected(node: Node, names: list[str]) -> list[Node]:
    """The node as a sum over the named symbols, in which it is affine, and as one such fraction."""
    (slopes,) = jacobian([node], names)
    (rest,) = ex.substitute([node], dict.fromkeys(names, 0))

    def over(divisor: Node) -> Node:
        terms = [
            tidy(slope * divisor) * ex.symbol(v) for slope, v in zip(slopes, names, strict=True)
        ]
        terms += terms_of(tidy(rest * divisor))
        return ex.total(sorted(terms, key=ex.is_negative)) / divisor

    return [over(divisor) for divisor in dict.fromkeys([ex.ONE, *map(denominator, slopes)])]
