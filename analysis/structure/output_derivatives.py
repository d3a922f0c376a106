"""The derivatives of each output, up to the first in which an input shows, as named formulas."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ...symbolic.exact import ExactModel, Undefined
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import ZERO, Node
from ...symbolic.graph.functions import SWITCHES
from .fields import Fields, Rewriting, named
from .formulas import new_definitions


@dataclass(frozen=True)
class OutputDerivatives:
    """Formulas in the model's names and those of `definitions`, with disturbances held constant.

    For an output y of degree r, `lie` has y and its first r - 1 derivatives, free of the inputs,
    and `highest` has the r-th, whose gradient in the inputs is a row of `decoupling`. If `affine`,
    highest = drift + decoupling u. In a discrete model, read later samples for derivatives.
    """

    definitions: dict[str, Node]
    lie: dict[str, list[Node]]
    highest: dict[str, Node]
    decoupling: list[list[Node]]
    drift: dict[str, Node]
    nonaffine_inputs: tuple[str, ...]

    @property
    def affine(self) -> bool:
        return not self.nonaffine_inputs


def output_derivatives(exact: ExactModel, degrees: Mapping[str, int]) -> OutputDerivatives:
    fields = Fields(exact)
    differentiator = _Differentiator(fields)
    lie, highest, drift, decoupling = {}, {}, {}, []
    for output, degree in degrees.items():
        *lie[output], drift[output] = differentiator.unforced(output, degree)
        highest[output], row = differentiator.forced(output, lie[output])
        decoupling.append(row)
    decoupling = _with_plain_zeros(fields, decoupling)
    if nonaffine := _nonaffine_inputs(fields, highest, decoupling):
        drift = {}
    else:
        decoupling = [[fields.at_base(entry) for entry in row] for row in decoupling]
        for output, row in zip(degrees, decoupling, strict=True):
            drift[output] -= ex.total(a * u for a, u in zip(row, fields.base.values(), strict=True))
    roots = [node for nodes in (*lie.values(), *decoupling) for node in nodes]
    roots += [*drift.values(), *highest.values()]
    definitions = new_definitions(fields.derivation, exact.model, roots)
    return OutputDerivatives(definitions, lie, highest, decoupling, drift, nonaffine)


class _Differentiator:
    def __init__(self, fields: Fields) -> None:
        self.fields, self.derivation, self.model = fields, fields.derivation, fields.model
        self._shift = Rewriting(self.derivation, "next", fields.drift)
        self._forced_rates = fields.drift | {
            name: named(
                self.derivation, f"{name}_forced" if self.model.is_discrete else f"D_{name}", rate
            )
            for name, rate in fields.dynamics.items()
            if self.derivation.depends_on(rate, self.model.inputs)
        }
        self._forced_shift = Rewriting(self.derivation, "forced", self._forced_rates)
        self._input_fields = {name: fields.of_input(name) for name in self.model.inputs}

    def unforced(self, output: str, order: int) -> list[Node]:
        chain = [self.fields.at_base(self.fields.outputs[output])]
        for _ in range(order):
            if self.model.is_discrete:
                chain.append(self._shift(chain[-1]))
            else:
                chain.append(self.derivation.along(chain[-1], self.fields.drift, "Lf"))
        return chain

    def forced(self, output: str, lower: list[Node]) -> tuple[Node, list[Node]]:
        """The derivative after those in `lower`, and its gradient in the inputs."""
        derivation, inputs = self.derivation, self.model.inputs
        if lower and not self.model.is_discrete:
            row = [
                derivation.along(lower[-1], field, f"Lg_{name}" if len(inputs) > 1 else "Lg")
                for name, field in self._input_fields.items()
            ]
            return derivation.along(lower[-1], self._forced_rates, "D"), row
        top = self._forced_shift(lower[-1]) if lower else self.fields.outputs[output]
        return top, [derivation.partial(top, name) for name in inputs]


def _with_plain_zeros(fields: Fields, matrix: list[list[Node]]) -> list[list[Node]]:
    """Entries that vanish for all parameters and in all regimes, written as 0."""
    try:
        exact = fields.exact(vary=fields.model.parameters)
    except Undefined:  # a whole exponent of a negative base cannot be varied
        exact = fields.exact()

    def vanishes(entry: Node) -> bool:
        nodes = ex.postorder([entry, *fields.derivation.needed([entry]).values()])
        return all(node.op not in SWITCHES for node in nodes) and exact.is_zero(entry)

    return [[ZERO if vanishes(entry) else entry for entry in row] for row in matrix]


def _nonaffine_inputs(
    fields: Fields, highest: Mapping[str, Node], decoupling: list[list[Node]]
) -> tuple[str, ...]:
    if fields.is_affine(highest.values()):
        return ()
    entries = [entry for row in decoupling for entry in row]
    curvatures = {
        name: [fields.derivation.partial(e, name) for e in entries] for name in fields.base
    }
    exact = fields.exact()
    curved = tuple(name for name, nodes in curvatures.items() if not all(exact.zeros(nodes)))
    # Without curvature, the formula fails at zero input, as sqrt(u^2) does.
    return curved or tuple(fields.base)
