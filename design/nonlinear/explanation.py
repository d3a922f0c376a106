"""The steps by which a linearizing law was derived, as formulas."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

from ...analysis.structure.formulas import textbook_derivation, textbook_form, texts_of
from ...analysis.structure.normal_form import NormalForm, normal_form
from ...analysis.structure.singularity import MOST_ROWS, zero_conditions
from ...common.result import Result
from ...symbolic import Model, SymloopError
from ...symbolic.graph.expression import Node
from ...symbolic.graph.minors import Minors
from ...symbolic.graph.simplification import has_nested_fraction
from ...symbolic.ideal_law import ideal_law
from ...symbolic.names import FALLBACK_FLAG
from .chains import Chains
from .implicit_form import ImplicitForm

if TYPE_CHECKING:
    from ..findings import Findings


class Inversion(NamedTuple):
    """What a design keeps of its work, so that it can be explained later."""

    chains: Chains
    form: ImplicitForm | None


@dataclass(frozen=True, repr=False, eq=False)
class Explanation(Result, report="design.explanation"):
    """The derivation of a law, for a terminal, a notebook, LaTeX or HTML.

    `derivatives` has each output and those of its derivatives that are free of the inputs. The next
    is its `drift` plus its row of `decoupling` times the `inputs`. With a mass matrix, `implicit`
    takes the place of both. `singular_where` is None if it is not known. Formulas use the names in
    `definitions`, and `ideal` is the law without its limits and fallback.
    """

    plant: Model
    law: Model
    ideal: Model
    findings: Findings
    stages: tuple[str, ...]
    inputs: tuple[str, ...]
    derivatives: dict[str, list[Node]]
    drift: dict[str, Node]
    decoupling: dict[str, list[Node]]
    implicit: ImplicitForm | None
    singular_where: list[Node] | None
    normal_form: NormalForm | None
    definitions: dict[str, Node]

    @property
    def can_fall_back(self) -> bool:
        return any(FALLBACK_FLAG in name for name in self.law.definitions)

    def to_html(self) -> str:
        """One page that needs no script and no download."""
        return str(self._report().html_page(self))

    def save(self, path: str | PathLike[str]) -> None:
        """Writes a whole document: LaTeX for a name that ends in .tex, or HTML for .html."""
        self._report().save(self, path)

    def to_dict(self) -> dict[str, Any]:
        form, singular = self.implicit, self.singular_where
        matrices = ("mass", "bias", "gain", "jacobian", "rest")
        return {
            "inputs": self.inputs,
            "derivatives": self.derivatives,
            "drift": texts_of(self.drift),
            "decoupling": self.decoupling,
            "implicit": form and {key: getattr(form, key) for key in ("names", *matrices)},
            "singular_where": singular and list(map(str, singular)),
            "normal_form": self.normal_form,
            "definitions": texts_of(self.definitions),
        }

    def _repr_latex_(self) -> None:
        """A notebook shows the HTML: its LaTeX is a document, and no single formula."""

    def _repr_html_(self) -> str:
        return str(self._report().html_body(self))


def explain(law: Model, findings: Findings, inversion: Inversion) -> Explanation:
    chains, form = inversion
    model = chains.model
    derivation = textbook_derivation(model, form.definitions if form else {})

    def plainest(node: Node) -> Node:
        written_out = textbook_form(derivation, node)
        return node if has_nested_fraction(written_out) else written_out

    lower = {y: [plainest(x) for x in nodes] for y, nodes in chains.lower.items()}
    drift = {} if form else {y: plainest(x) for y, x in chains.drift.items()}
    rows = {y: [plainest(x) for x in chains.decoupling[y]] for y in drift}
    singular, minors = None, Minors()
    if form or len(model.inputs) <= MOST_ROWS:
        measure = form.determinant(minors) if form else minors.rank_measure(list(rows.values()))
        singular = zero_conditions(measure, derivation, [*model.states, *model.disturbances, "t"])
    internal = None
    if chains.internal_states > 0 and not chains.approximate:
        with suppress(SymloopError):
            internal = normal_form(model)
    shown = [x for part in (lower, rows) for nodes in part.values() for x in nodes]
    shown += [*drift.values(), *(singular or ())]
    if form:
        shown += [*(x for row in form.matrix for x in row), *form.bias, *form.rest.values()]
    return Explanation(
        plant=findings.point.model,
        law=law,
        ideal=ideal_law(law),
        findings=findings,
        stages=tuple(stage.summary for stage in chains.stages),
        inputs=tuple(model.inputs),
        derivatives=lower,
        drift=drift,
        decoupling=rows,
        implicit=form,
        singular_where=singular,
        normal_form=internal,
        definitions=derivation.needed(shown),
    )
