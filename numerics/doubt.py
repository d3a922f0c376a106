"""`Doubt`: the record that an answer depends on how rounded numbers are read."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from ..common.errors import warn

_MESSAGES = {
    "rounded": "In the {subject}, terms cancel to within the rounding of the model's numbers, and "
    "were taken to cancel exactly.",
    "written": "The model's numbers have too few digits to settle the {subject}, and were taken "
    "exactly as written. A state-space form that is not built on polynomial coefficients needs "
    "fewer.",
    "last_digits": "The {subject} are those of the numbers as written, but a change in their last "
    "digits would give an integrator. If the model conserves a total, write its numbers as "
    "fractions or formulas, so that they cancel exactly.",
    "undecided": "Too many states are coupled to find the {subject} in high precision, and in "
    "floating point some are within their error of the stability boundary.",
}
_OTHER_READING = {"rounded": "As written", "written": "Within their rounding"}


@dataclass(frozen=True)
class Doubt:
    """Why an answer is not certain. Its text is the message of the warning."""

    subject: str
    """The answer in doubt, such as "poles", "zeros" or "unobservable modes"."""
    kind: Literal["rounded", "written", "last_digits", "undecided"]
    """A cancellation was taken for rounding; or may be rounding but was taken as written; or lies
    in the last digits of short decimals; or the error bound of floating point is too wide."""
    otherwise: dict[str, int] | None = None
    """How many roots are stable, marginal and unstable in the other reading, if that differs."""
    changes_verdict: bool = False

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def warn(self) -> None:
        """Issues a `SymloopWarning` if a verdict rests on the doubt."""
        if self.changes_verdict:
            warn(str(self))

    def __str__(self) -> str:
        message = _MESSAGES[self.kind].format(subject=self.subject)
        if self.otherwise is None:
            return message
        counts = ", ".join(f"{count} {side}" for side, count in self.otherwise.items() if count)
        return f"{message} {_OTHER_READING[self.kind]}, the {self.subject} are: {counts or 'none'}."
