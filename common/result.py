"""What every result offers, and the one hook by which it finds its wording.

A result holds data. Its text, formula and figure are functions in a module of `report/`, which
registers them with `as_text`, `as_latex` and `as_figure`. The class names that module, and it loads
when the result is first shown, so no folder below `report/` imports it.
"""

from __future__ import annotations

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import singledispatch
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_JSON_BLOCK = 50_000  # numbers


@singledispatch
def as_text(subject: Any) -> str:
    raise TypeError(f"no text is registered for {type(subject).__name__}")


@singledispatch
def as_latex(subject: Any) -> str | None:
    return None


@singledispatch
def as_figure(subject: Any, *arguments: Any, **options: Any) -> Figure:
    raise TypeError(f"no figure is registered for {type(subject).__name__}")


class Reported:
    """Declared as `class Margins(Result, report="analysis.margins")`, by its module in report/."""

    _report_module: ClassVar[str] = "symloop.report"

    def __init_subclass__(cls, report: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if report is not None:
            cls._report_module = f"symloop.report.{report}"

    def _report(self) -> Any:
        """The module that words this type, for a form other than the three above."""
        return import_module(self._report_module)

    def __str__(self) -> str:
        self._report()
        return as_text(self)

    def _latex(self) -> str | None:
        self._report()
        return as_latex(self)

    def _figure(self, *arguments: Any, **options: Any) -> Figure:
        self._report()
        return as_figure(self, *arguments, **options)


class Result(Reported, ABC):
    """An answer: `str()` says what it means, and `to_dict()` is what `--json` prints.

    Declare subclasses with `@dataclass(frozen=True, repr=False)`, so that a prompt shows the text.
    """

    @abstractmethod
    def to_dict(self) -> dict[str, Any]: ...

    def _content(self) -> dict[str, Any]:
        """As `to_dict()`, but a result may leave its large arrays as they are."""
        return self.to_dict()

    def to_latex(self) -> str | None:
        """The answer as a formula, where a formula says it better than the text."""
        return self._latex()

    def __repr__(self) -> str:
        return str(self)

    def _repr_latex_(self) -> str | None:
        latex = self.to_latex()
        return f"$${latex}$$" if latex else None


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


def json_content(result: Result) -> dict[str, Any]:
    """What `json_pieces` needs to write the result."""
    return result._content()


def json_pieces(content: Any) -> Iterator[str]:
    """Strict JSON text, in pieces so small that an array of millions needs no more memory."""
    if isinstance(content, Mapping):
        yield "{"
        for index, (key, value) in enumerate(content.items()):
            yield f"{', ' if index else ''}{json.dumps(str(key))}: "
            yield from json_pieces(value)
        yield "}"
    elif getattr(content, "ndim", 0) == 1 and content.dtype.kind in "if":
        import numpy as np

        yield "["
        for start in range(0, len(content), _JSON_BLOCK):
            block = np.ma.masked_invalid(content[start : start + _JSON_BLOCK])
            yield ", " * bool(start) + json.dumps(block.tolist())[1:-1]
        yield "]"
    else:
        yield json.dumps(jsonable(content), allow_nan=False)
