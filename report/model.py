"""A model as people read it, in a terminal and in a notebook."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable
from typing import Any

from ..common.formatting import number
from ..common.result import as_latex, as_text
from ..symbolic.entries import Equation, Event, Variable
from ..symbolic.graph.parser import tokens
from ..symbolic.model import Model
from ..symbolic.sections import EQUATION_SECTIONS, VARIABLE_SECTIONS
from ..symbolic.vectors.gathering import gathered
from ..symbolic.vectors.subscripts import split_key
from .latex import latex_name, latex_rate, to_latex
from .tables import table
from .vector_latex import array_latex

_UNSET = (None, math.inf, -math.inf)
_SIDES = {"equations": "{}: 0", "invariants": "{}: 0"}


@as_text.register
def model_text(model: Model) -> str:
    title = f"{model.name}: {model.description}" if model.description else model.name
    sampling = f"\nSampled every {number(model.sample_time)}" if model.sample_time else ""
    blocks = [title + sampling]
    sections = gathered(model)
    for section in VARIABLE_SECTIONS:
        if entries := sections[section]:
            rows = [_variable_row(name, variable) for name, variable in entries.items()]
            blocks.append(f"{section}\n{textwrap.indent(table(rows), '  ')}")
    for section in EQUATION_SECTIONS:
        if entries := sections[section]:
            state = "next {}" if model.is_discrete else "d{}/dt"
            side = _SIDES.get(section, state if section == "dynamics" else "{}")
            lines = [_equation_line(side.format(name), e) for name, e in entries.items()]
            blocks.append("\n  ".join([section, *lines]))
    if model.events:
        blocks.append(
            "\n  ".join(["events", *map(_event_line, model.events, model.events.values())])
        )
    return "\n\n".join(blocks)


def _latex_sides(model: Model, section: str, key: str, entry: Any) -> tuple[str, str]:
    """The left and right side of an equation, or of a line with vectors."""
    name, subscripts = split_key(key)
    is_rate, shape = section == "dynamics", model._notation.shapes.get(name)
    left = latex_rate(name, is_discrete=model.is_discrete) if is_rate else latex_name(name)
    if isinstance(entry, Equation):
        return "0" if section in _SIDES else left, to_latex(entry.node)
    right = array_latex(entry["expr"], model._notation.shapes)
    indices: list[str] = []
    letters = iter("ij")
    has_index = not {"i", "j"}.isdisjoint(text for _, text in tokens(str(entry["expr"])))
    for part in subscripts.ranges(name, None if section in _SIDES else shape) if subscripts else ():
        if not isinstance(subscripts[len(indices)], slice):
            indices.append(str(part.start))
        elif has_index:
            indices.append(next(letters))
            right += rf", \quad {part.start} \le {indices[-1]} < {part.stop}"
        else:
            indices.append(f"{part.start}{{:}}{part.stop}")
    if indices:
        left = f"{{{left}}}_{{{','.join(indices)}}}"
    elif shape:
        left = rf"\boldsymbol{{{left}}}"
    return "0" if section in _SIDES else left, right


@as_latex.register
def model_latex(model: Model) -> str:
    sections = gathered(model)
    pairs = [
        _latex_sides(model, section, key, entry)
        for section in EQUATION_SECTIONS
        for key, entry in sections[section].items()
    ]
    pairs += [
        (
            latex_rate(state, is_discrete=True),
            rf"{to_latex(new)} \quad \text{{when }} {to_latex(event.when)}",
        )
        for event in model.events.values()
        for state, new in event.set.items()
    ]
    body = " \\\\\n".join(f"{left} &= {right}" for left, right in pairs)
    return f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"


def catalogue(models: Iterable[Model]) -> list[dict[str, object]]:
    """Each model's name, size and description."""
    counted = ("states", "inputs", "outputs")
    return [
        {"name": model.name}
        | {section: len(getattr(model, section)) for section in counted}
        | {"description": model.description}
        for model in models
    ]


def catalogue_text(entries: list[dict[str, object]]) -> str:
    return table([list(entry.values()) for entry in entries], list(entries[0]))


def equation_note(equation: Equation) -> str:
    """Its unit and its doc, as far as it has them."""
    period = equation.period and f"period {number(equation.period)}"
    return " ".join(
        filter(None, [equation.unit and f"[{equation.unit}]", period or "", equation.doc])
    )


def _variable_row(name: str, variable: Variable | dict[str, Any]) -> list[str]:
    """A vector or a matrix comes as the fields of its line in a model file."""
    fields = vars(variable) if isinstance(variable, Variable) else variable
    texts = {key: _listed(value) for key, value in fields.items() if value not in _UNSET}
    limits = ", ".join(f"{key} {texts[key]}" for key in ("min", "max", "period") if key in texts)
    name += f"[{texts['size'].strip('[]')}]" if "size" in texts else ""
    return [
        name,
        f"= {texts['value']} {texts.get('unit', '')}".rstrip(),
        limits,
        texts.get("doc", ""),
    ]


def _listed(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_listed, value))}]"
    return value if isinstance(value, str) else number(value)


def _event_line(name: str, event: Event) -> str:
    values = ", ".join(f"{state} = {new}" for state, new in event.set.items())
    return f"{name}: when {event.when}, set {values}" + (f"    # {event.doc}" if event.doc else "")


def _equation_line(side: str, equation: Equation | dict[str, Any]) -> str:
    text: object = equation
    if isinstance(equation, dict):
        details = dict(equation)
        text, equation = _listed(details.pop("expr")), Equation(0, **details)
    note = equation_note(equation)
    return f"{side} = {text}" + (f"    # {note}" if note else "")
