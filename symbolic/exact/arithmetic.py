"""The two arithmetics that decisions are made in: residues modulo a prime, and balls."""

from __future__ import annotations

import math
import random
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, Protocol

import flint

from ..graph.functions import FUNCTIONS
from ..graph.implicit import EquationBlock
from .ball_operations import unknown_ball

# flint's scalars and polynomials share their operators but no base class.
Number = Any
Series = Any

_FIRST_PRIME = (
    3_959_630_145_718_202_471  # any start will do, as long as no one would type it in a model
)


class NoValue(ArithmeticError):
    """An operation has no finite real value; `step` is its place on the tape, once known."""

    step: int | None = None


class Arithmetic(Protocol):
    """What a computation may ask of its numbers, besides + - * and /."""

    def number(self, value: Fraction | int) -> Number: ...

    def series(self, coefficients: Sequence[Number]) -> Series: ...

    def product(self, left: Series, right: Series, length: int) -> Series: ...

    def function(self, name: str, argument: Number, exponent: Fraction | None = None) -> Number: ...

    def unknown(self, which: tuple[EquationBlock, int], args: Sequence[Number]) -> Number: ...

    def is_zero(self, value: Number) -> bool: ...

    def observe(self, values: Iterable[Number]) -> None: ...


class Residues:
    """Integers modulo a 62-bit prime. Exact for rational functions, pi included.

    Any other function returns an unrelated random value for each argument. That forgets identities
    such as exp(a) exp(b) = exp(a + b), so a zero found here is real, and a rank found here is an
    upper bound.
    """

    def __init__(self, constants: Iterable[Fraction] = ()) -> None:
        parts = {
            part for value in constants if value for part in (value.numerator, value.denominator)
        }
        self.prime = _FIRST_PRIME
        while not flint.fmpz(self.prime).is_prime() or any(
            part % self.prime == 0 for part in parts
        ):
            self.prime += 2
        self.exact = True
        self._random = random.Random(0)
        self._atoms: dict[object, Number] = {}

    def number(self, value: Fraction | int) -> Number:
        top = flint.nmod(value.numerator, self.prime)
        return top if value.denominator == 1 else top / value.denominator

    def series(self, coefficients: Sequence[Number]) -> Series:
        return flint.nmod_poly(list(coefficients), self.prime)

    def product(self, left: Series, right: Series, length: int) -> Series:
        return left.mul_low(right, length)

    def function(self, name: str, argument: Number, exponent: Fraction | None = None) -> Number:
        self.exact &= name == "pi"
        if name == "root" and argument == 0:
            return argument
        if name in ("sin", "cos"):
            half = self._atom("tan of half", argument)
            return (2 * half if name == "sin" else 1 - half * half) / (1 + half * half)
        return self._atom((name, exponent), argument)

    def unknown(self, which: tuple[EquationBlock, int], args: Sequence[Number]) -> Number:
        self.exact = False
        return self._atom(which, *args)

    def is_zero(self, value: Number) -> bool:
        return not value

    def observe(self, values: Iterable[Number]) -> None:
        """Residues have no size to keep track of."""

    def _atom(self, function: object, *args: Number) -> Number:
        key = (function, *map(int, args))
        if key not in self._atoms:
            self._atoms[key] = self.number(self._random.randrange(1, self.prime))
        return self._atoms[key]


class Balls:
    """Real numbers with rigorous error bounds, at flint's working precision.

    A ball that excludes zero proves a value non-zero. One that holds zero is taken for zero, and
    `doubt` keeps log2 of the widest such ball, so that the caller can ask again with more bits.
    """

    def __init__(self) -> None:
        self.doubt: float | None = None
        self._smallest = self._largest = 0

    @property
    def span(self) -> int:
        """Bits between the smallest and the largest value seen."""
        return self._largest - self._smallest

    def number(self, value: Fraction | int) -> Number:
        top = flint.arb(value.numerator)
        return top if value.denominator == 1 else top / value.denominator

    def series(self, coefficients: Sequence[Number]) -> Series:
        return flint.arb_poly(list(coefficients))

    def product(self, left: Series, right: Series, length: int) -> Series:
        return (left.truncate(length) * right.truncate(length)).truncate(length)

    def function(self, name: str, argument: Number, exponent: Fraction | None = None) -> Number:
        if name == "pi":
            return flint.arb.pi()
        if name in ("root", "log") and self.is_zero(argument):
            argument = self.number(0)
            if name == "root":
                return argument
        if exponent is None:
            value = FUNCTIONS[name].on_balls(argument)
        else:
            value = argument ** self.number(exponent)
        if not value.is_finite():
            if not _outside_domain(name, argument):
                self.doubt = math.inf
            raise NoValue
        return value

    def unknown(self, which: tuple[EquationBlock, int], args: Sequence[Number]) -> Number:
        if not (value := unknown_ball(which, args)).is_finite():
            raise NoValue
        return value

    def is_zero(self, value: Number) -> bool:
        if value.is_zero():
            return True
        if not value.contains(0):
            return False
        width = _bits(value.rad()) if value.is_finite() else math.inf
        self.doubt = width if self.doubt is None else max(self.doubt, width)
        return True

    def observe(self, values: Iterable[Number]) -> None:
        sizes = [_bits(value.mid()) for value in values if not value.contains(0)]
        self._smallest, self._largest = min([self._smallest, *sizes]), max([self._largest, *sizes])


def _outside_domain(name: str, argument: Number) -> bool:
    ends = FUNCTIONS["sqrt" if name == "root" else name].ends
    return any(side * (argument - end) <= 0 for end, side, _ in ends)


def _bits(value: Number) -> int:
    mantissa, exponent = value.man_exp()
    return int(mantissa.bit_length() + exponent)
