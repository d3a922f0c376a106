"""Keeps characters that XML forbids, or that reorder a page, out of figures and pages."""

import re

_UNPRINTABLE = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f"  # control characters, but for tab and line feed
    r"\u202a-\u202e\u2066-\u2069"  # overrides of the writing direction
    r"\ud800-\udfff\ufffe\uffff]"  # not characters at all
)


def printable(text: str) -> str:
    """The text with the replacement sign for each such character, so that its place shows."""
    return _UNPRINTABLE.sub("\ufffd", text.replace("\r\n", "\n").replace("\t", " "))
