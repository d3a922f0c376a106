"""`OperatingPoint`: a model's values at one point, by name."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ...common.errors import suggest
from ...common.result import Result
from ...common.vector_names import ByName, gather
from ...symbolic import InputError, Model, evaluate
from ...symbolic.evaluation import Evaluation
from ...symbolic.interop.sympy_export import Formulas
from .closed_form import equilibrium_formulas


@dataclass(frozen=True, repr=False)
class OperatingPoint(Result, report="analysis.operating_point"):
    """A point of a model; `model` has it as its values, and `point["name"]` reads any of them."""

    model: Model
    is_equilibrium: bool = True
    targets: dict[str, float] = field(default_factory=dict)
    freed: tuple[str, ...] = ()
    family: tuple[str, ...] = ()
    """What can move along a family of equilibria; empty if this one is isolated."""
    rests_on_rounding: bool = False
    """Whether there is a family only if terms that cancel within rounding are taken to cancel."""
    rates: dict[str, float] = field(default_factory=dict)
    """In steady motion, the states that do not rest, with their change per unit of time."""
    invariants: tuple[str, ...] = ()
    """The labels of the declared invariants, and the equations of those found, that were kept."""

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._report().notes(self))

    @property
    def states(self) -> dict[str, float]:
        return ByName((name, variable.value) for name, variable in self.model.states.items())

    @property
    def algebraic(self) -> dict[str, float]:
        return ByName(self._evaluation.algebraic) if self.model.algebraic else {}

    @property
    def inputs(self) -> dict[str, float]:
        return ByName((name, variable.value) for name, variable in self.model.inputs.items())

    @property
    def disturbances(self) -> dict[str, float]:
        return ByName((name, variable.value) for name, variable in self.model.disturbances.items())

    @property
    def outputs(self) -> dict[str, float]:
        return ByName(self._evaluation.outputs)

    @property
    def values(self) -> dict[str, float]:
        """The states, inputs and disturbances, and any parameter that was freed."""
        freed = {name: self.model.variables[name].value for name in self.freed}
        return ByName(self.states | self.inputs | self.disturbances | freed)

    def __getitem__(self, name: str) -> Any:
        known = self._evaluation.definitions | self.algebraic | self.outputs | self.model.values
        if (array := gather(name, known)) is not None:
            return array
        if name not in known:
            raise InputError(
                f"{self.model.name} has nothing named '{name}'. {suggest(name, known)}"
            )
        return known[name]

    def to_dict(self) -> dict[str, Any]:
        return {
            "point": self.values | self.algebraic,
            "outputs": self.outputs,
            "family": self.family,
            "rests_on_rounding": self.rests_on_rounding,
            "rates": self.rates,
            "invariants": self.invariants,
            "notes": self.notes,
        }

    def _formulas(self) -> Formulas:
        return equilibrium_formulas(self)

    @cached_property
    def _evaluation(self) -> Evaluation:
        return evaluate(self.model)
