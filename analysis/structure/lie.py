"""Lie derivatives and Lie brackets, in the model's own names."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias, overload

from ...common.errors import suggest
from ...common.result import Result
from ...symbolic import AnalysisError, InputError, Model
from ...symbolic.entries import Expression, as_node
from ...symbolic.evaluation import float_values
from ...symbolic.exact import ExactModel
from ...symbolic.features import checks_features
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import ZERO, Node
from ...symbolic.interop.sympy_export import Formulas, NodeMatrix
from . import sympy_fields
from .fields import Field, Fields, bracket, named
from .formulas import derivation_with, new_definitions, readable, texts_of

FieldLike: TypeAlias = "str | Mapping[str, Expression] | LieExpression | None"


@dataclass(frozen=True, repr=False)
class LieExpression(Result, report="analysis.lie"):
    """A Lie derivative (one entry) or a vector field (an entry for each state).

    Short entries are in the model's variables; long ones use its definitions and `definitions`.
    """

    model: Model
    entries: dict[str, Node]
    definitions: dict[str, Node]
    is_field: bool

    @property
    def linked(self) -> list[Node]:
        """The entries in terms of the model's variables alone."""
        return derivation_with(self.model, self.definitions).link(self.entries.values())

    @property
    def expr(self) -> Any:
        """A SymPy expression, or a column matrix for a field."""
        import sympy

        from ...symbolic.interop.sympy_expressions import nodes_to_sympy

        entries = nodes_to_sympy(list(self.entries.values()), self.model._symbols)
        return sympy.Matrix(entries) if self.is_field else entries[0]

    @property
    def value(self) -> Any:
        """A number at the model's values, or a number for each state by name."""
        values = float_values(self.linked, self.model.values)
        return dict(zip(self.entries, values, strict=True)) if self.is_field else values[0]

    def _formulas(self) -> Formulas:
        nodes = list(self.entries.values())
        whole = NodeMatrix(len(nodes), 1, nodes) if self.is_field else nodes[0]
        return Formulas(self.model, {"expr": whole}, self.definitions)

    def to_dict(self) -> dict[str, Any]:
        parts = {"entries": self.entries, "definitions": self.definitions}
        texts = {key: texts_of(part) for key, part in parts.items()}
        return texts | {"value": self.value}


@overload
def lie_derivative(
    model: Model, of: Expression | LieExpression, along: FieldLike = None, *, order: int = 1
) -> LieExpression: ...
@overload
def lie_derivative(model: Any, of: Any, along: Any, *, order: int = 1) -> Any: ...
@checks_features
def lie_derivative(model: Model | Any, of: Any, along: Any = None, *, order: int = 1) -> Any:
    """The rate of `of`, a name or an expression, along a vector field, taken `order` times.

    The field is the drift (None), an input's or a disturbance's (its name), a mapping from states
    to expressions, or a bracket. The drift is the dynamics at zero input, and carries d/dt too.

    Without a model, `lie_derivative(h, f, x)` takes and returns plain SymPy expressions.
    """
    if not isinstance(order, int) or order < 0:
        raise InputError(f"order must be a whole number from 0 up, not {order!r}")
    if not isinstance(model, Model):
        return sympy_fields.derivative(model, of, along, order)
    fields = _fields(model)
    field, label = _field(fields, along)
    if isinstance(of, LieExpression) and of.is_field:
        raise InputError("a Lie derivative is of one expression; use lie_bracket for two fields")
    node = _checked(model, of.linked[0] if isinstance(of, LieExpression) else of)
    stem = node.value if node.op == "symbol" else "h"
    for _ in range(order):
        node = fields.derivation.along(named(fields.derivation, stem, node), field, label)
    name = f"{label}{order if order != 1 else ''}_{stem}"
    return _expression(fields, {name: node}, is_field=False)


@overload
def lie_bracket(model: Model, first: FieldLike, second: FieldLike) -> LieExpression: ...
@overload
def lie_bracket(model: Any, first: Any, second: Any) -> Any: ...
@checks_features
def lie_bracket(model: Model | Any, first: Any, second: Any) -> Any:
    """[a, b] = (db/dx) a - (da/dx) b, for two fields given as for `lie_derivative`.

    Without a model, `lie_bracket(a, b, x)` takes SymPy vectors and returns a column matrix.
    """
    if not isinstance(model, Model):
        return sympy_fields.bracket(model, first, second)
    fields = _fields(model)
    (a, a_label), (b, b_label) = _field(fields, first), _field(fields, second)
    result = bracket(fields.derivation, a, b, (a_label, b_label))
    return _expression(
        fields, {name: result.get(name, ZERO) for name in model.states}, is_field=True
    )


def _fields(model: Model) -> Fields:
    if model.is_discrete:
        raise AnalysisError(
            f"{model.name} is discrete, so it has no vector fields. "
            "relative_degree(model).derivatives gives its outputs' later samples."
        )
    return Fields(ExactModel(model))


def _field(fields: Fields, given: FieldLike) -> tuple[Field, str]:
    model = fields.model
    if given is None:
        if not fields.affine:
            raise AnalysisError(
                f"the inputs of {model.name} do not enter affinely, so it has no drift of its own. "
                "Hold them with model.select(inputs=[]), or give the field as a mapping."
            )
        return fields.drift, "Lf"
    if isinstance(given, LieExpression) and given.is_field:
        return dict(zip(given.entries, given.linked, strict=True)), "Lv"
    if isinstance(given, Mapping):
        for name in given:
            if name not in model.states:
                raise InputError(
                    f"{model.name} has no state '{name}'. {suggest(name, model.states)}"
                )
        return {name: _checked(model, entry) for name, entry in given.items()}, "Lv"
    signals = [*model.inputs, *model.disturbances]
    if not isinstance(given, str) or given not in signals:
        raise InputError(
            f"a field is None for the drift, a mapping or an input's name, not {given!r:.60}. "
            + suggest(str(given), signals)
        )
    return fields.of_input(given), "Lg" if signals == [given] else f"Lg_{given}"


def _checked(model: Model, expression: Expression) -> Node:
    node = as_node(expression)
    for name in ex.names_in([node]):
        if name != "t":
            model.entry(name)
    return node


def _expression(fields: Fields, entries: Mapping[str, Node], *, is_field: bool) -> LieExpression:
    derivation = fields.derivation
    shown = {name: readable(derivation, node) for name, node in entries.items()}
    for name, node in shown.items():
        if (
            node is ex.symbol(name)
            and name in derivation.formulas.keys() - fields.model.algebraic.keys()
        ):
            shown[name] = derivation.formulas[name]
    definitions = new_definitions(derivation, fields.model, shown.values())
    return LieExpression(fields.model, shown, definitions, is_field)
