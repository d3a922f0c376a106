"""The rules of interval arithmetic, on nodes: each bound is itself an expression.

A bound that comes out as NaN says nothing, so every rule passes NaN on or widens its result.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import product
from typing import NamedTuple

from . import expression as ex
from .expression import INFINITY, ONE, PI, ZERO, Node

Operation = Callable[..., Node]


class Enclosure(NamedTuple):
    """A least and a greatest value. A condition surely holds if `lower`, and may if `upper`."""

    lower: Node
    upper: Node

    @property
    def is_point(self) -> bool:
        return self.lower is self.upper

    @property
    def may_be_true(self) -> Node:
        return self.upper

    @property
    def may_be_false(self) -> Node:
        return ~self.lower


UNBOUNDED = Enclosure(-INFINITY, INFINITY)


def hull(values: Sequence[Node]) -> Enclosure:
    distinct = dict.fromkeys(values)
    return Enclosure(reduce(ex.minimum, distinct), reduce(ex.maximum, distinct))


def select(condition: Node, if_true: Enclosure, if_false: Enclosure) -> Enclosure:
    return Enclosure(*(ex.where(condition, a, b) for a, b in zip(if_true, if_false, strict=True)))


def within(x: Enclosure, low: float, high: float = math.inf) -> Enclosure:
    """The part of x in a function's domain. If there is none, both ends stay outside."""
    lower = x.lower if low == -math.inf else ex.clip(x.lower, low, x.upper)
    upper = x.upper if high == math.inf else ex.maximum(ex.minimum(x.upper, high), x.lower)
    return Enclosure(lower, upper)


def increasing(f: Operation, *args: Enclosure) -> Enclosure:
    """For a function that never falls as any argument rises."""
    return Enclosure(f(*(x.lower for x in args)), f(*(x.upper for x in args)))


def decreasing(f: Operation, x: Enclosure) -> Enclosure:
    return Enclosure(f(x.upper), f(x.lower))


def magnitude(x: Enclosure) -> Enclosure:
    if x.is_point:
        return increasing(abs, x)
    return Enclosure(ex.maximum(ex.maximum(x.lower, -x.upper), 0), ex.maximum(-x.lower, x.upper))


def even(f: Operation, *args: Enclosure) -> Enclosure:
    """For a function that increases with the magnitude of each argument."""
    return increasing(f, *map(magnitude, args))


def at_corners(f: Operation, *args: Enclosure) -> Enclosure:
    """For a function that is monotonic in each argument while the others are held."""
    return hull([f(*corner) for corner in product(*args)])


def wave(f: Operation, slope: Operation, x: Enclosure) -> Enclosure:
    """For sine and cosine. The slopes at the two ends tell which extremes lie between them."""
    width, first, last = x.upper - x.lower, slope(x.lower), slope(x.upper)

    def misses_extreme(moves_away: Node, approaches: Node) -> Node:
        within_half_turn = (width < PI) & (moves_away | approaches)
        return within_half_turn | ((width < 2 * PI) & moves_away & approaches)

    ends = at_corners(f, x)
    return Enclosure(
        ex.where(misses_extreme(first >= 0, last <= 0), ends.lower, -1),
        ex.where(misses_extreme(first <= 0, last >= 0), ends.upper, 1),
    )


def tangent(f: Operation, x: Enclosure) -> Enclosure:
    has_no_pole = (x.upper - x.lower < PI) & (ex.cos(x.lower) * ex.cos(x.upper) > 0)
    return select(has_no_pole, increasing(f, x), UNBOUNDED)


def angle(f: Operation, y: Enclosure, x: Enclosure) -> Enclosure:
    """For atan2, which jumps on the negative x axis."""
    is_continuous = (y.lower > 0) | (y.upper < 0) | ex.equal(*y) | (x.lower > 0)
    return select(is_continuous, at_corners(f, y, x), Enclosure(-PI, PI))


def sawtooth(f: Operation, a: Enclosure, b: Enclosure) -> Enclosure:
    """For mod, which is linear between its jumps. Rounding may hide one, but not the fall at it."""
    first, last = (ex.apply("floor", end) for end in divide(a, b))
    is_linear = ex.equal(first, last)
    for divisor in dict.fromkeys(b):
        is_linear &= f(a.lower, divisor) <= f(a.upper, divisor)
    return select(is_linear, at_corners(f, a, b), hull([ZERO, *b]))


def multiply(a: Enclosure, b: Enclosure) -> Enclosure:
    if a.is_point or b.is_point:
        factor, x = (a.lower, b) if a.is_point else (b.lower, a)
        return Enclosure(*(factor * end for end in _ordered_by(factor, x)))
    return at_corners(Node.__mul__, a, b)


def divide(a: Enclosure, b: Enclosure) -> Enclosure:
    least, most = _ordered_by(b.lower, a)
    quotient = Enclosure(
        least / ex.where(least < 0, b.lower, b.upper), most / ex.where(most < 0, b.upper, b.lower)
    )
    return select((b.lower > 0) | (b.upper < 0), quotient, UNBOUNDED)


def power(base: Enclosure, exponent: Enclosure) -> Enclosure:
    n = exponent.lower
    if not (exponent.is_point and n.op == "const"):
        return _general_power(base, exponent)
    if not ex.is_integer(n):
        return (increasing if n.value > 0 else decreasing)(lambda x: x**n, within(base, 0))
    if n.value < 0:
        return divide(Enclosure(ONE, ONE), power(base, Enclosure(-n, -n)))
    return (increasing if n.value % 2 else even)(lambda x: x**n, base)


def _general_power(base: Enclosure, exponent: Enclosure) -> Enclosure:
    """A negative base has powers only where the exponent is whole, which shows at run time."""
    nearest_zero = ex.clip(ZERO, base.lower, base.upper)
    first = ex.where(ex.is_nan(base.lower**exponent.lower), nearest_zero, base.lower)
    values = hull([x**n for x in (first, nearest_zero, base.upper) for n in exponent])
    is_fixed = ex.equal(*exponent) & ((exponent.lower >= 0) | (base.upper < 0))
    return select((base.lower >= 0) | is_fixed, values, UNBOUNDED)


def _ordered_by(factor: Node, x: Enclosure) -> Enclosure:
    """The ends of x, swapped if the factor is negative."""
    return select(factor < 0, Enclosure(x.upper, x.lower), x)
