"""A product of named units, and what it is in SI."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

from .vocabulary import ATMOSPHERE, EXTRA_DEFINITIONS, SYMBOLS, Datum

SAME_SIZE = 1e-9  # in decades: above the rounding of a product, below any two units' difference

_LOGARITHMIC = re.compile("decibel.*|neper|octave|decade")
_LEADING_FACTOR = re.compile(r"(?:(\d[\d.e-]*)(?: \* )?)?(.*)")
_OTHER_SPELLINGS = {"metre": "meter", "litre": "liter", "tonne": "metric_ton"}


class UnknownUnit(ValueError):
    """The text is not a unit that can be used; the message says why."""


@dataclass(frozen=True)
class Unit:
    """A product of powers of named units. In a product, degC is K and barg is bar."""

    powers: Mapping[str, Fraction] = field(default_factory=dict)

    @classmethod
    def named(cls, name: str) -> Unit:
        return cls({name: Fraction(1)})

    def __mul__(self, other: Unit) -> Unit:
        names = dict.fromkeys([*self.powers, *other.powers])
        summed = {name: self.powers.get(name, 0) + other.powers.get(name, 0) for name in names}
        return Unit({name: Fraction(power) for name, power in summed.items() if power})

    def __pow__(self, exponent: Fraction | int) -> Unit:
        return Unit({name: power * exponent for name, power in self.powers.items() if exponent})

    def __truediv__(self, other: Unit) -> Unit:
        return self * other**-1

    def __str__(self) -> str:
        above = [_power(name, power) for name, power in self.powers.items() if power > 0]
        below = [_power(name, -power) for name, power in self.powers.items() if power < 0]
        numerator, denominator = "*".join(above) or "1", "*".join(below)
        if len(below) > 1:
            return f"{numerator}/({denominator})"
        return f"{numerator}/{denominator}" if below else numerator

    @property
    def base(self) -> Unit:
        """The same quantity in SI base units, `rad`, and `Sm3` for a standard volume."""
        return math.prod((_in_si(n).base ** p for n, p in self.powers.items()), start=Unit())

    @property
    def dimension(self) -> Unit:
        """The base units without `rad`, which comes and goes in a derivation, as in v = w*r."""
        return Unit({name: power for name, power in self.base.powers.items() if name != "rad"})

    @property
    def angle(self) -> Fraction:
        """The power of `rad` among the base units."""
        return self.base.powers.get("rad", Fraction(0))

    @property
    def log_size(self) -> float:
        """The base-10 logarithm of `size`, which cannot overflow."""
        return sum(math.log10(_in_si(n).size) * float(p) for n, p in self.powers.items())

    @property
    def size(self) -> float:
        """This unit in base units."""
        try:
            size = math.prod(_in_si(n).size ** float(p) for n, p in self.powers.items())
        except OverflowError:
            size = math.inf
        if not 0 < size < math.inf:
            raise UnknownUnit("its size is beyond the range of numbers")
        return size

    @property
    def is_one(self) -> bool:
        """Whether it has no dimension and no factor, as `N*m/J` has, and `%` has not."""
        return not self.dimension.powers and abs(self.log_size) < SAME_SIZE

    @property
    def datum(self) -> Datum:
        """Where the scale of a pressure or temperature begins, if its symbol says so."""
        return SYMBOLS[str(self)].datum if str(self) in SYMBOLS else ""

    @property
    def offset(self) -> float:
        """A reading of zero, in base units."""
        if self.datum == "gauge":
            return ATMOSPHERE
        return _in_si(str(self)).zero if self.datum else 0.0

    @property
    def definitions(self) -> list[str]:
        """What each name stands for, in pint's words."""
        return [_definition(name) for name in self.powers]

    def in_turns(self) -> Unit:
        """This unit with Hz as turns a second, and not as 1/s."""
        hertz = sum(p for name, p in self.powers.items() if _definition(name).endswith("hertz"))
        return self * Unit.named("rev") ** hertz

    def beside(self, other: Unit) -> Unit:
        """`in_turns`, if the other unit counts an angle that this one otherwise lacks."""
        turns = self.in_turns()
        return turns if turns.angle == other.angle else self


class _InSi(NamedTuple):
    size: float
    zero: float
    base: Unit


def is_spelled_out(name: str) -> bool:
    """Whether it is a whole name of pint's, such as `kilometres`, `slug` or `pound_force`.

    These cannot be met by accident, as pint's abbreviations can.
    """
    import pint

    word = _definition(name)
    try:
        prefix, unit, _ = _registry().parse_unit_name(word)[0]
        whole = prefix + unit
        is_alias = len(word) > 4 and not prefix and word != "poles"  # of a motor, not rods
        is_whole = (word in (whole, f"{whole}s") and len(word) > 2) or is_alias or "_" in word
        return is_whole and not _LOGARITHMIC.match(whole) and _in_si(name).size > 0
    except (pint.PintError, ValueError, AttributeError, IndexError):
        return False


def _definition(name: str) -> str:
    if name in SYMBOLS:
        return SYMBOLS[name].definition
    for spelling, pints in _OTHER_SPELLINGS.items():
        name = name.replace(spelling, pints)
    return name


def _power(name: str, power: Fraction) -> str:
    return name if power == 1 else f"{name}^{float(power):g}"


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    for definition in EXTRA_DEFINITIONS:
        registry.define(definition)
    return registry


@cache
def _in_si(name: str) -> _InSi:
    registry = _registry()
    factor, text = _LEADING_FACTOR.findall(_definition(name))[0]
    unit = registry.Unit(text)
    zero = registry.Quantity(0.0, unit)
    # A difference, because a temperature scale with an offset has no size of its own.
    step = (registry.Quantity(1.0, unit) - zero).to_base_units()
    base = {
        registry.get_symbol(base): Fraction(power).limit_denominator(12)
        for base, power in step.unit_items()
        if registry.get_dimensionality(base) or base == "radian"
    }
    return _InSi(float(factor or 1) * step.magnitude, zero.to_base_units().magnitude, Unit(base))
