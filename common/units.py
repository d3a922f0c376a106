"""Units as written in a model: read here, with pint asked only what each single name means.

pint evaluates the arithmetic in a unit's text, so `m^9^9^9` would never return from it.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from typing import Any

LONGEST_TEXT = 100
LARGEST_EXPONENT = 24
SAME_SIZE = 1e-9  # in decades: above the rounding of a product, below any two units' difference

_NUMBER = r"\d{1,6}(?:\.\d{1,6})?"
_EXPONENT = rf"[-+]?{_NUMBER}|\([-+]?{_NUMBER}(?:/[1-9]\d?)?\)"
_TOKEN = re.compile(
    r"\s*(?:(?P<operator>[*/(])|(?P<atom>(?P<name>(?:[^\W\d]|[°%])+(?:2O)?)|1(?![\d.])|\))"
    rf"(?:\s*\^\s*(?P<power>{_EXPONENT})|(?P<suffix>-?[1-9]))?)"
)
# Names that pint knows as something that no control engineer means by them.
_AMBIGUOUS = {"Nm": "N*m", "Nms": "N*m*s", "mPas": "mPa*s", "Pas": "Pa*s", "Ns": "N*s"}
_AMBIGUOUS |= {"C": "degC or coulomb"}
_LOGARITHMIC = re.compile("decibel.*|neper|octave|decade")


class UnknownUnit(ValueError):
    """The text is not a unit that can be checked; the message says why."""


@dataclass(frozen=True)
class Unit:
    """A product of powers of named units. Temperatures count as differences: degC is K."""

    powers: Mapping[str, Fraction] = field(default_factory=dict)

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
    def dimension(self) -> Unit:
        """The same quantity in SI base units."""
        product = Unit()
        for name, power in self.powers.items():
            product *= _meaning(name)[1] ** power
        return product

    @property
    def is_one(self) -> bool:
        """Whether it has no dimension and no factor, as `N*m/J` has, and `%` has not."""
        return not self.dimension.powers and abs(self.log_size) < SAME_SIZE

    @property
    def log_size(self) -> float:
        """The base-10 logarithm of this unit in SI base units."""
        return sum(_meaning(name)[0] * float(power) for name, power in self.powers.items())


def _power(name: str, power: Fraction) -> str:
    return name if power == 1 else f"{name}^{float(power):g}"


@cache
def parse_unit(text: str) -> Unit:
    """Read `kg/m^3`, `J/(kmol*K)`, `m3/h`, `N m`, `m s-2`, `m²`, `°C`, `%`, `1/s` or `-`."""
    if len(text) > LONGEST_TEXT:
        raise UnknownUnit(f"it is longer than {LONGEST_TEXT} characters")
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("−", "-").strip()
    text = re.sub(r"[·⋅×]|(?<=[^\W\d])\.(?=[^\W\d])", "*", text).replace("**", "^")
    if text in ("", "-"):
        return Unit()
    text = f"1{text}" if text.startswith("/") else text
    tokens, position = [], 0
    while position < len(text):
        token = _TOKEN.match(text, position)
        if token is None:
            raise UnknownUnit(f"{text[position:].strip()!r} cannot be read")
        tokens.append(token)
        position = token.end()
    unit = _product(tokens)
    if any(abs(power) > LARGEST_EXPONENT for power in unit.powers.values()):
        raise UnknownUnit(f"it has a power above {LARGEST_EXPONENT}")
    return unit


def _product(tokens: list[re.Match[str]]) -> Unit:
    """A space binds tighter than a slash, as people mean it: J/kg K is J/(kg*K)."""
    outer: list[tuple[Unit, int]] = []
    unit, sign, complete = Unit(), 1, False
    for token in tokens:
        if token["operator"] == "(":
            outer.append((unit, sign))
            unit, sign, complete = Unit(), 1, False
        elif token["operator"] and complete:
            sign, complete = (-1 if token["operator"] == "/" else 1), False
        elif token["operator"] or (token["atom"] == ")" and not (outer and complete)):
            raise UnknownUnit(f"{token.group().strip()!r} is out of place")
        else:
            factor = _named(token["name"]) if token["name"] else Unit()
            if token["atom"] == ")":
                factor, (unit, sign) = unit, outer.pop()
            unit, complete = unit * factor ** (sign * _exponent(token)), True
    if outer or not complete:
        raise UnknownUnit("it is unfinished")
    return unit


def _exponent(token: re.Match[str]) -> Fraction:
    above, _, below = (token["power"] or token["suffix"] or "1").strip("()").partition("/")
    return Fraction(above) / int(below or 1)


def _named(name: str) -> Unit:
    if name in _AMBIGUOUS:
        raise UnknownUnit(f"{name!r} is ambiguous; write {_AMBIGUOUS[name]} if that is meant")
    _meaning(name)
    return Unit({name: Fraction(1)})


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@cache
def _meaning(name: str) -> tuple[float, Unit]:
    """The logarithm of a named unit's size, and its SI base units. Angles and counts have none."""
    import pint

    registry = _registry()
    try:
        unit = registry.Unit(registry.get_name(name))
        # A difference, because a temperature scale with an offset has no size of its own.
        step = (registry.Quantity(1.0, unit) - registry.Quantity(0.0, unit)).to_base_units()
    except (pint.PintError, ValueError, AttributeError) as error:
        raise UnknownUnit(f"{name!r} is not a known unit") from error
    base = {
        registry.get_symbol(base): Fraction(power).limit_denominator(12)
        for base, power in step.unit_items()
        if registry.get_dimensionality(base)
    }
    if not step.magnitude > 0 or _LOGARITHMIC.fullmatch(str(unit)):
        raise UnknownUnit(f"{name!r} is not a unit that can be multiplied")
    return math.log10(step.magnitude), Unit(base)
