"""The Jacobians as formulas, in the model's own names."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ...common.result import Result
from ...symbolic import Model
from ...symbolic.derivation import Derivation
from ...symbolic.graph import expression as ex
from ...symbolic.graph.definitions import needed_by
from ...symbolic.graph.expression import Node
from ...symbolic.interop.sympy_export import Formulas, NodeMatrix

if TYPE_CHECKING:
    import sympy

_SHORT = 16  # nodes: a derivative this short reads better in place than under a name


@dataclass(frozen=True, repr=False)
class SymbolicJacobians(Result, report="analysis.symbolic_jacobians"):
    """Unpacks to the SymPy matrices A, B, C and D, whose other symbols are in `definitions`."""

    model: Model
    entries: dict[str, list[list[Node]]]
    formulas: dict[str, Node]

    @property
    def definitions(self) -> dict[str, sympy.Expr]:
        """The model's definitions and their derivatives, each after those it uses."""
        return dict(zip(self.formulas, self._in_sympy(self.formulas.values()), strict=True))

    def __iter__(self) -> Iterator[sympy.Matrix]:
        import sympy

        for letter, (rows, columns) in axis_names(self.model).items():
            cells = self._in_sympy(node for row in self.entries[letter] for node in row)
            yield sympy.Matrix(len(rows), len(columns), cells)

    def _in_sympy(self, nodes: Iterable[Node]) -> list[sympy.Expr]:
        from ...symbolic.interop.sympy_expressions import nodes_to_sympy

        return nodes_to_sympy(list(nodes), self.model._symbols)

    def _formulas(self) -> Formulas:
        parts = {
            letter: NodeMatrix(len(rows), len(columns), _flat({letter: self.entries[letter]}))
            for letter, (rows, columns) in axis_names(self.model).items()
        }
        return Formulas(self.model, parts, self.formulas)

    def to_dict(self) -> dict[str, Any]:
        matrices = {k: [list(map(str, row)) for row in rows] for k, rows in self.entries.items()}
        return matrices | {"definitions": {name: str(node) for name, node in self.formulas.items()}}


def symbolic_jacobians(model: Model) -> SymbolicJacobians:
    """Differentiates through the definitions without inlining them."""
    derivation = Derivation(model)
    rates = [equation.node for equation in model.dynamics.values()]
    outputs = [equation.node for equation in model.outputs.values()]
    entries = {
        letter: [
            [derivation.partial(node, name) for name in columns]
            for node in (rates if letter in "AB" else outputs)
        ]
        for letter, (_, columns) in axis_names(model).items()
    }
    short: dict[str, Node] = {}
    formulas = {name: f for name, f in model.formulas.items() if name not in model.algebraic}
    for name, formula in derivation.needed(_flat(entries)).items():
        if name not in model.formulas:
            (formulas[name],) = ex.substitute([formula], short)
            if len(list(ex.postorder([formulas[name]]))) <= _SHORT:
                short[name] = formulas.pop(name)
    entries = {k: [ex.substitute(row, short) for row in rows] for k, rows in entries.items()}
    return SymbolicJacobians(model, entries, needed_by(_flat(entries), formulas))


def _flat(entries: dict[str, list[list[Node]]]) -> list[Node]:
    return [node for rows in entries.values() for row in rows for node in row]


def axis_names(model: Model) -> dict[str, tuple[list[str], list[str]]]:
    x, u, y = list(model.states), list(model.inputs), list(model.outputs)
    return {"A": (x, x), "B": (x, u), "C": (y, x), "D": (y, u)}
