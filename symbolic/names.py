"""What may name a quantity in a model."""

import re
import unicodedata
from collections.abc import Container

from ..common.errors import ModelError
from .graph.functions import RESERVED_CALLS

NAME_PATTERN = r"[^\W\d][\w\u0300-\u036f]*"
RESERVED = {
    "t": "time",
    "pi": "the constant 3.14159...",
    **dict.fromkeys(("and", "or", "not"), "a logical operator"),
    **dict.fromkeys(RESERVED_CALLS, "a function"),
}
# A law that can fall back defines this, as 1 while it does and else 0.
FALLBACK_FLAG = "fallback_active"
# The usual spellings of a set point. A law's input of any other name must have a source.
_REFERENCE = re.compile(
    r"^(r\d*|yr|yd)$|(ref|sp)\d*$"
    r"|(^|_)(ref|reference|sp|set|setpoint|target|des|desired|cmd|demand)(_|$)",
    re.IGNORECASE,
)


def checked_name(name: str) -> str:
    """The name in its composed Unicode form, or an error that says why it cannot be one."""
    if not isinstance(name, str):
        raise ModelError(f"a name must be text, not {type(name).__name__}")
    name = unicodedata.normalize("NFC", name)
    if not (re.fullmatch(NAME_PATTERN, name) and name.isidentifier()):
        raise ModelError(
            f"'{name}' is not a name: use letters, digits and underscores, not starting with a "
            f"digit, as in '{to_name(name)}'"
        )
    if name in RESERVED:
        raise ModelError(f"'{name}' is reserved for {RESERVED[name]}: rename it, say to '{name}_'")
    return name


def is_plain_name(name: object) -> bool:
    """A quick test that most names pass. `checked_name` decides for the others."""
    return isinstance(name, str) and name.isascii() and name.isidentifier() and name not in RESERVED


def to_name(text: str) -> str:
    """The nearest valid name to any text."""
    letters = unicodedata.normalize("NFKC", text)
    name = "_".join(
        re.findall(r"\w+", "".join(c if f"_{c}".isidentifier() else " " for c in letters))
    )
    if not (re.fullmatch(NAME_PATTERN, name) and name.isidentifier()):
        name = f"_{name}"
    return f"{name}_" if name in RESERVED else name


def unique_name(wanted: str, taken: Container[str]) -> str:
    """The wanted name, or if it is taken the first free one of wanted_2, wanted_3 and so on."""
    name, number = wanted, 1
    while name in taken or name in RESERVED:
        number += 1
        name = f"{wanted}_{number}"
    return name


def is_reference(name: str) -> bool:
    """Whether a name is one of the usual spellings of a set point, such as `y_ref`, `r` or `sp`."""
    return bool(_REFERENCE.search(name))


def reference_name(signal: str, order: int = 0) -> str:
    """The name of a signal's reference, `y_ref`, or of its derivative, `y_ref_d2`."""
    return f"{signal}_ref_d{order}" if order else f"{signal}_ref"


def referenced_signal(name: str) -> str:
    """The signal of which this is the reference: `y` for `y_ref`. Any other name stays as it is."""
    return name.removesuffix(reference_name(""))
