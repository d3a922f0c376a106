"""Keep a user's text as text: no description, unit or doc may end a comment or start code."""

import re


def one_line(text: str) -> str:
    """Line breaks, control characters and invisible direction marks become single spaces."""
    return " ".join(
        "".join(character if character.isprintable() else " " for character in text).split()
    )


def c_text(text: str) -> str:
    """Text for a C block comment: no comment marks, trigraphs or line-splicing backslashes."""
    return re.sub(
        r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", one_line(text).replace("\\", "\u2216")
    )


def python_text(text: str) -> str:
    """Text for a Python docstring."""
    return one_line(text).replace("\\", "\\\\").replace('"', '\\"')


def note(unit: str, doc: str) -> str:
    """`[unit] doc`, or as much of it as there is."""
    return f"[{unit}] {doc}".strip() if unit else doc
