"""A document of headings, sentences and equations, in plain text, LaTeX and HTML."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from html import escape
from typing import NamedTuple

from ..symbolic.graph import expression as ex
from ..symbolic.graph.expression import Node
from ..symbolic.graph.simplification import terms_of
from ..symbolic.graph.traversal import written_size
from .latex import latex_name, latex_rate, latex_words, to_latex
from .overview.mathml import mathml_name, mathml_rate, to_mathml
from .printable import printable
from .tables import latex_matrix, table

_WIDTH = 100  # characters
_LINE = 28  # the symbols and operations that fill a typeset line


class Side(NamedTuple):
    """The left side of an equation: a name, its derivative, or in discrete time its next value."""

    name: str
    order: int = 0
    is_next: bool = False


class Identity(NamedTuple):
    """With no left side it says that the right is zero. A list of rows is a matrix."""

    left: Side | None
    right: Node | Sequence[Sequence[Node]]


class Chapter(NamedTuple):
    title: str
    blocks: list[str | Identity]


def plain_text(title: str, chapters: Sequence[Chapter]) -> str:
    def block(content: str | Identity) -> str:
        if isinstance(content, str):
            return textwrap.fill(content, _WIDTH)
        left, right = content
        if left is None:
            return f"    {right} = 0"
        side = f"next {left.name}" if left.is_next else left.name + "'" * left.order
        if isinstance(right, Node):
            return f"    {side} = {right}"
        rows = table([["[", *row, "]"] for row in right])
        return f"    {side} =\n{textwrap.indent(rows, ' ' * 8)}"

    numbered = (
        "\n".join([f"{number}. {heading}", "", *map(block, blocks)])
        for number, (heading, blocks) in enumerate(chapters, 1)
    )
    return "\n\n".join([title, *numbered])


def latex_body(title: str, chapters: Sequence[Chapter]) -> str:
    """Sections for a document that loads amsmath."""

    def block(content: str | Identity) -> str:
        if isinstance(content, str):
            return latex_words(content)
        left, lines = _typeset(content, latex_name, latex_rate, to_latex, latex_matrix)
        body = " \\\\\n  &\\quad ".join(lines)
        equation = f"{left} &= {body}" if left else f"&{body} = 0"
        return f"\\begin{{align*}}\n{equation}\n\\end{{align*}}"

    parts = [rf"\section*{{{latex_words(title)}}}"]
    for heading, blocks in chapters:
        parts.append("\n".join([rf"\subsection*{{{latex_words(heading)}}}", *map(block, blocks)]))
    return "\n\n".join(parts).replace("\n\\end{align*}\n\\begin{align*}\n", " \\\\\n")


def latex_document(title: str, chapters: Sequence[Chapter]) -> str:
    preamble = r"\documentclass{article} \usepackage[margin=2cm]{geometry} \usepackage{amsmath}"
    lines = [*preamble.split(), r"\allowdisplaybreaks", r"\begin{document}", ""]
    return "\n".join([*lines, latex_body(title, chapters), "", r"\end{document}", ""])


def html_body(title: str, chapters: Sequence[Chapter]) -> str:
    """A fragment with its own styles, for a notebook or a page."""

    def matrix(rows: Sequence[Sequence[Node]]) -> str:
        cells = ("".join(f"<mtd>{to_mathml(entry)}</mtd>" for entry in row) for row in rows)
        body = "".join(f"<mtr>{row}</mtr>" for row in cells)
        return f"<mrow><mo>[</mo><mtable displaystyle='true'>{body}</mtable><mo>]</mo></mrow>"

    def block(content: str | Identity) -> str:
        if isinstance(content, str):
            return f"<p>{escape(content)}</p>"
        left, lines = _typeset(content, mathml_name, mathml_rate, to_mathml, matrix)
        lines[0] = f"{left}<mo>=</mo>{lines[0]}" if left else lines[0]
        lines[-1] += "" if left else "<mo>=</mo><mn>0</mn>"
        formulas = " ".join(f"<math displaystyle='true'>{line}</math>" for line in lines)
        style = "overflow: auto hidden; padding: 0.4em 0 0.4em 4em; text-indent: -2em"
        return f"<div style='{style}'>{formulas}</div>"

    parts = [f"<h1>{escape(title)}</h1>"]
    for number, (heading, blocks) in enumerate(chapters, 1):
        parts += [f"<h2>{number}. {escape(heading)}</h2>", *map(block, blocks)]
    return printable("\n".join(parts))


def html_document(title: str, chapters: Sequence[Chapter]) -> str:
    from importlib.resources import files

    style = files(f"{__package__}.overview").joinpath("templates/report.css.j2").read_text("utf-8")
    return (
        "<!DOCTYPE html>\n<html lang='en'>\n<head>\n<meta charset='utf-8'>\n"
        "<meta name='viewport' content='width=device-width, initial-scale=1'>\n"
        f"<title>{printable(escape(title))}</title>\n<style>\n{style}</style>\n</head>\n"
        f"<body>\n{html_body(title, chapters)}\n</body>\n</html>\n"
    )


def _typeset(
    identity: Identity,
    name: Callable[[str, int], str],
    rate: Callable[..., str],
    formula: Callable[[Node], str],
    matrix: Callable[[Sequence[Sequence[Node]]], str],
) -> tuple[str, list[str]]:
    """The left side, and the right in lines. A long sum is broken between its terms."""
    left, right = identity
    side = ""
    if left:
        side = rate(left.name, is_discrete=True) if left.is_next else name(left.name, left.order)
    if not isinstance(right, Node):
        return side, [matrix(right)]
    if written_size(right) <= _LINE:
        return side, [formula(right)]
    lines: list[list[Node]] = [[]]
    for term in terms_of(right):
        if lines[-1] and sum(map(written_size, [*lines[-1], term])) > _LINE:
            lines.append([])
        lines[-1].append(term)
    # A further line is typeset as the rest of a sum that starts with x, so that it has its sign.
    start = ex.symbol("x")
    rests = (formula(ex.total([start, *line])).replace(formula(start), "", 1) for line in lines[1:])
    return side, [formula(ex.total(lines[0])), *rests]
