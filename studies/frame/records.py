"""A claim and a constant: the rows of a study's two tables."""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from ...common.errors import listing
from ...common.formatting import number
from ...symbolic import InputError, Model
from .tolerances import Tolerance

Source = Literal["paper", "fitted", "assumed"]
SOURCES: tuple[Source, ...] = get_args(Source)


@dataclass(frozen=True)
class Claim:
    """What the paper says beside what we get. `reason` is empty when the claim holds."""

    claim: str
    paper: Any
    ours: Any
    unit: str
    tolerance: str
    holds: bool
    calibration: bool
    reason: str

    @property
    def verdict(self) -> str:
        if not self.holds:
            return "fails"
        return "calibration" if self.calibration else "confirmed"


@dataclass(frozen=True)
class Constant:
    model: str
    name: str
    value: float
    unit: str
    source: Source
    note: str


def decide(paper: Any, ours: Any, tolerance: Tolerance, reason: str) -> tuple[bool, str]:
    """Whether a claim holds, and if not, why. A missing number never passes."""
    if _is_missing(ours):
        return False, f"A run that this needs was unstable or gave no value. {reason}".strip()
    outcome = np.asarray(tolerance.accepts(paper, ours))
    if outcome.size and outcome.all():
        return True, ""
    return False, reason or f"Ours is {in_words(ours)}, and the test was: {tolerance.text}."


def constants_of(model: Model) -> list[Constant]:
    """The parameters and disturbances, each with the source that the end of its doc names."""
    found, unmarked = [], []
    for name, variable in {**model.parameters, **model.disturbances}.items():
        ending = variable.doc.rpartition(";")[2].strip()
        if source := next((source for source in SOURCES if ending.startswith(source)), None):
            value = float(variable.value)
            found.append(Constant(model.name, name, value, variable.unit, source, variable.doc))
        else:
            unmarked.append(name)
    if unmarked:
        raise InputError(
            f"{model.name} does not say where {listing(unmarked)} came from. "
            "End each doc with '; paper', '; fitted' or '; assumed'."
        )
    return found


def in_words(value: Any, unit: str = "") -> str:
    """A number, a text, or a list or mapping of them, as a table shows it."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or (isinstance(value, float) and np.isnan(value)):
        return "none"
    if isinstance(value, dict):
        text = ", ".join(f"{key}: {in_words(item)}" for key, item in value.items())
    elif isinstance(value, list | tuple):
        text = ", ".join(map(in_words, value))
    else:
        text = number(value, 4)
    return f"{text} {unit}".strip()


def _is_missing(value: Any) -> bool:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return any(map(_is_missing, value))
    return value is None or (isinstance(value, float | complex) and not np.isfinite(value))
