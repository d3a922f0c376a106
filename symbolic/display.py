"""What every result offers, and the pieces from which its text and LaTeX are made."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

from .latex import latex_number, latex_text


class Result(ABC):
    """An answer: `str()` says what it means, and `to_dict()` is what `--json` prints.

    Declare subclasses with `@dataclass(frozen=True, repr=False)`, so that a prompt shows the text.
    """

    @abstractmethod
    def __str__(self) -> str: ...

    @abstractmethod
    def to_dict(self) -> dict[str, Any]: ...

    def to_latex(self) -> str | None:
        """The answer as a formula, where a formula says it better than the text."""
        return None

    def __repr__(self) -> str:
        return str(self)

    def _repr_latex_(self) -> str | None:
        latex = self.to_latex()
        return f"$${latex}$$" if latex else None


def number(value: complex, digits: int = 6) -> str:
    """A real or complex number to so many significant digits."""
    real = f"{value.real + 0.0:.{digits}g}"
    if not value.imag:
        return real
    return f"{real} {'-' if value.imag < 0 else '+'} {abs(value.imag):.{digits}g}i"


def rounded(value: float, digits: int = 3) -> float:
    """The number without digits that mean nothing, as for the default of a tuning constant."""
    return float(f"{value:.{digits}g}")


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


def jsonable(content: Any) -> Any:
    """Content that strict JSON can hold: a complex number is [re, im], a non-finite one null."""
    if hasattr(content, "tolist"):
        content = content.tolist()
    if isinstance(content, Result):
        content = content.to_dict()
    if hasattr(content, "items"):
        return {str(key): jsonable(value) for key, value in content.items()}
    if isinstance(content, complex):
        content = [content.real, content.imag]
    if isinstance(content, list | tuple):
        return [jsonable(item) for item in content]
    if isinstance(content, float):
        return content if math.isfinite(content) else None
    return content if content is None or isinstance(content, int | str) else str(content)


def _cell(content: object) -> str:
    if isinstance(content, bool):
        return "yes" if content else "no"
    if isinstance(content, float | complex):
        return number(content)
    return "-" if content is None else str(content)


def _latex_cell(content: object) -> str:
    is_number = isinstance(content, int | float | complex) and not isinstance(content, bool)
    return (latex_number if is_number else latex_text)(_cell(content))
