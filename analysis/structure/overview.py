"""The geometric analyses of a model, together."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from ...common.result import Result
from ...symbolic import AnalysisError, Model
from .accessibility_rank import Accessibility, accessibility
from .distributions import Involutivity, involutivity
from .normal import NormalForm, normal_form

Part = TypeVar("Part")


@dataclass(frozen=True, repr=False)
class Geometry(Result):
    """A part that has no answer for the model is None, with the reason in `unanswered`."""

    normal_form: NormalForm | None
    accessibility: Accessibility
    involutivity: Involutivity | None
    unanswered: dict[str, str]

    def to_dict(self) -> dict[str, Any]:
        parts = {name: part and part.to_dict() for name, part in self._parts().items()}
        return parts | {"unanswered": self.unanswered}

    def to_latex(self) -> str:
        formulas = (part.to_latex() for part in self._parts().values() if part)
        return r"\begin{gathered} " + r" \\[1ex] ".join(filter(None, formulas)) + r" \end{gathered}"

    def __str__(self) -> str:
        texts = [
            str(part or f"{name.replace('_', ' ').capitalize()}: {self.unanswered[name]}")
            for name, part in self._parts().items()
        ]
        return "\n\n".join(filter(None, [*texts, str(self.accessibility.regime)]))

    def _parts(self) -> dict[str, Result | None]:
        return {
            name: getattr(self, name) for name in ("normal_form", "accessibility", "involutivity")
        }


def geometry(
    model: Model, *, target: Mapping[str, float] | None = None, at_point: bool = False
) -> Geometry:
    """`normal_form` (which takes `target`), `accessibility` (`at_point`) and `involutivity`."""
    unanswered: dict[str, str] = {}

    def attempt(name: str, analysis: Callable[[], Part]) -> Part | None:
        try:
            return analysis()
        except AnalysisError as error:
            unanswered[name] = str(error)
            return None

    reach = accessibility(model, at_point=at_point)
    form = attempt("normal_form", lambda: normal_form(model, target=target))
    return Geometry(form, reach, attempt("involutivity", lambda: involutivity(model)), unanswered)
