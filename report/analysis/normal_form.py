"""A normal form: what its zero dynamics mean for a design, and its coordinates."""

from collections.abc import Iterator

from ...analysis.structure.normal_form import NormalForm
from ...common.errors import listing
from ...common.formatting import number
from ...common.result import as_latex, as_text
from ...symbolic.graph.expression import Node
from ...symbolic.graph.text import brief
from ..latex import latex_name, latex_rate, to_latex
from ..tables import latex_equations

_MEANINGS = {
    "none": "There are no internal states: the outputs and their derivatives are the whole state.",
    "stable": "The zero dynamics are locally stable (minimum phase): the outputs can be inverted.",
    "unstable": (
        "The zero dynamics are unstable (non-minimum phase): a law that holds these outputs "
        "lets the internal states run away. Choose other outputs, or a law that does not invert."
    ),
    "marginal": (
        "The zero dynamics are marginal to first order: the internal states may drift or ring, "
        "and higher-order terms decide."
    ),
}


@as_text.register
def normal_form_text(form: NormalForm) -> str:
    return "\n".join([f"Normal form of {form.degree.model.name}", "", *_lines(form)])


@as_latex.register
def normal_form_latex(form: NormalForm) -> str | None:
    discrete = form.degree.model.is_discrete
    sides = [(latex_name(name), to_latex(x)) for name, x in form.internal.items() if x.args]
    sides += [
        (latex_rate(name, is_discrete=discrete), to_latex(x)) for name, x in _rates(form).items()
    ]
    return latex_equations(sides) if sides else None


def _rates(form: NormalForm) -> dict[str, Node]:
    """The zero dynamics if they have a closed form, and else the internal coordinates' rates."""
    if form.zero_dynamics:
        return {name: equation.node for name, equation in form.zero_dynamics.dynamics.items()}
    return form.rates


def _lines(form: NormalForm) -> Iterator[str]:
    if form.stability in _MEANINGS:
        yield _MEANINGS[form.stability]
    if form.zeros:
        yield f"Their eigenvalues at the equilibrium: {listing(map(number, form.zeros))}."
    yield from form.notes
    for output, chain in form.external.items():
        if chain:
            yield f"Coordinates from {output}: {', '.join(map(brief, chain))}"
    if form.internal:
        shown = (f"{name} = {brief(x)}" if x.args else name for name, x in form.internal.items())
        yield f"Internal coordinates: {listing(shown)}"
    if form.driven:
        yield f"An input still moves {listing(form.driven)}: nothing better was found."
    if form.zero_dynamics:
        yield "With the outputs held at their references:"
    mark = "+" if form.degree.model.is_discrete else "'"
    for name, node in _rates(form).items():
        yield f"  {name}{mark} = {brief(node, 400)}"
