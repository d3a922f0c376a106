"""The two kinds of entry in a model: a variable with a value, and an equation."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, TypeAlias

from ..common.arguments import as_float
from ..common.errors import ModelError
from .graph import expression as ex
from .graph.expression import Node
from .graph.parser import parse

if TYPE_CHECKING:
    import sympy

Expression: TypeAlias = "Node | str | float | Fraction | sympy.Basic"


@dataclass(frozen=True)
class Variable:
    """A parameter, state, input or disturbance. A state's value is its initial value."""

    value: float
    min: float = -math.inf
    max: float = math.inf
    unit: str = ""
    doc: str = ""

    def __post_init__(self) -> None:
        for field in ("value", "min", "max"):
            object.__setattr__(self, field, as_float(getattr(self, field), field))
        _require_text(unit=self.unit, doc=self.doc)
        if not math.isfinite(self.value):
            raise ModelError(f"the value must be finite, not {self.value}")
        if self.min > self.max:
            raise ModelError(f"min, {self.min:g}, is above max, {self.max:g}")
        if self.value < self.min:
            raise ModelError(f"the value {self.value:.15g} is below its min, {self.min:.15g}")
        if self.value > self.max:
            raise ModelError(f"the value {self.value:.15g} is above its max, {self.max:.15g}")


@dataclass(frozen=True, init=False)
class Equation:
    """The right-hand side of a definition, a state's dynamics or an output."""

    node: Node
    unit: str = ""
    doc: str = ""

    def __init__(self, node: Expression, unit: str = "", doc: str = "") -> None:
        _require_text(unit=unit, doc=doc)
        object.__setattr__(self, "node", as_node(node))
        object.__setattr__(self, "unit", unit)
        object.__setattr__(self, "doc", doc)

    @property
    def expr(self) -> sympy.Expr:
        """The expression in SymPy, with definitions as symbols."""
        from .interop.sympy_expressions import node_to_sympy

        return node_to_sympy(self.node)

    def __str__(self) -> str:
        return str(self.node)


def reach(variable: Variable) -> float:
    """What counts as a large move of an input: its range, or else its size, or else one unit."""
    span = variable.max - variable.min
    return span if 0 < span < math.inf else abs(variable.value) or 1.0


def as_node(expression: Expression) -> Node:
    """The graph of a number, a node, a text in the model file's syntax or a SymPy expression."""
    if isinstance(expression, str):
        return ex.as_number(parse(expression))
    if isinstance(expression, Node | int | float | Fraction):
        return ex.as_number(expression)
    from .interop.sympy_import import node_from_sympy

    return ex.as_number(node_from_sympy(expression))


def is_rate_equation(entry: object) -> bool:
    """Whether an entry of `dynamics` is SymPy's `Eq`, or the True or False that one has become."""
    kinds = ("Equality", "BooleanTrue", "BooleanFalse", "bool")  # by name, so as not to load SymPy
    return type(entry).__name__ in kinds


def _require_text(**fields: object) -> None:
    for field, content in fields.items():
        if not isinstance(content, str):
            raise ModelError(f"{field} must be text in quotes, not {content!r:.60}")
