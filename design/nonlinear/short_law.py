"""The inputs of a small plant as a person would write them: with fractions cleared."""

from collections.abc import Mapping, Sequence

from ...symbolic.exact.rational import denominator, tidy
from ...symbolic.graph import expression as ex
from ...symbolic.graph.definitions import link, needed_by
from ...symbolic.graph.derivatives import jacobian
from ...symbolic.graph.expression import Node
from ...symbolic.graph.minors import Matrix, Minors
from ...symbolic.graph.simplification import has_nested_fraction, simplify_step, terms_of
from ...symbolic.graph.traversal import written_size

# In symbols and operations: what is worth trying, and what reads better than named derivatives.
_LONGEST_TRIED, _LONGEST_SHOWN = 600, 80
_MOST_INPUTS = 3


def short_solution(
    matrix: Matrix, drifts: Sequence[Node], wanted: Sequence[Node], derived: Mapping[str, Node]
) -> list[Node] | None:
    """The u with `matrix u + drifts = wanted`, if it can be written shortly.

    It has none of the `derived` definitions, or if that is too long, only those in the drifts.
    """
    if len(matrix) > _MOST_INPUTS:
        return None
    known: dict[Node, Node] = {}
    link(needed_by([*drifts, *(entry for row in matrix for entry in row)], derived), known)
    rows = [ex.fold(row, ex.rebuild, known) for row in matrix]
    demands = {f"{i}'": node for i, node in enumerate(wanted)}  # no name of a model has a prime
    if found := _solution(rows, ex.fold(drifts, ex.rebuild, known), list(demands)):
        return ex.substitute(found, demands)
    differences = {
        v: node - drift for (v, node), drift in zip(demands.items(), drifts, strict=True)
    }
    found = _solution(rows, [ex.ZERO] * len(rows), list(demands))
    return found and ex.substitute(found, differences)


def _solution(matrix: Matrix, drifts: Sequence[Node], names: list[str]) -> list[Node] | None:
    if sum(map(written_size, [*drifts, *(x for row in matrix for x in row)])) > _LONGEST_TRIED:
        return None
    right = [ex.symbol(v) - drift for v, drift in zip(names, drifts, strict=True)]
    shortest = []
    for u in ex.fold(Minors().solve(matrix, right, lambda _, node: node), simplify_step):
        forms = (form for form in (*_collected(u, names), u) if not has_nested_fraction(form))
        best = min(forms, key=written_size, default=None)
        if best is None or written_size(best) > _LONGEST_SHOWN:
            return None
        shortest.append(best)
    return shortest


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
