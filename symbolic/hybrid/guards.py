"""The subexpressions behind which a step of an integrator could hide a feature of the equations.

Over a step, time and the states are polynomials, and so are their sums and products. Anything
narrower must come from one operation: a switch, a division or root near zero, or a function whose
argument travels far. Each such operation has a guard: its argument, and how far that may range.
Where all guards are within their ranges, a few points show what every expression does.
"""

from __future__ import annotations

import enum
import operator
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

from ..graph import expression as ex
from ..graph.branches import boundaries
from ..graph.expression import ONE, TIME, ZERO, Node
from ..graph.functions import FUNCTIONS
from ..graph.primitives import table_of
from ..loop.holding import is_finite_test
from .system import Hybrid

# Three points follow a sine or an exponential over this much of its argument.
_WIDTH = 1.5
# These change ever less, or ever more evenly, far from zero: there the width grows by this share
# of the distance. Any other function keeps the plain width, which is always safe.
_EVEN_FAR_OUT, _FAR_SHARE = ("exp", "expm1", "sinh", "cosh", "tanh", "erf", "atan", "asinh"), 0.5
# A divisor, or the argument of a root or logarithm, may range over this many times its least size.
_SINGULAR_SHARE = 3.0
_HIGHEST_PLAIN_POWER = 4  # a higher power can be as narrow as a pulse
_MOST_CORNERS = 16  # a longer table has one guard, on the place among its knots
_ORDERINGS = ("lt", "le", "gt", "ge")


class GuardKind(enum.IntEnum):
    JUMP = 0  # the equations may jump where it is zero
    CORNER = enum.auto()  # their slope may
    POLE = enum.auto()  # they may be infinite
    SMOOTH = enum.auto()


class Guard(NamedTuple):
    """A POLE or SMOOTH guard may range over `width`, plus `share` times its distance from zero."""

    kind: GuardKind
    node: Node
    width: float = 0.0
    share: float = 0.0


class Guards:
    """A system's guards in `listed`: those of the rates by kind, then those of signals alone."""

    def __init__(self, system: Hybrid) -> None:
        self._system, self._scheduled = system, set(system.switches)
        self._surfaces: dict[Node, None] = {}
        self._jumps_at: dict[Node, tuple[Node, int]] = {}
        delayed = [delay.slots.value for delay in system.delays]
        self._moving = {TIME, *system.states, *delayed}
        order = list(ex.postorder([*system.rates, *system.signals]))
        for node in order:
            if not self._moving.isdisjoint(node.args):
                self._moving.add(node)

        taken = _conditions_for_use(order, [*system.rates, *system.signals])
        in_rates = set(ex.postorder(system.rates))
        self._conditions: dict[Guard, tuple[Node, ...]] = {}
        of_rates = set()
        for node in order:
            for guard in self._guards_of(node) if node in taken and node in self._moving else ():
                if guard.node in self._moving or self._moves(guard.node):
                    self._conditions[guard] = _shared(self._conditions.get(guard), taken[node])
                    if node in in_rates or guard.kind is GuardKind.JUMP:
                        of_rates.add(guard)
        self.jumps = [guard.node for guard in self._conditions if guard.kind is GuardKind.JUMP]
        self.corners = {guard.node for guard in of_rates if guard.kind is GuardKind.CORNER}
        for jump in self.jumps:  # one guard serves for both
            if (corner := self._conditions.pop(Guard(GuardKind.CORNER, jump), None)) is not None:
                guard = Guard(GuardKind.JUMP, jump)
                self._conditions[guard] = _shared(self._conditions[guard], corner)
        for guard in [g for g in self._conditions if g.kind is GuardKind.SMOOTH]:
            pole = guard._replace(kind=GuardKind.POLE)
            if pole in of_rates:
                self._conditions[pole] = _shared(
                    self._conditions[pole], self._conditions.pop(guard)
                )
        self.listed = sorted(self._conditions, key=lambda g: (g not in of_rates, g.kind))
        self.of_rates = [guard for guard in self.listed if guard in of_rates]

    def values(self) -> list[Node]:
        """Each guard's node, but NaN while its operation is in a branch that is not taken."""
        return [
            ex.where(reduce(operator.and_, self._conditions[guard], ONE), guard.node, ex.NAN)
            for guard in self.listed
        ]

    def locked(self, nodes: Iterable[Node], modes: Sequence[Node]) -> list[Node]:
        """The nodes with each jump held on the side that its mode gives, 1 or -1, or free at 0."""
        mode_of = dict(zip(self.jumps, modes, strict=True))

        def visit(node: Node, args: list[Node]) -> Node:
            free = ex.rebuild(node, args)
            surface, orientation = self._jumps_at.get(node, (None, 0))
            if surface not in mode_of:
                return free
            mode = mode_of[surface]
            if node.op in FUNCTIONS and FUNCTIONS[node.op].stair:
                return ex.where(ex.equal(mode, 0), free, _on_step(node.op, args, mode))
            if node.op == "sign":
                return ex.where(ex.equal(mode, 0), free, orientation * mode)
            holds_above = (node.op in ("gt", "ge")) == (orientation > 0)
            return (mode > 0 if holds_above else mode < 0) | (ex.equal(mode, 0) & free)

        return ex.fold(nodes, visit)

    def sole_variable(self, node: Node) -> Node | None:
        """Time or the state that the node is a function of, if that stands in it just once.

        Interval arithmetic gives the exact range of such a node.
        """
        while node.args and node not in self._jumps_at:
            moving = [arg for arg in dict.fromkeys(node.args) if self._moves(arg)]
            is_ordinary = node.op in (*FUNCTIONS, "add", "sub", "mul", "div", "neg", "pow", "clip")
            if len(moving) != 1 or not (is_ordinary or node.op == "interp"):
                return None
            (node,) = moving
        return node if node is TIME or node in self._system.states else None

    def feeds_back(self) -> list[bool]:
        """For each jump, whether it acts through the states on its own guard."""
        system = self._system
        bit = {state: 1 << index for index, state in enumerate(system.states)}
        jump_bit = {jump: 1 << index for index, jump in enumerate(self.jumps, len(bit))}

        def reads(node: Node, args: list[int]) -> int:
            surface, _ = self._jumps_at.get(node, (node, 0))
            own = jump_bit.get(surface, 0) if node in self._jumps_at else bit.get(node, 0)
            return reduce(operator.or_, args, own)

        found = ex.fold([*system.rates, *self.jumps], reads) if self.jumps else []
        answers = []
        for jump, reached in zip(self.jumps, found[len(bit) :], strict=True):
            pending = reached
            while (pending := pending % (1 << len(bit))) and not reached & jump_bit[jump]:
                state = pending.bit_length() - 1
                pending ^= 1 << state | found[state] & ~reached
                reached |= found[state]
            answers.append(bool(reached & jump_bit[jump]))
        return answers

    def _moves(self, node: Node) -> bool:
        return node in self._moving or not self._moving.isdisjoint(ex.postorder([node]))

    def _guards_of(self, node: Node) -> Iterator[Guard]:
        op, args = node.op, node.args
        if op in ("eq", "ne"):  # true at single points, or over a stretch that another guard ends
            return
        if op in FUNCTIONS and (stair := FUNCTIONS[op].stair):
            self._jumps_at[node] = _zigzag(stair(*args)), 1
            yield Guard(GuardKind.JUMP, self._jumps_at[node][0])
            yield Guard(GuardKind.SMOOTH, stair(*args), width=0.5)
            return
        yield from self._switches(node)
        if op == "div":
            yield from _near_zero(args[1], GuardKind.POLE)
        elif op == "pow":
            yield from _of_power(*args)
        elif op in FUNCTIONS and not FUNCTIONS[op].piece:
            yield from _of_function(node)

    def _switches(self, node: Node) -> Iterator[Guard]:
        pairs = [(a, b) for a, b in boundaries(node) if a - b not in self._scheduled]
        if node.op == "interp" and len(pairs) > _MOST_CORNERS:
            x, knots, _ = table_of(node)
            yield Guard(GuardKind.SMOOTH, ex.interp(x, knots, range(len(knots))), width=1.0)
            pairs = [pairs[0], pairs[-1]]
        for left, right in pairs:
            if _is_limited_at(left, right) and node.op in ("min", "max", "abs", "clip"):
                continue
            surface, orientation = self._surface(left, right)
            if node.op in (*_ORDERINGS, "sign"):
                self._jumps_at[node] = surface, orientation
                yield Guard(GuardKind.JUMP, surface)
            else:
                yield Guard(GuardKind.CORNER, surface)

    def _surface(self, left: Node, right: Node) -> tuple[Node, int]:
        """The difference, as one node for both orders, and the sign that it is taken with."""
        difference = left - right
        if difference.op == "neg":
            return self._surface(difference.args[0], ZERO)[0], -self._surface(-difference, ZERO)[1]
        if difference.op == "sub" and difference.args[1] - difference.args[0] in self._surfaces:
            return difference.args[1] - difference.args[0], -1
        self._surfaces[difference] = None
        return difference, 1


def _conditions_for_use(
    order: Sequence[Node], roots: Iterable[Node]
) -> dict[Node, tuple[Node, ...]]:
    """For each node, conditions that hold whenever its value is used.

    A test for a finite number is no switch, so it is left out with all that only it uses.
    """
    taken: dict[Node, tuple[Node, ...]] = dict.fromkeys(roots, ())
    for node in reversed(order):
        if is_finite_test(node):
            taken.pop(node, None)
        for position, arg in enumerate(node.args if node in taken else ()):
            conditions = taken[node]
            if node.op == "where" and position:
                conditions += (node.args[0] if position == 1 else ~node.args[0],)
            taken[arg] = _shared(taken.get(arg), conditions)
    return taken


def _shared(known: tuple[Node, ...] | None, new: tuple[Node, ...]) -> tuple[Node, ...]:
    return new if known is None else tuple(condition for condition in known if condition in new)


def _is_limited_at(left: Node, right: Node) -> bool:
    """Whether the difference is one such as max(p, q) - q, which a corner of its own makes zero."""
    if right is ZERO and left.op == "sub":
        left, right = left.args
    return left.op in ("min", "max") and right in left.args


def _zigzag(stair: Node) -> Node:
    """The distance from the nearest whole number: positive on even steps, negative on odd ones."""
    nearest = ex.apply("floor", stair + 0.5)
    return (stair - nearest) * (1 - 2 * nearest + 4 * ex.apply("floor", nearest / 2))


def _on_step(op: str, args: Sequence[Node], mode: Node) -> Node:
    """A staircase on the nearest even step for the mode 1, and on the nearest odd one for -1."""
    stair, piece = FUNCTIONS[op].stair, FUNCTIONS[op].piece
    assert stair is not None
    assert piece is not None
    return piece(2 * ex.apply("floor", (stair(*args) + mode / 2) / 2) + (1 - mode) / 2, *args)


def _of_power(base: Node, exponent: Node) -> Iterator[Guard]:
    is_literal = exponent.op == "const"
    if not is_literal or abs(exponent.value) > _HIGHEST_PLAIN_POWER:
        yield Guard(GuardKind.SMOOTH, exponent * ex.log(abs(base)), _WIDTH, _FAR_SHARE)
    if not is_literal or exponent.value < 0:
        yield from _near_zero(base, GuardKind.POLE)
    elif not ex.is_integer(exponent):
        yield from _near_zero(base, GuardKind.SMOOTH)


def _of_function(node: Node) -> Iterator[Guard]:
    function, argument = FUNCTIONS[node.op], node.args[0]
    for end, _, _ in function.ends:
        yield from _near_zero(argument - end, GuardKind.SMOOTH)
    if function.arity > 1:  # atan2 and hypot are singular at the origin
        yield from _near_zero(ex.dot(node.args, node.args), GuardKind.SMOOTH)
    elif not function.ends:
        yield Guard(GuardKind.SMOOTH, argument, _WIDTH, _FAR_SHARE * (node.op in _EVEN_FAR_OUT))
    if node.op == "tan":
        yield from _near_zero(ex.cos(argument), GuardKind.POLE)


def _near_zero(product: Node, kind: GuardKind) -> Iterator[Guard]:
    """Guards for the factors, but for those that come near zero only as their own guards allow."""
    for factor in factors_of(product):
        terms = {term.op: term for term in factor.args} if factor.op == "add" else {}
        is_logistic = terms.keys() == {"const", "exp"} and terms["const"].value > 0
        ends_at_a_corner = kind is GuardKind.SMOOTH and factor.op in ("abs", "max", "min", "clip")
        if not (factor.op in ("exp", "cosh") or is_logistic or ends_at_a_corner):
            yield Guard(kind, factor, share=_SINGULAR_SHARE)


def factors_of(product: Node) -> list[Node]:
    """The nodes at whose zeros this one is zero."""
    found, factors = [product], []
    for node in found:
        is_power = node.op == "pow" and node.args[1].op == "const" and node.args[1].value > 0
        if node.op == "mul":
            found += [arg for arg in dict.fromkeys(node.args) if arg not in found]
        elif is_power or node.op in ("neg", "div", "sqrt"):
            found += [arg for arg in node.args[:1] if arg not in found]
        else:
            factors.append(node)
    return factors
