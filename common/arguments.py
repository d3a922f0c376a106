"""Checks of a function's arguments, so that one mistake has one message everywhere."""

import math
from collections.abc import Iterable, Mapping

from .errors import InputError, ModelError


def as_float(number: object, meaning: str) -> float:
    """Any kind of real number as a float."""
    try:
        value = float(number) if hasattr(number, "__float__") else math.nan
    except OverflowError:
        raise ModelError(f"{meaning} is beyond the largest floating-point number") from None
    except (TypeError, ValueError):
        value = math.nan
    if math.isnan(value):
        raise ModelError(f"{meaning} must be a number, not {number!r:.60}")
    return value


def finite(option: str, value: object) -> float:
    try:
        number = as_float(value, option)
    except ModelError as error:
        raise InputError(str(error)) from None
    if not math.isfinite(number):
        raise InputError(f"{option} must be finite, not {value}")
    return number


def positive(option: str, value: object, *, or_zero: bool = False) -> float:
    """An option's value, which must be a finite number above zero."""
    number = finite(option, value)
    if number < 0 or not (number or or_zero):
        raise InputError(f"{option} must be {'at least' if or_zero else 'above'} zero, not {value}")
    return number


def distinct_names(given: str | Iterable[str] | None) -> list[str]:
    """One name, several or none, as a list that has each once."""
    if given is None:
        return []
    return [given] if isinstance(given, str) else list(dict.fromkeys(given))


def require_mapping(option: str, value: object) -> None:
    if not isinstance(value, Mapping):
        raise InputError(f"{option} must be a mapping from names, not {value!r:.60}")
