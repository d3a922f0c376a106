"""Solves formulas that need each other's values at the same instant, where they are linear.

Limits on the way are allowed, since every real controller has them. For v = clip(K(v)), where
v - K(v) rises with v, the solution is that of v = K(v), clipped. That it rises, whichever of the
other limits are reached, is the condition that all the linear pieces have positive determinants.
A loop through algebraic unknowns needs no such form: it becomes a part of their equations.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping

from ...common.errors import InputError, listing
from ..algebraic import solved_again
from ..evaluation import float_values
from ..graph import expression as ex
from ..graph.definitions import CycleError, link, needed_by
from ..graph.derivatives import jacobian
from ..graph.expression import ONE, ZERO, Node
from ..graph.minors import Minors
from .holding import is_finite_test

# The determinant is 1 less a loop gain. Nearer to zero, it is what rounding leaves of a gain of 1.
_SINGULAR = 1e-12
_MOST_UNKNOWNS = 8  # and as many limits; each further one doubles the size of the solution
_LIMITS = ("min", "max", "clip")
_REMEDY = "Break it with an actuator's lag, a filter or a delay, or by sampling a continuous law."


def find_cycle(formulas: Mapping[str, Node]) -> list[str]:
    """Names of which each needs the next, and the last the first; empty if there are none."""
    try:
        needed_by(map(ex.symbol, formulas), formulas)
    except CycleError as error:
        return error.names
    return []


def solve_algebraic_loops(
    formulas: Mapping[str, Node], values: Mapping[str, float] | None = None
) -> dict[str, Node]:
    """Equivalent formulas without a cycle. Given `values`, the solution must be unique there."""
    solved, loops = dict(formulas), []
    while cycle := find_cycle(solved):
        coupled = _coupled_with(cycle[0], solved)
        explicit = {name: node for name, node in coupled.items() if node.op != "implicit"}
        if len(explicit) < len(coupled) and not find_cycle(explicit):
            solved |= solved_again(coupled, solved)
            continue
        loops.append(loop := _AlgebraicLoop(coupled))
        solved |= loop.solution
    for loop in loops if values is not None else ():
        known = dict(values or {})
        for name, formula in needed_by(loop.determinants, solved).items():
            (known[name],) = float_values([formula], known)
        loop.require_unique(float_values(loop.determinants, known))
    return solved


def is_ambiguous(node: Node, values: Mapping[Node, float]) -> bool:
    """Whether this is the solution of a loop that has several, given the values of all nodes."""
    return node.op == "where" and node.args[2] is ex.NAN and not values[node.args[0]]


def _coupled_with(name: str, formulas: Mapping[str, Node]) -> dict[str, Node]:
    """The formulas that both need this one and are needed by it."""
    uses = {key: set(ex.names_in([node])) & formulas.keys() for key, node in formulas.items()}
    users: dict[str, set[str]] = {key: set() for key in formulas}
    for key, used in uses.items():
        for other in used:
            users[other].add(key)
    coupled = _reached(name, uses) & _reached(name, users)
    return {key: node for key, node in formulas.items() if key in coupled}


def _reached(start: str, edges: Mapping[str, set[str]]) -> set[str]:
    found, waiting = {start}, [start]
    while waiting:
        new = edges[waiting.pop()] - found
        found |= new
        waiting += new
    return found


class _AlgebraicLoop:
    """`solution` has explicit formulas for enough of the names to break every cycle."""

    def __init__(self, formulas: Mapping[str, Node]) -> None:
        self.names = list(dict.fromkeys(map(_users_name, formulas)))
        inner, self.unknowns = dict(formulas), []
        while cycle := find_cycle(inner):
            self.unknowns.append(_most_connected(cycle, inner))
            del inner[self.unknowns[-1]]
        known: dict[Node, Node] = {}
        link(needed_by(map(ex.symbol, inner), inner), known)
        sides = ex.fold((formulas[name] for name in self.unknowns), ex.rebuild, known)
        sides = ex.fold(sides, self._with_explicit_test)
        limits = self._limits_in(sides)
        if max(len(self.unknowns), len(limits)) > _MOST_UNKNOWNS:
            raise self._refusal(f"it couples more than {_MOST_UNKNOWNS} signals or limits")
        self.is_limited = bool(limits)
        self.determinants: list[Node] = []
        self.solution = dict(zip(self.unknowns, self._solve(sides), strict=True))

    def require_unique(self, determinants: Iterable[float]) -> None:
        for value in determinants:
            if abs(value) < _SINGULAR:
                raise self._refusal("its gain is 1, so it has no unique solution")
            if value < 0 and self.is_limited:
                raise self._refusal(
                    "its gain is above 1, so between its limits it has no unique solution"
                )

    def _refusal(self, reason: str) -> InputError:
        return InputError(
            f"algebraic loop through {listing(self.names)}: each needs the next at the same "
            f"instant, and {reason}. {_REMEDY}"
        )

    def _with_explicit_test(self, node: Node, args: list[Node]) -> Node:
        """Whether a linear function is finite depends on its coefficients alone."""
        node = ex.rebuild(node, args)
        if is_finite_test(node):
            return ex.substitute([node], dict.fromkeys(self.unknowns, ONE))[0]
        return node

    def _limits_in(self, sides: Iterable[Node]) -> list[tuple[Node, int]]:
        """Each limit on the unknowns, with the position of the argument that it limits."""
        dependent, limits = set(map(ex.symbol, self.unknowns)), []
        for node in ex.postorder(sides):
            if places := [place for place, arg in enumerate(node.args) if arg in dependent]:
                if not _is_piecewise_linear(node, places):
                    raise self._refusal("it is not linear")
                dependent.add(node)
                limits += [(node, places[0])] * (node.op in _LIMITS)
        return limits

    def _solve(self, sides: list[Node]) -> list[Node]:
        """The unknowns for which each equals its side."""
        if not (limits := self._limits_in(sides)):
            return self._solve_linear(sides)
        limit, place = limits[0]
        free = self._solve(ex.fold(sides, ex.rebuild, {limit: limit.args[place]}))
        (value,) = ex.substitute([limit], dict(zip(self.unknowns, free, strict=True)))
        return self._solve(ex.fold(sides, ex.rebuild, {limit: value}))

    def _solve_linear(self, sides: list[Node]) -> list[Node]:
        slopes = jacobian(sides, self.unknowns)
        matrix = [[int(i == j) - e for j, e in enumerate(row)] for i, row in enumerate(slopes)]
        offsets = ex.substitute(sides, dict.fromkeys(self.unknowns, ZERO))
        minors = Minors()
        self.determinants.append(determinant := minors.determinant(matrix))
        if determinant is ZERO:
            self.require_unique([0.0])
        solution = minors.solve(matrix, offsets, lambda _, node: node)
        if self.is_limited:  # A run that comes to a point with several solutions stops there.
            return [ex.where(determinant > 0, value, ex.NAN) for value in solution]
        return solution


def _is_piecewise_linear(node: Node, dependent: Collection[int]) -> bool:
    """Whether it is so in the arguments at these positions. A condition never is."""
    if node.op in ("mul", "min", "max"):
        return len(dependent) == 1
    if node.op in ("div", "clip"):
        return list(dependent) == [0]
    return node.op in ("add", "sub", "neg", "where")


def _most_connected(cycle: list[str], formulas: Mapping[str, Node]) -> str:
    """The name that is likely to lie on most cycles."""
    uses = {name: set(ex.names_in([node])) & formulas.keys() for name, node in formulas.items()}
    return max(cycle, key=lambda name: len(uses[name]) * sum(name in u for u in uses.values()))


def _users_name(name: str) -> str:
    """The user's own name within one of the loop's, such as u in 'law 0:u:out'."""
    words = name.split(":")
    return words[1] if len(words) > 1 and (words[0] == "plant" or " " in words[0]) else words[0]
