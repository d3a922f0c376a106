"""The Jinja2 environment of all targets."""

import re
import textwrap
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .escaping import c_text, one_line, python_text

if TYPE_CHECKING:
    import jinja2

WIDTH = 116
_BREAK = re.compile(r"(?<=,) | (?=[-+?:&|]|if |else )|(?<=\))(?=[*/])")


def render(template: str, /, **context: Any) -> str:
    """Fill a template from `templates/`, which must filter users' text for its language."""
    return _environment().get_template(template).render(context)


def wrap(text: str, indent: str = "        ", width: int = WIDTH) -> str:
    """Break a long line at its spaces, and start each further line with `indent`."""
    if len(text) <= width:
        return text
    return textwrap.fill(
        text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def wrap_code(text: str, indent: str = "        ") -> str:
    """Break a long statement at commas and operators, within as few parentheses as possible."""
    lines, start, prefix = [], 0, ""
    while len(prefix) + len(text) - start > WIDTH:
        end = start + WIDTH - len(prefix)
        breaks = [found.start() for found in _BREAK.finditer(text, start + WIDTH // 3, end)]
        if not breaks and (beyond := _BREAK.search(text, end - 3)):
            breaks = [beyond.start()]
        if not breaks:
            break
        chosen = min(reversed(breaks), key=lambda at: _tightness(text, start, at))
        lines.append(prefix + text[start:chosen])
        start, prefix = chosen + (text[chosen] == " "), indent
    return "\n".join([*lines, prefix + text[start:]])


def _tightness(text: str, start: int, at: int) -> tuple[int, int]:
    """How deep in parentheses a break is, and then how tightly its operator binds."""
    depth = text.count("(", start, at) - text.count(")", start, at)
    return depth, 2 if text[at] != " " else text[at + 1] in "+-"


@cache
def _environment() -> "jinja2.Environment":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates", encoding="utf-8"),
        undefined=jinja2.StrictUndefined,
        autoescape=jinja2.select_autoescape(["xml.j2"], default_for_string=False),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        auto_reload=False,
    )
    environment.filters.update(
        c_text=c_text, python_text=python_text, one_line=one_line, wrap=wrap, wrap_code=wrap_code
    )
    return environment
