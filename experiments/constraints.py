"""Constraints on a run, such as `0.2 < level < 0.8` or `swing(P_in) < 500`."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Array
from ..common.errors import InputError

_STATISTIC = re.compile(r"(final|min|max|swing|mean|variance|travel|iae)\s*\((.*)\)", re.DOTALL)
_TOKEN = re.compile(r"[<>]=?|[()\[\],]")
_FORMS = "Write it like `h < 2.5`, `0 < Z < 1` or `swing(P_in) < 500`."


@dataclass(frozen=True)
class Constraint:
    """`sign * (statistic(expression) - bound)` must be negative, or zero too unless `strict`."""

    label: str
    statistic: str
    expression: str
    sign: int
    bound: float
    strict: bool

    @property
    def needs(self) -> tuple[str, ...]:
        """The statistics that a run must report."""
        return ("min", "max") if self.statistic == "swing" else (self.statistic,)

    def holds(self, measured: Mapping[str, Array]) -> NDArray[np.bool_]:
        """For each run, given the statistics of the expression."""
        is_swing = self.statistic == "swing"
        value = measured["max"] - measured["min"] if is_swing else measured[self.statistic]
        excess = self.sign * (value - self.bound)
        return excess < 0 if self.strict else excess <= 0


def read_constraints(constraints: str | Sequence[str] | Mapping[str, str]) -> list[Constraint]:
    """One constraint for each comparison. It is labelled by its text unless it has a name."""
    if isinstance(constraints, Mapping):
        return [one for label, text in constraints.items() for one in _read(str(text), label)]
    texts = [constraints] if isinstance(constraints, str) else constraints
    return [one for text in texts for one in _read(str(text), None)]


def _read(text: str, label: str | None) -> list[Constraint]:
    sides, operators = _split(text.replace("≤", "<=").replace("≥", ">="), ("<", "<=", ">", ">="))
    if not operators or not all(sides):
        raise InputError(f"The constraint {text!r} is not a comparison. {_FORMS}")
    if re.search(r"\b(and|or|not)\b", re.sub(r"\(.*\)", "", text)):
        raise InputError(f"Give each part of {text!r} as a constraint of its own. {_FORMS}")
    return [
        _comparison(left, operator, right, label or f"{left} {operator} {right}")
        for (left, right), operator in zip(pairwise(sides), operators, strict=True)
    ]


def _comparison(left: str, operator: str, right: str, label: str) -> Constraint:
    sign, strict = (1 if "<" in operator else -1), "=" not in operator
    if _statistic(right):
        left, right, sign = right, left, -sign
    if statistic := _statistic(left):
        try:
            bound = float(right)
        except ValueError:
            bound = math.nan
        if not math.isfinite(bound):
            raise InputError(f"Compare {left} with a number, not with {right!r}. {_FORMS}")
        return Constraint(label, *statistic, sign, bound, strict)
    return Constraint(label, "max" if sign > 0 else "min", f"({left}) - ({right})", sign, 0, strict)


def _statistic(side: str) -> tuple[str, str] | None:
    """The statistic and its argument, if the side is one such call and nothing else."""
    match = _STATISTIC.fullmatch(side)
    # A comma makes it the function min(a, b), and an early `)` a sum such as min(a, b) + (c).
    if match and not _split(match[2], (",", ")"))[1]:
        return match[1], match[2].strip()
    return None


def _split(text: str, separators: Sequence[str]) -> tuple[list[str], list[str]]:
    """The text's parts between those separators that stand outside all brackets."""
    parts, found, depth, start = [], [], 0, 0
    for token in _TOKEN.finditer(text):
        if depth == 0 and token[0] in separators:
            parts.append(text[start : token.start()].strip())
            found.append(token[0])
            start = token.end()
        depth += (token[0] in "([") - (token[0] in ")]")
    return [*parts, text[start:].strip()], found
