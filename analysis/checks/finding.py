"""One thing that a check has to say."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    severity: str  # "error", "warning" or "note"
    kind: str  # "units", "unknown_unit", "unused", "unreached", "invariant" or "not_finite"
    section: str
    name: str
    message: str

    def __str__(self) -> str:
        return f"[{self.section}] {self.name}: {self.message}"
