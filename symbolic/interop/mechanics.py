"""Makes a model from SymPy's equations of motion, without ever inverting the mass matrix."""

from collections.abc import Mapping
from typing import Any

from ...common.errors import ModelError
from ..entries import Variable
from ..model import Model
from .sympy_models import Formulas, Quantities, from_sympy, with_sympy_mass_matrix


def from_mechanics(
    method: Any,
    *,
    parameters: Mapping[Any, Variable | float] | None = None,
    states: Mapping[Any, Variable | float] | None = None,
    inputs: Quantities = (),
    disturbances: Quantities = (),
    outputs: Formulas = (),
    name: str = "model",
    description: str = "",
) -> Model:
    """A model from a `KanesMethod` or `LagrangesMethod` whose equations have been formed.

    The states are the coordinates and then the speeds; `states` gives their values, 0 otherwise.
    The model keeps the mass matrix and the forcing as `M_1_1`, `forcing_1` and so on, and solves
    for the rates. The constraints become the invariants `position_1`, `velocity_1` and so on.
    """
    from .sympy_import import node_from_sympy

    try:
        mass, forcing = method.mass_matrix_full, method.forcing_full
        quantities = [*method.q, *method.u]
    except (ValueError, AttributeError):
        raise ModelError(
            "expected a KanesMethod after kanes_equations(), or a LagrangesMethod after "
            "form_lagranges_equations()"
        ) from None
    if strangers := [key for key in states or {} if key not in quantities]:
        raise ModelError(f"{strangers[0]} is not a coordinate or a speed. These are: {quantities}")
    implicit = from_sympy(
        states={quantity: (states or {}).get(quantity, 0.0) for quantity in quantities},
        dynamics=[0] * len(quantities),
        outputs=outputs,
        inputs=inputs,
        disturbances=disturbances,
        parameters=parameters,
        name=name,
        description=description,
    )
    model = with_sympy_mass_matrix(implicit, mass, list(forcing))
    constraints, symbols = _constraints(method).items(), dict(model._symbols)
    model = model.replace(invariants={n: node_from_sympy(c, symbols) for n, c in constraints})
    return model.replace(parameters=model.pruned().parameters)


def _constraints(method: Any) -> dict[str, Any]:
    """SymPy has no public name for most of these, and solves them in accelerations only."""
    if hasattr(method, "coneqs"):
        positions, velocities = method._hol_coneqs, method.coneqs
    else:
        positions = method._f_h
        velocities = method._k_nh * method.u + method._f_nh if method._k_nh else ()
    return {
        f"{kind}_{count}": constraint
        for kind, constraints in (("position", positions), ("velocity", velocities))
        for count, constraint in enumerate(constraints, start=1)
    }
