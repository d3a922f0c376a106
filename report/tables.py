"""Tables and matrices, as plain text and as LaTeX."""

from collections.abc import Iterable, Sequence

from ..common.formatting import number
from ..symbolic.graph.expression import Node
from .latex import latex_number, latex_text, to_latex


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    """Plain aligned columns. None is shown as a dash, and empty columns are left out."""
    cells = [[_cell(cell) for cell in row] for row in ([header, *rows] if header else rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    if header:
        cells.insert(1, ["-" * width for width in widths])
    lines = (
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True) if width)
        for row in cells
    )
    return "\n".join(line.rstrip() for line in lines)


def latex_table(rows: Iterable[Sequence[object]], header: Sequence[str]) -> str:
    """A table for a formula. Text cells are escaped."""
    head, *body = (" & ".join(map(_latex_cell, row)) for row in [header, *rows])
    columns, lines = "l" * len(header), r" \\ ".join(body)
    return rf"\begin{{array}}{{{columns}}} {head} \\ \hline {lines} \end{{array}}"


def latex_matrix(rows: Iterable[Iterable[object]]) -> str:
    body = r" \\ ".join(" & ".join(map(_latex_cell, row)) for row in rows)
    return rf"\begin{{bmatrix}} {body} \end{{bmatrix}}"


def latex_equations(sides: Iterable[tuple[str, str]]) -> str:
    """Equations under each other, from the LaTeX of their sides. A left side may be empty."""
    lines = (f"{left} &= {right}" if left else f"&{right}" for left, right in sides)
    return r"\begin{aligned} " + r" \\ ".join(lines) + r" \end{aligned}"


def _cell(content: object) -> str:
    if isinstance(content, bool):
        return "yes" if content else "no"
    if isinstance(content, float | complex):
        return number(content)
    return "-" if content is None else str(content)


def _latex_cell(content: object) -> str:
    if isinstance(content, Node):
        return to_latex(content)
    is_number = isinstance(content, int | float | complex) and not isinstance(content, bool)
    return (latex_number if is_number else latex_text)(_cell(content))
