"""Writes a model step by step, in SymPy."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ...common.errors import ModelError, located
from ...common.vector_names import entry_names
from ..entries import Expression, is_rate_equation
from ..graph.array_algebra import shape_of
from ..graph.expression import Node
from ..model import Model
from ..names import checked_name
from ..sections import NAMING_SECTIONS, SECTIONS
from ..vectors.expander import Expander
from ..vectors.subscripts import split_key
from .implicit_rates import residual_of, solve_for_rates

if TYPE_CHECKING:
    import sympy
    from numpy.typing import ArrayLike


class Builder:
    """Hands out a SymPy symbol for each thing declared; `build()` gives the `Model`.

    With a `sample_time` the model is discrete, and `dynamics` takes a state's next value.

    A list as a value, or `size=`, declares a vector or a matrix, which is handed out as a SymPy
    matrix. An expression may be such a matrix too, or text in the syntax of model files.
    """

    def __init__(
        self, name: str = "model", *, description: str = "", sample_time: float | None = None
    ) -> None:
        self._name, self._description, self._sample_time = name, description, sample_time
        self._sections: dict[str, dict[str, Any]] = {section: {} for section in SECTIONS}
        self._residuals: dict[str, Node] = {}
        self._expansion = Expander()
        self._arrays: dict[Any, str] = {}  # the name of each matrix that was handed out

    @property
    def time(self) -> sympy.Symbol:
        """The symbol `t`."""
        return _symbol("t")

    def parameter(self, name: str, value: ArrayLike, **details: Any) -> sympy.Symbol:
        """A constant. The details are those of `Variable`: min, max, unit, doc and period."""
        return self._variable("parameters", name, value, **details)

    def state(self, name: str, value: ArrayLike = 0.0, **details: Any) -> sympy.Symbol:
        """A state, whose value is its initial value and the guess for trimming."""
        return self._variable("states", name, value, **details)

    def algebraic(self, name: str, value: ArrayLike = 0.0, **details: Any) -> sympy.Symbol:
        """An unknown that the equations determine, whose value is a guess."""
        return self._variable("algebraic", name, value, **details)

    def input(self, name: str, value: ArrayLike = 0.0, **details: Any) -> sympy.Symbol:
        """A signal that a controller may set."""
        return self._variable("inputs", name, value, **details)

    def disturbance(self, name: str, value: ArrayLike = 0.0, **details: Any) -> sympy.Symbol:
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
        state = self._name_of(state)
        if is_rate_equation(expression) and getattr(
            getattr(expression, "lhs", 0), "is_Matrix", False
        ):
            self._matrix_equation(state, expression, unit, doc)
            return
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
            values = (
                {self._name_of(state): value for state, value in set.items()}
                if isinstance(set, Mapping)
                else set
            )
            self._add("events", name, {"when": when, "set": values, "doc": doc})

    def delay(self, expression: sympy.Expr, time: sympy.Expr | float) -> sympy.Expr:
        """The expression's value `time` earlier, for a constant or a parameter."""
        from .sympy_expressions import delay

        if getattr(expression, "is_Matrix", False):
            return expression.applyfunc(lambda entry: delay(entry, time))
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

    def _variable(self, section: str, name: str, value: Any, **details: Any) -> Any:
        fields = {"value": value, **details}
        with located(f"[{section}] {name}"):
            self._expansion.variables(name := checked_name(name), fields)
            self._add(section, name, fields)
        return self._symbols(name)

    def _equation(
        self,
        section: str,
        name: str,
        expression: Any,
        unit: str,
        doc: str,
        period: float | None = None,
    ) -> Any:
        details = {"unit": unit, "doc": doc, "period": period}
        fields = {"expr": expression} | {
            key: value for key, value in details.items() if value not in ("", None)
        }
        with located(f"[{section}] {name}"):
            stem, subscripts = split_key(name)
            stem = checked_name(stem)
            if not (subscripts or (isinstance(expression, str) and section not in NAMING_SECTIONS)):
                value = self._expansion.value(expression)
                if shape_of(value) and section in NAMING_SECTIONS:
                    self._expansion.shapes[stem] = shape_of(value)
                elif (
                    isinstance(value, Node)
                    and not isinstance(expression, str)
                    and not self._expansion.systems
                ):
                    fields["expr"] = value
                self._expansion.systems.clear()
            elif subscripts and section in NAMING_SECTIONS:
                ends = [own.stop for own in subscripts.ranges(stem, None)]
                self._expansion.shapes[stem] = tuple(
                    map(max, ends, self._expansion.shapes.get(stem, ends))
                )
            self._add(section, name, fields)
        return self._symbols(stem)

    def _matrix_equation(self, state: str, equation: Any, unit: str, doc: str) -> None:
        names = entry_names(state, self._expansion.shapes.get(state, ()))
        if len(sides := list(zip(equation.lhs, equation.rhs, strict=True))) != len(names):
            raise ModelError(f"[dynamics] {state}: {len(names)} states have {len(sides)} equations")
        for name, (left, right) in zip(names, sides, strict=True):
            self.dynamics(name, equation.func(left, right, evaluate=False), unit=unit, doc=doc)

    def _add(self, section: str, name: str, entry: Mapping[str, Any]) -> None:
        if name in self._sections[section]:
            raise ModelError(f"'{name}' is declared twice. Rename or remove one of the two.")
        self._sections[section][name] = entry

    def _name_of(self, state: Any) -> str:
        if not getattr(state, "is_Matrix", False):
            return str(state)
        if (matrix := state.as_immutable()) not in self._arrays:
            raise ModelError(
                'give a whole vector of states, one entry, or a range such as "x[1:4]"'
            )
        return self._arrays[matrix]

    def _symbols(self, name: str) -> Any:
        import sympy

        if (shape := self._expansion.shapes.get(name)) is None:
            return _symbol(name)
        entries = list(map(_symbol, entry_names(name, shape)))
        matrix = sympy.ImmutableMatrix(shape[0], len(entries) // shape[0], entries)
        self._arrays[matrix] = name
        return matrix


def _as_zero(expression: Any) -> Expression:
    is_equality = getattr(expression, "is_Equality", False)
    return expression.lhs - expression.rhs if is_equality else expression


def _symbol(name: str) -> sympy.Symbol:
    from .sympy_expressions import sympy_symbol

    return sympy_symbol(name)
