"""`analyze`, and the report that it returns."""

from __future__ import annotations

import textwrap
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

from ...common.errors import suggest
from ...common.files import write_text
from ...common.progress import progress
from ...common.result import Result, as_text
from ...symbolic import InputError, Model, SymloopError, SymloopWarning
from ...symbolic.features import checks_features
from ...symbolic.modelfile.writer import model_document
from .page import Wording, page
from .subject import Subject
from .verdicts import TOPICS, Topic

_INDENTED = textwrap.TextWrapper(100, "  ", "  ", break_on_hyphens=False)


@dataclass(frozen=True)
class Section:
    """One analysis. `status` is "good", "caution" or "problem"; or "unanswered", with no result."""

    title: str
    status: str
    verdict: str
    result: Any = None

    def to_dict(self) -> dict[str, Any]:
        result = self.result
        if result is not None:
            result = model_document(result) if isinstance(result, Model) else result.to_dict()
        return vars(self) | {"result": result}


@dataclass(frozen=True, repr=False)
class Report(Result):
    """The analyses that apply to a model; `report["stability"]` reads one."""

    model: Model
    sections: dict[str, Section]

    def __getitem__(self, key: str) -> Section:
        if key not in self.sections:
            raise InputError(f"the report has no section '{key}'. {suggest(key, self.sections)}")
        return self.sections[key]

    def to_dict(self) -> dict[str, Any]:
        sections = {key: section.to_dict() for key, section in self.sections.items()}
        return {"model": self.model.name, "sections": sections}

    def to_html(self) -> str:
        """One page that needs no network and runs no script."""
        return page(self)

    def save_html(self, path: str | PathLike[str]) -> None:
        save_page(self, path)

    def full_text(self) -> str:
        """The verdicts, and then each analysis as its own command prints it."""
        return "\n".join(map(str, full_lines(self)))


@as_text.register
def report_text(report: Report) -> str:
    blocks = [
        f"{section.title} [{section.status}]\n{_INDENTED.fill(section.verdict)}"
        for section in report.sections.values()
    ]
    return "\n\n".join([f"Analysis of {report.model.name}", *blocks])


def full_lines(report: Report) -> Iterator[object]:
    """The pieces of the full text, each of which starts a line."""
    yield report
    for section in report.sections.values():
        if section.result is not None:
            yield from ("", section.title, "=" * len(section.title), section.result)


def save_page(report: Report, path: str | PathLike[str], word: Wording = str) -> None:
    write_text(path, page(report, word))


@checks_features
def analyze(
    model: Model,
    *,
    target: Mapping[str, float] | None = None,
    vary: tuple[str, float, float] | None = None,
    bandwidth: float | None = None,
) -> Report:
    """Every analysis that applies, each with what it means for the design.

    One that has no answer says why, and the others go on. `target` chooses the operating point,
    `vary` is the name, start and stop of the branch, and `bandwidth` is that of the derived law.
    """
    subject = Subject(model, dict(target or {}), vary, bandwidth)
    topics = [topic for topic in TOPICS if topic.applies(subject)]
    sections = {}
    with progress(f"Analysing {model.name}", len(topics)) as advance:
        for topic in topics:
            sections[topic.key] = _answer(topic, subject)
            advance()
    return Report(model, sections)


def _answer(topic: Topic, subject: Subject) -> Section:
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SymloopWarning)
            status, verdict, result = topic.answer(subject)
    except SymloopError as error:
        return Section(topic.title, "unanswered", f"No answer: {_sentence(error)}")
    caveats = dict.fromkeys(
        f"Warning: {_sentence(w.message)}" for w in caught if w.category is SymloopWarning
    )
    status = "caution" if caveats and status == "good" else status
    return Section(topic.title, status, " ".join([verdict, *caveats]), result)


def _sentence(message: object) -> str:
    return f"{str(message).rstrip('.')}."
