"""A model's stated point, and a seeded random point close to it."""

from __future__ import annotations

import math
import operator
import random
from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction

import flint

from ..entries import Variable
from ..graph import expression as ex
from ..graph.expression import Node
from ..graph.functions import FUNCTIONS
from .arithmetic import Arithmetic, Balls, NoValue, Number
from .ball_operations import unknown_ball
from .decide import FIRST_BITS, MOST_BITS, Undecided, decide
from .tape import Tape

Point = Mapping[str, Fraction]

_FIRST_RADIUS = Fraction(1, 2**20)
_LEAST_RADIUS = Fraction(1, 2**2560)


class Neighbourhood:
    """The `stated` values of some variables, and `nearby` ones that differ in 60 random bits.

    Within one regime a model is analytic, so whatever vanishes at the nearby point vanishes all
    over the regime, however close the two points are. `side` picks the direction: side 0 raises
    every value that may rise, side 1 lowers them, and later sides mix.
    """

    def __init__(self, variables: Mapping[str, Variable], side: int) -> None:
        self.stated = {name: ex.exact(variable.value) for name, variable in variables.items()}
        self._reach = _reaches(variables, side)
        self._rough_stated = self._leaves(self.stated)
        self._move(_FIRST_RADIUS)

    def signs(self, node: Node) -> tuple[int | None, int | None]:
        """A smooth node's sign at the stated point and next to it; None where it has no value.

        The nearby point draws closer until it agrees with the stated one.
        """
        stated = _sign(node, self.stated, self._rough_stated)
        while (nearby := _sign(node, self.nearby, self._rough_nearby)) != stated and stated:
            if self._radius < _LEAST_RADIUS:
                raise Undecided(
                    "no random point stays in the regime of the given values, which is "
                    "vanishingly thin there. Move the values away from the switch."
                )
            self._move(self._radius**2)
        return stated, nearby

    def _move(self, radius: Fraction) -> None:
        self._radius = radius
        self.nearby = {name: x + radius * self._reach[name] for name, x in self.stated.items()}
        self._rough_nearby = self._leaves(self.nearby)

    def _leaves(self, point: Point) -> dict[Node, Number]:
        with flint.ctx.workprec(FIRST_BITS):
            values = numbers(Balls(), point)
        return {ex.symbol(name): value for name, value in values.items()}


def numbers(arithmetic: Arithmetic, point: Point) -> dict[str, Number]:
    return {name: arithmetic.number(value) for name, value in point.items()}


def random_fraction(source: random.Random) -> Fraction:
    """A number between a half and one, with 60 random bits."""
    return Fraction(2**60 + source.getrandbits(60), 2**61)


def _reaches(variables: Mapping[str, Variable], side: int) -> dict[str, Fraction]:
    """How far each variable may move, in proportion to its size and within its min and max."""
    source = random.Random(side)
    # In order, so that equal levels in a row all move to the same side of their neighbours.
    shares = sorted((random_fraction(source) for _ in variables), reverse=True)
    if side > 2:
        source.shuffle(shares)
    reaches = {}
    for (name, variable), share in zip(
        variables.items(), shares[:: -1 if side == 2 else 1], strict=True
    ):
        room = {1: variable.max - variable.value, -1: variable.value - variable.min}
        direction = (1, -1, 1)[side] if side < 3 else source.choice((1, -1))
        direction = direction if room[direction] > 0 else -direction
        size = min(abs(variable.value) or 1.0, room[direction])
        reaches[name] = direction * share * Fraction(2) ** math.frexp(size)[1] * bool(size)
    return reaches


def _sign(node: Node, point: Point, rough: dict[Node, Number]) -> int | None:
    with flint.ctx.workprec(FIRST_BITS):
        (ball,) = ex.fold([node], _rough_value, rough)
    if ball.is_finite() and (ball.is_zero() or not ball.contains(0)):
        return int(ball > 0) - int(ball < 0)
    tape = Tape([node])
    point = {name: point[name] for name in tape.symbols}

    def value(arithmetic: Arithmetic) -> Number:
        return tape.evaluate(arithmetic, numbers(arithmetic, point))[tape.results[0]]

    try:
        if decide(lambda a: a.is_zero(value(a)), [*tape.constants, *point.values()]):
            return 0
    except NoValue:
        return None
    bits = FIRST_BITS
    while (bits := 2 * bits) <= 2 * MOST_BITS:
        with flint.ctx.workprec(bits), suppress(NoValue):
            if not (ball := value(Balls())).contains(0):
                return 1 if ball > 0 else -1
    raise Undecided(f"cannot find the sign of a switching condition with {MOST_BITS} bits")


def _rough_value(node: Node, args: list[Number]) -> Number:
    """A quick ball for any smooth node, which settles nearly every sign."""
    match node.op:
        case "const":
            return flint.arb(node.value.numerator) / node.value.denominator
        case "pi":
            return flint.arb.pi()
        case "add" | "sub" | "mul" | "neg" | "pow":
            return getattr(operator, node.op)(*args)
        case "div":
            return args[0] / args[1]
        case "implicit":
            return unknown_ball(node.value, args)
    return FUNCTIONS[node.op].on_balls(*args)
