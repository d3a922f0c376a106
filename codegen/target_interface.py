"""What a target is given, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Options:
    """The user's choices. A target refuses those that it cannot honour."""

    precision: str = "double"
    jacobians: bool = True
    bare: bool = False
    fmi_version: int = 2


@dataclass(frozen=True)
class Generated:
    """Files by relative path, the names that had to change, and caveats for the user."""

    files: Mapping[str, str | bytes]
    renamed: Mapping[str, str] = field(default_factory=dict)
    warnings: Sequence[str] = ()
