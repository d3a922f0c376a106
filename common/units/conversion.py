"""From one unit to another, with all that the step takes for granted."""

from __future__ import annotations

import re
from dataclasses import asdict, dataclass
from typing import Any

from ..formatting import rounded
from ..result import Result
from .parser import AmbiguousUnit, parse_unit
from .unit import Unit, UnknownUnit
from .vocabulary import ASSUMPTIONS, ATMOSPHERE, PRESSURES

_DIGITS = 15  # a product of a few sizes is rounded to these, so that % to 1 is 0.01 exactly
_DIFFERENCE_NAME = re.compile(r"(d|D|Δ|[dD]elta_?|[dD]iff_?)[PpTt](?![a-z])")
_DIFFERENCE_DOC = re.compile(r"\b(differen(ce|tial)|(pressure|temperature) (drop|rise))\b", re.I)


@dataclass(frozen=True, repr=False)
class Conversion(Result, report="conversion"):
    """A column's numbers went from `source` to `target` as `factor * number + offset`.

    `source` is the unit as it was understood, and `assumptions` what was taken for granted.
    """

    column: str
    source: str
    target: str
    factor: float
    offset: float = 0.0
    assumptions: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def is_difference(name: str, doc: str) -> bool:
    """Whether a quantity's name or doc says that it is a difference, to which no offset applies."""
    return bool(_DIFFERENCE_NAME.match(name) or _DIFFERENCE_DOC.search(doc))


def find_conversion(
    column: str, source: str, target: str, *, to_difference: bool = False
) -> Conversion:
    """The conversion between two units' texts, or an `UnknownUnit` that says why there is none.

    `to_difference` says that the target is a difference, which `bar` or `K` alone does not tell.
    """
    try:
        wanted = parse_unit(target)
    except UnknownUnit as error:
        raise UnknownUnit(f"the model's unit must be put right: {error}") from None
    given = parse_unit(source, like=wanted)
    _check_dimensions(given, wanted)
    _check_datums(given, wanted, to_difference)
    ratio = given.beside(wanted) / wanted.beside(given)
    assumptions = [text for word, text in ASSUMPTIONS.items() if word in str(ratio.definitions)]
    if ratio.angle:
        _check_angles(given, wanted)
        assumptions.append("an angle in radians")
    elif given.angle != wanted.angle:
        assumptions.append("Hz as turns a second")
    if (given.datum == "gauge") != (wanted.datum == "gauge"):
        assumptions.append(f"an atmosphere of {ATMOSPHERE:g} Pa")
        assumptions += [] if wanted.datum else [f"the model's {target} as absolute"]
    factor = rounded(ratio.size, _DIGITS)
    offset = rounded((given.offset - wanted.offset) / wanted.size, _DIGITS)
    return Conversion(column, str(given), target, factor, offset, tuple(dict.fromkeys(assumptions)))


def _check_dimensions(given: Unit, wanted: Unit) -> None:
    mismatch = (given / wanted).dimension.powers
    if "Sm3" in mismatch and mismatch == {"Sm3": mismatch["Sm3"], "m": -3 * mismatch["Sm3"]}:
        raise UnknownUnit(
            "one is a volume at standard conditions and the other an actual volume, which differ "
            "by the pressure and temperature in the line"
        )
    if mismatch:
        raise UnknownUnit(f"in SI they are {given.dimension} and {wanted.dimension}")


def _check_datums(given: Unit, wanted: Unit, to_difference: bool) -> None:
    levels = ("absolute", "gauge")
    to_difference = to_difference and given.offset != wanted.offset
    if given.datum in levels and (wanted.datum == "difference" or to_difference):
        raise UnknownUnit("it is a reading on a scale, and the model's quantity is a difference")
    if given.datum == "difference" and wanted.datum in levels:
        raise UnknownUnit("it is a difference, and the model's quantity is a reading on a scale")
    if wanted.datum == "gauge" and not given.datum:
        if str(given) in PRESSURES:
            raise AmbiguousUnit([Unit.named(f"{given}g"), Unit.named(f"{given}a")])
        raise UnknownUnit("it does not say whether it is gauge or absolute")


def _check_angles(given: Unit, wanted: Unit) -> None:
    """A bare 1/s may count turns or radians. SI says radians, but 1/min on a machine is rpm."""
    counts_turns = "turn" in str([given.definitions, wanted.definitions])
    if counts_turns or (wanted.angle and not given.angle and not (given / wanted).is_one):
        raise UnknownUnit(
            "only one of them says whether it counts turns or radians; Hz, rpm and rad/s do"
        )
