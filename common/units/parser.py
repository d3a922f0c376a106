"""Reads the text of a unit.

pint evaluates the arithmetic in such a text, so `m^9^9^9` would never return from it.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache
from itertools import product

from .unit import Unit, UnknownUnit, is_spelled_out
from .vocabulary import AMBIGUOUS, IN_ANY_CASE, PRESSURES, SYMBOLS

LONGEST_TEXT = 100
LARGEST_EXPONENT = 24
MOST_READINGS = 256

_NUMBER = r"\d{1,6}(?:\.\d{1,6})?"
_EXPONENT = rf"[-+]?{_NUMBER}|\([-+]?{_NUMBER}(?:/[1-9]\d?)?\)"
_NAME = r"(?i:[km]?[sna]m3|km3)|M[mM]3|(?:[^\W\d]|[°%‰]|(?<=[hH])2(?=[oO]))+"
_TOKEN = re.compile(
    rf"\s*(?:(?P<operator>[*/(])|(?P<atom>(?P<name>{_NAME})|1(?![\d.])|\))"
    rf"(?:\s*\^\s*(?P<power>{_EXPONENT})|(?P<suffix>-?[1-9]))?)"
)
# M3/H and N*M could be molars and henries, but are only ever metres and hours in capitals.
_ONLY_IN_CAPITALS = re.compile(r"/[ (]*[SH]\b|\bM\^?[23²³]|[A-Z].*\bM\b|\bM\b.*[A-Z]")
_LETTER = r"[^\W\d]"
_PRESSURE = "|".join(PRESSURES)
_DATUM = "(g)(?:auge|age)?|(a)(?:bs|bsolute)?|(d)(?:iff)?"
_SCALE = r"(?P<scale>[cfkr])(?:elsius|entigrade|ahrenheit|elvin|ankine)?"
# Applied in this order, to bring the usual spellings to those of the vocabulary.
_RESPELLINGS = [
    (r"\*\*", "^"),
    (r"(?i)\bp\.u\.?", "pu"),
    (r"(?i)\s+per\s+", "/"),
    (rf"(?i)(?:°|\bo|(?<![a-z])(?:deg(?:ree)?s?\.?|grad))[ _]?{_SCALE}\b", r"deg\g<scale>"),
    (r"(?i)\b(?:(c)(?:elsius|entigrade)|(f)ahrenheit)\b", r"deg\1\2"),
    (r"(?i)(?:Δ|\bdelta[ _])(?=deg|K\b)", "delta_"),
    (r"(?i)\b(mm|cm|in|ft|m) (Hg|H2O|W[CG])", r"\1\2"),
    (r"(?i)^kgf?/cm\^?2(?=[ _(]*[gad]\)?$)", "ksc"),
    (rf"(?i)^({_PRESSURE})[ _,-]*[(\[]?(?:{_DATUM})[)\]]?$", r"\1\2\3\4"),
    (r"\b([kM]?(?:[SsAN]m|[SAN]M))\^3", r"\g<1>3"),
    (rf"[·⋅×]|(?<={_LETTER})\.(?={_LETTER})", "*"),
    (r"(?<=\w)-([CFR])\b", r" deg\1"),
    (rf"(?<=[\w°])-(?={_LETTER})", " "),
    (rf"[µμ](?={_LETTER})", "u"),
    (r"^/", "1/"),
    (r"^-$", ""),
]


class AmbiguousUnit(UnknownUnit):
    """The text has several readings. `choices` holds a spelling of each that has only one."""

    def __init__(self, readings: Sequence[Unit]) -> None:
        self.choices = [str(_unmistakable(reading)) for reading in readings]
        super().__init__(f"it may mean {' or '.join(self.choices)}")


def parse_unit(text: str, like: Unit | None = None) -> Unit:
    """Read `kg/m^3`, `J/(kmol*K)`, `m3/h`, `N m`, `m s-2`, `m²`, `deg C`, `bar(g)`, `%` or `-`.

    A symbol means what it says as written, and otherwise what it does in another letter case.
    For a record's unit, `like` is the model's: only readings of that dimension then count.
    """
    written = _written(text)
    in_capitals = text.isupper() and bool(
        written.powers.keys() - SYMBOLS.keys() or _ONLY_IN_CAPITALS.search(text)
    )
    likely = [_likely(name, in_capitals) for name in written.powers]
    if like is None:
        return _only(list(_readings(written, likely)))
    for rare_too in (False, True):
        options = [
            [*found, *_possible(name, rare_too=rare_too, in_capitals=text.isupper())]
            for name, found in zip(written.powers, likely, strict=True)
        ]
        if fitting := [u for u in _readings(written, options) if u.dimension == like.dimension]:
            return _only(fitting)
    return next(_readings(written, likely))


def _likely(name: str, in_capitals: bool) -> list[str]:
    """The symbols that a name most likely stands for."""
    if name in SYMBOLS and not in_capitals:
        return [name]
    folded = IN_ANY_CASE.get(name.lower(), [])
    usual = [
        other for other in folded if not SYMBOLS[other].is_rare or (other == name and name[1:])
    ]
    if found := [*AMBIGUOUS.get(name.lower(), ()), *usual]:
        return found
    if name in SYMBOLS:
        return [name]
    for spelling in (name, name.lower()):
        if is_spelled_out(spelling):
            return [spelling]
    raise UnknownUnit(f"{name!r} is not a known unit")


def _possible(name: str, *, rare_too: bool, in_capitals: bool) -> list[str]:
    """What else a record may mean by it. A historian that writes MA seldom means megaamperes."""
    is_doubtful = in_capitals and name in SYMBOLS and SYMBOLS[name].is_rare
    folded = IN_ANY_CASE.get(name.lower(), []) if rare_too or is_doubtful else []
    return [*AMBIGUOUS.get(name.lower(), ()), *folded]


def _readings(written: Unit, options: Sequence[Sequence[str]]) -> Iterator[Unit]:
    options = [list(dict.fromkeys(names)) for names in options]
    if math.prod(map(len, options)) > MOST_READINGS:
        raise UnknownUnit("it can be read in too many ways")
    for names in product(*options):
        factors = zip(names, written.powers.values(), strict=True)
        yield math.prod((Unit.named(name) ** power for name, power in factors), start=Unit())


def _only(readings: Sequence[Unit]) -> Unit:
    distinct: list[Unit] = []
    for reading in readings:
        if not any((reading / other).is_one for other in distinct):
            distinct.append(reading)
    if len(distinct) > 1:
        raise AmbiguousUnit(distinct)
    return distinct[0]


def _unmistakable(unit: Unit) -> Unit:
    """With its definition in the place of each symbol that a record would be asked about again."""

    def spelled(name: str) -> str:
        is_doubtful = name in SYMBOLS and SYMBOLS[name].is_rare
        return SYMBOLS[name].definition.replace(" ** ", "^") if is_doubtful else name

    return Unit({spelled(name): power for name, power in unit.powers.items()})


@cache
def _written(text: str) -> Unit:
    """The product of the names as they stand in the text."""
    if len(text) > LONGEST_TEXT:
        raise UnknownUnit(f"it is longer than {LONGEST_TEXT} characters")
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", text)).replace("−", "-").strip()
    for pattern, replacement in _RESPELLINGS:
        text = re.sub(pattern, replacement, text)
    tokens, position = [], 0
    while position < len(text):
        token = _TOKEN.match(text, position)
        if token is None:
            raise UnknownUnit(f"{text[position:].strip()!r} cannot be read")
        tokens.append(token)
        position = token.end()
    unit = _product(tokens) if tokens else Unit()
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
            factor = Unit.named(token["name"]) if token["name"] else Unit()
            if token["atom"] == ")":
                factor, (unit, sign) = unit, outer.pop()
            unit, complete = unit * factor ** (sign * _exponent(token)), True
    if outer or not complete:
        raise UnknownUnit("it is unfinished")
    return unit


def _exponent(token: re.Match[str]) -> Fraction:
    above, _, below = (token["power"] or token["suffix"] or "1").strip("()").partition("/")
    return Fraction(above) / int(below or 1)
