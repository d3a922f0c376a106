"""The geometric analyses of a model, together."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from ...common.result import Result
from ...symbolic import AnalysisError, Model
from ...symbolic.features import checks_features
from .accessibility_rank import Accessibility, accessibility
from .distributions import Involutivity, involutivity
from .normal_form import NormalForm, normal_form

Part = TypeVar("Part")

PARTS = ("normal_form", "accessibility", "involutivity")


@dataclass(frozen=True, repr=False)
class Geometry(Result, report="analysis.geometry"):
    """A part that has no answer for the model is None, with the reason in `unanswered`."""

    normal_form: NormalForm | None
    accessibility: Accessibility
    involutivity: Involutivity | None
    unanswered: dict[str, str]

    def to_dict(self) -> dict[str, Any]:
        parts = {name: getattr(self, name) for name in PARTS}
        content = {name: part and part.to_dict() for name, part in parts.items()}
        return content | {"unanswered": self.unanswered}


@checks_features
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
