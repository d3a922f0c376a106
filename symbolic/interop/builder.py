"""Writes a model step by step, in SymPy."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ...common.errors import ModelError, located
from ..entries import Equation, Event, Expression, Variable, is_rate_equation
from ..graph.expression import Node
from ..model import Model
from ..names import checked_name
from ..sections import SECTIONS
from .implicit_rates import residual_of, solve_for_rates

if TYPE_CHECKING:
    import sympy


class Builder:
    """Hands out a SymPy symbol for each thing declared; `build()` gives the `Model`.

    With a `sample_time` the model is discrete, and `dynamics` takes a state's next value.
    """

    def __init__(
        self, name: str = "model", *, description: str = "", sample_time: float | None = None
    ) -> None:
        self._name, self._description, self._sample_time = name, description, sample_time
        self._sections: dict[str, dict[str, Any]] = {section: {} for section in SECTIONS}
        self._residuals: dict[str, Node] = {}

    @property
    def time(self) -> sympy.Symbol:
        """The symbol `t`."""
        return _symbol("t")

    def parameter(self, name: str, value: float, **details: Any) -> sympy.Symbol:
        """A constant. The details are those of `Variable`: min, max, unit, doc and period."""
        return self._variable("parameters", name, value, **details)

    def state(self, name: str, value: float = 0.0, **details: Any) -> sympy.Symbol:
        """A state, whose value is its initial value and the guess for trimming."""
        return self._variable("states", name, value, **details)

    def algebraic(self, name: str, value: float = 0.0, **details: Any) -> sympy.Symbol:
        """An unknown that the equations determine, whose value is a guess."""
        return self._variable("algebraic", name, value, **details)

    def input(self, name: str, value: float = 0.0, **details: Any) -> sympy.Symbol:
        """A signal that a controller may set."""
        return self._variable("inputs", name, value, **details)

    def disturbance(self, name: str, value: float = 0.0, **details: Any) -> sympy.Symbol:
        """A signal that a controller may measure but not set."""
        return self._variable("disturbances", name, value, **details)

    def define(
        self, name: str, expression: Expression, *, unit: str = "", doc: str = ""
    ) -> sympy.Symbol:
        """A named intermediate result. It keeps its name in printed laws and generated code."""
        return self._equation("definitions", name, expression, unit, doc)

    def dynamics(
        self, state: sympy.Symbol | str, expression: Expression, *, unit: str = "", doc: str = ""
    ) -> None:
        """The rate of a state, or an `Eq` that is linear in `Derivative(state, builder.time)`."""
        if is_rate_equation(expression):
            with located(f"[dynamics] {state}"):
                residual = residual_of(expression, {})
            self._equation("dynamics", str(state), 0, unit, doc)
            self._residuals[checked_name(str(state))] = residual
            return
        self._equation("dynamics", str(state), expression, unit, doc)

    def output(
        self,
        name: str,
        expression: Expression,
        *,
        unit: str = "",
        doc: str = "",
        period: float | None = None,
    ) -> sympy.Symbol:
        """A signal that is measured or controlled. With a `period` it is an angle."""
        return self._equation("outputs", name, expression, unit, doc, period)

    def equation(self, name: str, expression: Expression, *, unit: str = "", doc: str = "") -> None:
        """An expression that the algebraic unknowns keep at zero, or an `Eq` that they satisfy."""
        self._equation("equations", name, _as_zero(expression), unit, doc)

    def invariant(
        self, name: str, expression: Expression, *, unit: str = "", doc: str = ""
    ) -> None:
        """An expression that is zero at the start and that the dynamics keep zero, or an `Eq`."""
        self._equation("invariants", name, _as_zero(expression), unit, doc)

    def event(
        self, name: str, when: Expression, set: Mapping[Any, Expression], *, doc: str = ""
    ) -> None:
        """When the condition turns true, the states in `set` take those values together."""
        with located(f"[events] {name}"):
            self._add("events", name, Event(when, set, doc))

    def delay(self, expression: sympy.Expr, time: sympy.Expr | float) -> sympy.Expr:
        """The expression's value `time` earlier, for a constant or a parameter."""
        from .sympy_expressions import delay

        return delay(expression, time)

    def build(self) -> Model:
        """The model declared so far."""
        model = Model(
            self._name,
            description=self._description,
            sample_time=self._sample_time,
            **self._sections,
        )
        return solve_for_rates(model, self._residuals)

    def _variable(self, section: str, name: str, value: float, **details: Any) -> sympy.Symbol:
        with located(f"[{section}] {name}"):
            return self._add(section, name, Variable(value, **details))

    def _equation(
        self,
        section: str,
        name: str,
        expression: Expression,
        unit: str,
        doc: str,
        period: float | None = None,
    ) -> sympy.Symbol:
        with located(f"[{section}] {name}"):
            return self._add(section, name, Equation(expression, unit, doc, period))

    def _add(self, section: str, name: str, entry: Variable | Equation | Event) -> sympy.Symbol:
        name = checked_name(name)
        if name in self._sections[section]:
            raise ModelError(f"'{name}' is declared twice. Rename or remove one of the two.")
        self._sections[section][name] = entry
        return _symbol(name)


def _as_zero(expression: Any) -> Expression:
    is_equality = getattr(expression, "is_Equality", False)
    return expression.lhs - expression.rhs if is_equality else expression


def _symbol(name: str) -> sympy.Symbol:
    from .sympy_expressions import sympy_symbol

    return sympy_symbol(name)
