"""Accessibility and involutivity in words, alone or together with the normal form."""

from ...analysis.structure import Accessibility, Geometry, Involutivity
from ...analysis.structure.geometry import PARTS
from ...common.errors import listing
from ...common.result import as_latex, as_text
from ..tables import latex_table, table
from .observability import rank_phrase

_DISTRIBUTIONS = ("distribution", "rank", "involutive")


@as_text.register
def geometry_text(geometry: Geometry) -> str:
    texts = [
        f"{name.replace('_', ' ').capitalize()}: {geometry.unanswered[name]}"
        if name in geometry.unanswered
        else str(getattr(geometry, name))
        for name in PARTS
    ]
    return "\n\n".join(filter(None, [*texts, str(geometry.accessibility.regime)]))


@as_latex.register
def geometry_latex(geometry: Geometry) -> str:
    formulas = (part.to_latex() for name in PARTS if (part := getattr(geometry, name)))
    return r"\begin{gathered} " + r" \\[1ex] ".join(filter(None, formulas)) + r" \end{gathered}"


@as_text.register
def accessibility_text(reach: Accessibility) -> str:
    lines = [f"Accessibility of {reach.model.name}: {rank_phrase(reach)}", ""]
    if reach.constrained:
        lines.append(
            f"The inputs steer {reach.strong_rank} of {reach.dimension} directions"
            + ", and the drift adds one" * (reach.rank > reach.strong_rank)
            + f". No law can set all of {listing(reach.constrained)} at will."
        )
    else:
        lines.append("The inputs can move the state in every direction, if not always back again.")
    if order := reach.searched_order:
        lines.append(f"It is higher nearby. Brackets beyond order {order} were not tried.")
    return "\n".join(lines)


@as_latex.register
def accessibility_latex(reach: Accessibility) -> str:
    row = [reach.rank, reach.strong_rank, reach.dimension]
    return latex_table([row], ["accessibility rank", "strong rank", "dimension"])


@as_text.register
def involutivity_text(test: Involutivity) -> str:
    rows = table(_distributions(test), _DISTRIBUTIONS)
    return f"Full-state linearization of {test.model.name}\n\n{rows}\n\n{_meaning(test)}"


@as_latex.register
def involutivity_latex(test: Involutivity) -> str:
    return latex_table(_distributions(test), _DISTRIBUTIONS)


def _distributions(test: Involutivity) -> list[tuple[str, int, bool]]:
    return [(f"G{k}", rank, test.involutive[k]) for k, rank in enumerate(test.ranks)]


def _meaning(test: Involutivity) -> str:
    if not all(test.involutive):
        return (
            f"G{len(test.ranks) - 1} is not involutive, so no static feedback makes the whole "
            "state linear: every choice of outputs leaves internal states."
        )
    if not test.linearizable:
        return "The inputs do not reach every direction, so the whole state cannot be linearized."
    place = "around" if test.regular_at_point else "almost everywhere, but not at"
    outputs = f" Use {listing(test.flat_outputs)} as output." * bool(test.flat_outputs)
    return f"Static feedback can make the whole state linear {place} the given values.{outputs}"
