"""Where a matrix of formulas loses rank, as a few short conditions."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from ...symbolic.derivation import Derivation
from ...symbolic.exact.rational import TooLarge, vanishing_factors
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ...symbolic.graph.text import brief
from ...symbolic.graph.traversal import written_size

MOST_ROWS = 6
_READABLE = 60


def zero_conditions(node: Node, derivation: Derivation, moving: Sequence[str]) -> list[Node]:
    """Expressions in the `moving` variables, one of which is zero wherever the node is."""
    found: dict[Node, None] = {}
    seen: set[Node] = set()
    irreducible: set[Node] = set()
    waiting = [node]
    while waiting:
        part = inner = waiting.pop()
        while inner.op == "symbol" and inner.value in derivation.formulas:
            inner = derivation.formulas[inner.value]
        if part in seen or inner.op in ("exp", "cosh") or not derivation.depends_on(part, moving):
            continue
        seen.add(part)
        if inner.op == "mul":
            waiting += inner.args
        elif inner.op == "pow" and inner.args[1].op == "const" and inner.args[1].value < 0:
            continue
        elif inner.op in ("neg", "div", "sqrt", "abs", "pow"):
            waiting.append(inner.args[0])
        elif inner.op in ("add", "sub") and inner not in irreducible:
            factors = _factors(inner, derivation)
            irreducible.update(factors)
            seen.discard(inner)
            waiting += factors
        elif not _is_positive(inner):
            found[part] = None
    return sorted(found, key=lambda part: (written_size(part), brief(part)))


def _factors(node: Node, derivation: Derivation) -> list[Node]:
    """Short factors in the variables if there are such, else in the names that the node uses."""
    (linked,) = derivation.inline([node])
    for forms in ([linked, *ex.fold([linked], _split_angles)], [node]):
        options = []
        for form in dict.fromkeys(forms):
            with suppress(TooLarge):
                options.append(vanishing_factors(form))
        shortest = min(options, key=lambda factors: sum(map(written_size, factors)), default=None)
        if shortest is not None and all(written_size(factor) <= _READABLE for factor in shortest):
            return shortest
    return [node]


def _split_angles(node: Node, args: list[Node]) -> Node:
    """The addition theorems, by which a robot's determinant becomes the sine of one joint."""
    if node.op not in ("sin", "cos") or args[0].op not in ("add", "sub"):
        return ex.rebuild(node, args)
    (a, b), sign = args[0].args, 1 if args[0].op == "add" else -1
    if node.op == "sin":
        return ex.sin(a) * ex.cos(b) + sign * ex.cos(a) * ex.sin(b)
    return ex.cos(a) * ex.cos(b) - sign * ex.sin(a) * ex.sin(b)


def _is_positive(node: Node) -> bool:
    """Whether the node is plainly a positive number plus squares."""

    def least(part: Node, inner: list[int]) -> int:
        """1 if surely positive, 0 if surely not negative, else -1."""
        if part.op == "const":
            return 1 if part.value > 0 else -1
        if part.op == "pow" and part.args[1].op == "const" and part.args[1].value % 2 == 0:
            return 0
        if part.op in ("add", "mul") and min(inner) >= 0:
            return max(inner) if part.op == "add" else min(inner)
        return 1 if part.op == "exp" else -1

    return ex.fold([node], least) == [1]
