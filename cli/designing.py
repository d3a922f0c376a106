"""What every `symloop design` command does around its method."""

from __future__ import annotations

import textwrap
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from .design_options import LawOptions
from .options import assignments, name_list
from .output import OutputFile, answer, spelled

if TYPE_CHECKING:
    from ..design import Law


_MOST_LINES = 40  # of a law that is shown in full


class Explaining(NamedTuple):
    """Whether to print a law's derivation, and where to save it."""

    shown: bool = False
    html: Path | None = None
    latex: Path | None = None


_UNEXPLAINED = Explaining()


def run_design(
    design: Callable[..., Law],
    shared: LawOptions,
    explaining: Explaining = _UNEXPLAINED,
    /,
    **own: Any,
) -> None:
    """Opens the plant, designs its law, saves it and prints it.

    `--set` changes the plant where it has the name, and else the law: a reference or a gain.
    """
    from ..common.errors import suggest
    from ..common.vector_names import spread
    from ..design.checking import LOOP_WARNING, with_settings
    from ..symbolic import InputError
    from .model_source import find_model

    plant, values = find_model(shared.model), assignments(shared.settings)
    values = spread(values, plant.linked)
    for_law = {name: values.pop(name) for name in list(values) if name not in plant.linked}
    plant = plant.with_values(values).select(inputs=name_list(shared.inputs))
    with warnings.catch_warnings():
        if for_law:  # the loop is checked again once these are set
            warnings.filterwarnings("ignore", LOOP_WARNING)
        law = design(plant, **shared.arguments(), **own)
    for name in (for_law := spread(for_law, law.variables)):
        if name not in law.variables:
            raise InputError(
                f"--set {name}: neither {plant.name} nor its law has that name. "
                + suggest(name, {**plant.variables, **law.variables})
            )
    _show_law(with_settings(law, for_law), shared.out, shared.as_json, explaining)


def _show_law(law: Law, out: Path | None, as_json: bool, explaining: Explaining) -> None:
    from ..common.files import write_text
    from ..report.design.law_summary import law_summary
    from ..symbolic.modelfile.writer import model_document

    description = spelled(law.description)  # the method wrote it, not the user
    explanation = law.explain() if any(explaining) else None
    files = [OutputFile("file", "the law", out, law.save)]
    if explanation:
        from ..report.design.explanation import html_page, latex_page

        def saved(key: str, path: Path | None, page: Callable[..., str]) -> OutputFile:
            return OutputFile(
                key, "the derivation", path, lambda p: write_text(p, page(explanation))
            )

        files += [
            saved("html", explaining.html, html_page),
            saved("latex", explaining.latex, latex_page),
        ]

    def content() -> dict[str, Any]:
        more = {"explanation": explanation} if explanation else {}
        found = {"description": description, "findings": law.findings, "file": None}
        return model_document(law) | found | more

    def lines() -> list[object]:
        hint = [] if out else ["", "Save the law with --out LAW.toml"]
        if explaining.shown:
            return [explanation, *hint]
        shown: object = law.replace(description="")
        if str(shown).count("\n") >= _MOST_LINES:
            shown = law_summary(law)
            hint += ["", f"To see its equations: symloop show {out or 'LAW.toml'}"][not out :]
        return [shown, "", textwrap.fill(description, 100), *hint]

    answer(as_json, content, lines, *files)
