"""What a relative degree means for a design, in words and formulas."""

from collections.abc import Iterator

from ...analysis.structure.degree import RelativeDegree
from ...common.errors import listing
from ...common.result import as_latex, as_text
from ...symbolic.graph import expression as ex
from ...symbolic.graph.text import brief
from ..tables import latex_matrix, latex_table, table

_MOST_LINES = 12


@as_text.register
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


@as_latex.register
def degree_latex(result: RelativeDegree) -> str:
    degrees = latex_table(result.degrees.items(), ["output", "relative degree"])
    if (forms := result.closed_forms) is None:
        return degrees
    return rf"{degrees} \qquad \text{{decoupling matrix }} {latex_matrix(forms.decoupling)}"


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
        yield f"with {len(forms.definitions)} derived definitions, which `to_dict()` lists."
    else:
        yield from (f"  {name} = {node}" for name, node in forms.definitions.items())
