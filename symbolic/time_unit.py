"""A model's unit of time. It is never declared, but its other units usually tell."""

from collections.abc import Iterable

from ..common.units.vocabulary import times_in
from .entries import Equation, Variable
from .graph import expression as ex
from .graph.definitions import needed_by
from .model import Model

_CONVERSIONS = {24, 60, 365, 1440, 3600, 86400}
_TYPED_RECIPROCAL = 1e-2  # people write 1/3600 as 2.78e-4


def time_unit(model: Model) -> str:
    """The one unit of time in the units of what the dynamics use; empty if that leaves a doubt.

    A flow in m3/h says nothing of the clock if the equations divide by 3600, so a number that
    could convert one unit of time to another is such a doubt. Units on the dynamics settle it.
    """
    if len(declared := _times_in(model.dynamics.values())) == 1:
        return declared.pop()
    units = time_units(model)
    if len(units) != 1 or (units != {"s"} and _may_convert(model, units)):
        return ""
    return units.pop()


def time_units(model: Model) -> set[str]:
    """Every unit of time that the dynamics, and the names in them, are labelled with."""
    return _times_in([*model.dynamics.values(), *map(model.entry, _names_in_dynamics(model))])


def _times_in(entries: Iterable[Variable | Equation]) -> set[str]:
    return {time for entry in entries for time in times_in(entry.unit)}


def _names_in_dynamics(model: Model) -> list[str]:
    rates = [equation.node for equation in model.dynamics.values()]
    needed = needed_by(rates, model.formulas)
    names = [*model.states, *ex.names_in([*rates, *needed.values()])]
    return [name for name in names if name in model.linked]


def _may_convert(model: Model, units: set[str]) -> bool:
    factors = _CONVERSIONS | ({10**3, 10**6, 10**9} if units & {"ms", "us", "ns"} else set())
    numbers = [node.value for node in ex.postorder(model.linked_dynamics) if node.op == "const"]
    used = (model.parameters.get(name) for name in _names_in_dynamics(model))
    numbers += [entry.value for entry in used if entry and not entry.unit]
    return any(
        abs(number) == factor or abs(abs(number) * factor - 1) < _TYPED_RECIPROCAL
        for number in numbers
        for factor in factors
        if abs(number) <= max(factors)  # an exact constant may be too large for a float
    )
