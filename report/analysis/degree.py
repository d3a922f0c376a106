"""What a relative degree means for a design, in words and formulas."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ...analysis.structure.formulas import is_printable, new_definitions, readable, sheet_with
from ...analysis.structure.singularity import MOST_ROWS, determinant, zero_conditions
from ...common.errors import listing
from ...symbolic.exact.regime import brief
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ..latex import to_latex
from ..tables import latex_table, table

if TYPE_CHECKING:
    from ...analysis.structure.degree import RelativeDegree

HIGHEST_DEGREE = 10  # beyond it, formulas take long to derive and cannot be read
_MOST_LINES = 12


@dataclass(frozen=True)
class ClosedForms:
    """The matrix is singular only where one of `singular_where` is zero, if that is known."""

    drift: dict[str, Node]
    decoupling: list[list[Node]]
    singular_where: list[Node] | None
    nonaffine_inputs: tuple[str, ...]
    definitions: dict[str, Node]

    def to_dict(self) -> dict[str, Any]:
        singular = self.singular_where
        return {
            "drift": {name: str(node) for name, node in self.drift.items()},
            "decoupling": [list(map(str, row)) for row in self.decoupling],
            "singular_where": singular and list(map(str, singular)),
            "nonaffine_inputs": self.nonaffine_inputs,
            "definitions": {name: str(node) for name, node in self.definitions.items()},
        }


def closed_forms(result: RelativeDegree) -> ClosedForms | None:
    model = result.model
    if any(degree is None or degree > HIGHEST_DEGREE for degree in result.degrees.values()):
        return None
    derived = result.derivatives
    sheet = sheet_with(model, derived.definitions)
    drift = {name: readable(sheet, node) for name, node in derived.drift.items()}
    matrix = [[readable(sheet, entry) for entry in row] for row in derived.decoupling]
    singular = None
    if result.decouplable and len(model.inputs) <= MOST_ROWS:
        moving = [*model.states, *model.inputs, *model.disturbances, "t"]
        singular = zero_conditions(determinant(matrix), sheet, moving)
    shown = [*drift.values(), *(entry for row in matrix for entry in row), *(singular or ())]
    definitions = new_definitions(sheet, model, shown)
    if not is_printable([*shown, *definitions.values()]):
        return None
    return ClosedForms(drift, matrix, singular, derived.nonaffine_inputs, definitions)


def degree_text(result: RelativeDegree) -> str:
    header = ["output", "degree", "inputs that show there"]
    rows = [[y, r, listing(result.acting_inputs[y])] for y, r in result.degrees.items()]
    if result.model.disturbances:
        header.append("disturbances that show by then (degree)")
        for row, shown in zip(rows, result.disturbance_degrees.values(), strict=True):
            row.append(listing(f"{name} ({order})" for name, order in shown.items()))
    parts = [
        f"Relative degree of {result.model.name}",
        table(rows, header),
        "\n".join(filter(None, _sentences(result))),
        "\n".join(_formula_lines(result)),
    ]
    return "\n\n".join(filter(None, parts))


def degree_latex(result: RelativeDegree) -> str:
    degrees = latex_table(result.degrees.items(), ["output", "relative degree"])
    if (forms := result.closed_forms) is None:
        return degrees
    rows = r" \\ ".join(" & ".join(map(to_latex, row)) for row in forms.decoupling)
    return rf"{degrees} \qquad \text{{decoupling matrix }} \begin{{bmatrix}} {rows} \end{{bmatrix}}"


def _sentences(result: RelativeDegree) -> Iterator[str]:
    model, forms = result.model, result.closed_forms
    if missing := [name for name, degree in result.degrees.items() if degree is None]:
        yield f"No input ever reaches {listing(missing)}, so no law can control it."
    elif not result.decouplable:
        remedy = (
            "Choose no more outputs than inputs."
            if len(model.inputs) < len(model.outputs)
            else "A dynamic law, with integrators on some inputs, may do it."
        )
        yield (
            f"The decoupling matrix has rank {result.rank} for {len(model.outputs)} outputs "
            f"everywhere, so no static law steers them independently. {remedy}"
        )
    else:
        yield from _decouplable_sentences(result)
    if forms and forms.nonaffine_inputs:
        yield (
            f"The outputs are not affine in {listing(forms.nonaffine_inputs)}: a linearizing law "
            "needs an integrator there, or a virtual input."
        )
    if changed := [
        f"{y} has {r}" for y, r in result.generic_degrees.items() if r != result.degrees[y]
    ]:
        yield f"These parameter values cancel a term. For almost all others, {listing(changed)}."
    yield str(result.regime)


def _decouplable_sentences(result: RelativeDegree) -> Iterator[str]:
    if result.regular_at_point:
        yield "The degrees hold around the given values: feedback can linearize the outputs there."
    elif result.rank_at_point == result.rank:
        yield "The given values lie on a switch, and the degrees do not hold on every side of it."
    else:
        fault = "has no finite value" if result.rank_at_point is None else "is singular"
        yield (
            f"The decoupling matrix {fault} at the given values, so an exact linearizing law fails "
            "there. Use another operating point, or an approximate linearization."
        )
    if (forms := result.closed_forms) and forms.singular_where is not None:
        conditions = " or ".join(f"{brief(node)} = 0" for node in forms.singular_where)
        extent = f"can be singular only where {conditions}" if conditions else "is never singular"
        yield f"The decoupling matrix {extent}."
    if internal := result.internal_states:
        yield (
            f"Internal states: {internal} of {len(result.model.states)}. A linearizing law leaves "
            "them alone, so their zero dynamics must be stable."
        )
    else:
        yield "There are no internal states, and so no zero dynamics to worry about."


def _formula_lines(result: RelativeDegree) -> Iterator[str]:
    if (forms := result.closed_forms) is None:
        return
    for (output, degree), row in zip(result.degrees.items(), forms.decoupling, strict=True):
        if result.model.is_discrete:
            derivative = f"{output}[k+{degree}]" if degree else f"{output}[k]"
        else:
            derivative = output + ("'" * (degree or 0) if (degree or 0) < 4 else f"^({degree})")
        gains = [(u, a) for u, a in zip(result.inputs, row, strict=True) if a is not ex.ZERO]
        if forms.nonaffine_inputs:
            yield from (f"d({derivative})/d{name} = {gain}" for name, gain in gains)
        else:
            terms = (gain * ex.symbol(name) for name, gain in gains)
            yield f"{derivative} = {ex.total([forms.drift[output], *terms])}"
    if len(forms.definitions) > _MOST_LINES:
        yield f"with {len(forms.definitions)} derived definitions, which --json lists."
    else:
        yield from (f"  {name} = {node}" for name, node in forms.definitions.items())
