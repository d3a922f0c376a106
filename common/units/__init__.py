"""One vocabulary of units, for records, `check` and FMUs."""

from .conversion import Conversion, find_conversion, is_difference
from .parser import AmbiguousUnit, parse_unit
from .unit import Unit, UnknownUnit

__all__ = [
    "AmbiguousUnit",
    "Conversion",
    "Unit",
    "UnknownUnit",
    "find_conversion",
    "is_difference",
    "parse_unit",
]
