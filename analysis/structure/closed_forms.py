"""The drift, the decoupling matrix and its singular set, as formulas that people can read."""

from dataclasses import dataclass
from typing import Any

from ...symbolic import Model
from ...symbolic.graph.expression import Node
from ...symbolic.graph.minors import Minors
from .formulas import is_printable, new_definitions, textbook_derivation, textbook_form, texts_of
from .output_derivatives import OutputDerivatives
from .singularity import MOST_ROWS, zero_conditions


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
            "drift": texts_of(self.drift),
            "decoupling": [list(map(str, row)) for row in self.decoupling],
            "singular_where": singular and list(map(str, singular)),
            "nonaffine_inputs": self.nonaffine_inputs,
            "definitions": texts_of(self.definitions),
        }


def closed_forms(
    model: Model, derived: OutputDerivatives, *, decouplable: bool
) -> ClosedForms | None:
    """None if they are too long to print."""
    derivation = textbook_derivation(model, derived.definitions)
    drift = {name: textbook_form(derivation, node) for name, node in derived.drift.items()}
    matrix = [[textbook_form(derivation, entry) for entry in row] for row in derived.decoupling]
    singular = None
    if decouplable and len(model.inputs) <= MOST_ROWS:
        moving = [*model.states, *model.inputs, *model.disturbances, "t"]
        singular = zero_conditions(Minors().rank_measure(matrix), derivation, moving)
    shown = [*drift.values(), *(entry for row in matrix for entry in row), *(singular or ())]
    definitions = new_definitions(derivation, model, shown)
    if not is_printable([*shown, *definitions.values()]):
        return None
    return ClosedForms(drift, matrix, singular, derived.nonaffine_inputs, definitions)
