"""The entries of a model: a variable with a value, an equation, and an event."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeAlias

from ..common.arguments import as_float
from ..common.errors import ModelError, located
from .graph import expression as ex
from .graph.expression import Node
from .graph.parser import parse

if TYPE_CHECKING:
    import sympy

Expression: TypeAlias = "Node | str | float | Fraction | sympy.Basic"


@dataclass(frozen=True)
class Variable:
    """A parameter, state, algebraic unknown, input or disturbance.

    A state's value is its initial value, and an unknown's its guess. A `period` makes an angle.
    """

    value: float
    min: float = -math.inf
    max: float = math.inf
    unit: str = ""
    doc: str = ""
    period: float | None = None

    def __post_init__(self) -> None:
        for field in ("value", "min", "max"):
            object.__setattr__(self, field, as_float(getattr(self, field), field))
        object.__setattr__(self, "period", _checked_period(self.period))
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
    period: float | None = None

    def __init__(
        self, node: Expression, unit: str = "", doc: str = "", period: float | None = None
    ) -> None:
        _require_text(unit=unit, doc=doc)
        object.__setattr__(self, "node", as_node(node))
        object.__setattr__(self, "unit", unit)
        object.__setattr__(self, "doc", doc)
        object.__setattr__(self, "period", _checked_period(period))

    def mapped(self, change: Callable[[Node], Node]) -> Equation:
        """The same entry with its expression changed."""
        return Equation(change(self.node), self.unit, self.doc, self.period)

    @property
    def expr(self) -> sympy.Expr:
        """The expression in SymPy, with definitions as symbols."""
        from .interop.sympy_expressions import node_to_sympy

        return node_to_sympy(self.node)

    def __str__(self) -> str:
        return str(self.node)


@dataclass(frozen=True, init=False)
class Event:
    """When the condition `when` turns true, the states in `set` take those values together."""

    when: Node
    set: Mapping[str, Node]
    doc: str = ""

    def __init__(self, when: Expression, set: Mapping[Any, Expression], doc: str = "") -> None:
        _require_text(doc=doc)
        with located("when"):
            condition = ex.as_condition(number := as_node(when))
            if ex.as_number(condition) is not number or condition.op == "const":
                raise ModelError(
                    f"{number!s:.60} is no condition on the model. Write one as h < 0."
                )
        if not isinstance(set, Mapping) or not set:
            raise ModelError('set must give states their new values, as in set = { v = "-v" }')
        values = {}
        for state, value in set.items():
            with located(f"set {state}"):
                values[ex.symbol(str(state)).value] = as_node(value)
        object.__setattr__(self, "when", condition)
        object.__setattr__(self, "set", MappingProxyType(values))
        object.__setattr__(self, "doc", doc)

    @property
    def nodes(self) -> list[Node]:
        return [self.when, *self.set.values()]

    def mapped(self, change: Callable[[Node], Node]) -> Event:
        """The same event with each of its expressions changed."""
        return Event(change(self.when), {n: change(v) for n, v in self.set.items()}, self.doc)

    def __hash__(self) -> int:
        return hash((self.when, frozenset(self.set.items()), self.doc))

    def __reduce__(self) -> tuple[Any, ...]:
        return Event, (self.when, dict(self.set), self.doc)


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


def _checked_period(given: float | None) -> float | None:
    period = None if given is None else as_float(given, "period")
    if period is not None and not 0 < period < math.inf:
        raise ModelError(f"the period must be above zero, not {period:g}")
    return period


def _require_text(**fields: object) -> None:
    for field, content in fields.items():
        if not isinstance(content, str):
            raise ModelError(f"{field} must be text in quotes, not {content!r:.60}")
