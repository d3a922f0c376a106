"""A report as one HTML page. The template escapes all text; only our own MathML is markup."""

from __future__ import annotations

import base64
import io
import math
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from markupsafe import Markup

from ...common.formatting import number
from ...common.version import VERSION
from ...symbolic import Equation, Model, SymloopError
from ...symbolic.graph import expression as ex
from ..model import equation_note
from ..printable import printable
from .mathml import mathml_name, mathml_rate, to_mathml

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .analyses import Report

_MOST_EQUATIONS = 300  # of one section
_MAIN_DEFINITIONS = 12
_MOST_PLOTTED_OUTPUTS = 4

Wording = Callable[[object], str]
"""Gives the text of a verdict or a result. It never sees what the user wrote."""


class HtmlTable(NamedTuple):
    header: list[str]
    rows: list[list[str]]


class EquationGroup(NamedTuple):
    title: str
    rows: list[tuple[Markup, str]]  # each formula with its note
    total: int
    is_open: bool


def page(report: Report, word: Wording = str) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    results = {key: s.result for key, s in report.sections.items() if s.result is not None}
    law, point = results.pop("law", None), results.pop("operating_point", None)
    html = environment.get_template("report.html.j2").render(
        report=report,
        model=report.model,
        version=VERSION,
        word=word,
        equations=_equations,
        variables=_variables,
        point=point,
        plots=list(_plots(results)),
        law=law,
        details={key: _blocks(word(result)) for key, result in results.items()},
    )
    return printable(html)


def _equations(model: Model) -> Iterator[EquationGroup]:
    """The dynamics, the outputs and the definitions nearest to them; the others folded away."""
    roots = [
        equation.node
        for equation in [
            *model.dynamics.values(),
            *model.equations.values(),
            *model.outputs.values(),
        ]
    ]
    names = [name for name in ex.names_in(roots) if name in model.definitions]
    for name in names:  # breadth first: the list grows as it is read
        if len(names) < _MAIN_DEFINITIONS:
            used = ex.names_in([model.definitions[name].node])
            names += [other for other in used if other in model.definitions and other not in names]
    main = names[:_MAIN_DEFINITIONS]
    groups = {
        "Dynamics": list(model.dynamics.items()),
        "Algebraic equations": list(model.equations.items()),
        "Outputs": list(model.outputs.items()),
        "Main definitions": [(name, model.definitions[name]) for name in main],
        "Other definitions": [item for item in model.definitions.items() if item[0] not in main],
    }
    state = partial(mathml_rate, is_discrete=model.is_discrete)
    for title, entries in groups.items():
        side = state if title == "Dynamics" else mathml_name
        rows = [
            _row("<mn>0</mn>" if title == "Algebraic equations" else side(name), equation)
            for name, equation in entries[:_MOST_EQUATIONS]
        ]
        if rows:
            yield EquationGroup(title, rows, len(entries), title != "Other definitions")


def _row(side: str, equation: Equation) -> tuple[Markup, str]:
    formula = f"{side}<mo>=</mo>{to_mathml(equation.node)}"
    return Markup(formula), equation_note(equation)


def _variables(model: Model, *sections: str, outputs: dict[str, float] | None = None) -> HtmlTable:
    rows = []
    for section in sections:
        for name, entry in getattr(model, section).items():
            bounded = math.isfinite(entry.min) or math.isfinite(entry.max)
            limits = f"{number(entry.min)} to {number(entry.max)}".replace("inf", "∞") * bounded
            rows.append([name, number(entry.value), entry.unit, section[:-1], limits, entry.doc])
    for name, value in (outputs or {}).items():
        entry = model.entry(name)
        rows.append([name, number(value), entry.unit, "output", "", entry.doc])
    header = ["name", "value", "unit", "role", "range", "meaning"]
    used = [column for column in range(len(header)) if any(row[column] for row in rows)]
    return HtmlTable([header[i] for i in used], [[row[i] for i in used] for row in rows])


def _blocks(text: str) -> list[HtmlTable | str]:
    """A result's own text, with its ruled tables read back so that they can fit any width."""
    blocks: list[HtmlTable | str] = []
    for block in text.split("\n\n"):
        lines = block.splitlines()
        rule = next((i for i, line in enumerate(lines) if i and re.fullmatch(r"[- ]+", line)), None)
        if rule is None:
            blocks.append(block)
            continue
        spans = [match.span() for match in re.finditer("-+", lines[rule])]
        header, _, *rows = ([line[a:b].strip() for a, b in spans] for line in lines[rule - 1 :])
        blocks += [*lines[: rule - 1], HtmlTable(header, rows)]
    return blocks


def _plots(results: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Each plot's caption and address."""
    drawings: list[tuple[str, Callable[[], Figure]]] = []
    if branch := results.get("bifurcation"):
        drawings.append((f"Equilibria against {branch.name}, and any limit cycles.", branch.plot))
    if (linear := results.get("stability")) and linear.inputs and linear.outputs:
        for name in linear.outputs[:_MOST_PLOTTED_OUTPUTS]:
            caption = f"{name}: poles and zeros, Bode diagram and step response."
            drawings.append((caption, linear.select(outputs=[name]).plot))
    elif linear:
        drawings.append(("Poles at the operating point.", linear.plot))
    for caption, draw in drawings:
        with suppress(SymloopError):
            yield caption, _data_address(draw())


def _data_address(figure: Figure) -> str:
    """As an image, an SVG can run nothing and fetch nothing, and its ids clash with no other's."""
    import matplotlib

    image = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "symloop"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(image, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
