"""Makes a model from SymPy's equations of motion, without ever inverting the mass matrix."""

from collections.abc import Mapping
from typing import Any

from ...common.errors import ModelError
from ..derivation import Derivation
from ..entries import Variable
from ..graph import expression as ex
from ..graph.expression import Node
from ..model import Model
from .implicit_rates import eliminate
from .sympy_models import Formulas, Quantities, from_sympy

# A mass matrix is positive definite, so its diagonal is safe. Only in a constraint's row is a pivot
# so small a share of its column that it would cost over half the digits of a double.
_SMALLEST_PIVOT = 1e-8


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
    The mass matrix is eliminated step by step into named definitions, so the model grows with
    the cube of its size at most. The constraints become the invariants `position_1`,
    `velocity_1` and so on.
    """
    from .sympy_import import name_of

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
    size = range(mass.rows)
    entries = {f"mass_{i + 1}_{j + 1}": mass[i, j] for i in size for j in size}
    constraints = _constraints(method)
    implicit = from_sympy(
        states={quantity: (states or {}).get(quantity, 0.0) for quantity in quantities},
        dynamics=[0] * len(quantities),
        definitions=entries | {f"forcing_{i + 1}": forcing[i] for i in size} | constraints,
        outputs=outputs,
        inputs=inputs,
        disturbances=disturbances,
        parameters=parameters,
        name=name,
        description=description,
    )
    derivation = Derivation(implicit)
    rows = [[f"mass_{i + 1}_{j + 1}" for j in size] + [f"forcing_{i + 1}"] for i in size]
    augmented = [[_briefest(derivation, entry) for entry in row] for row in rows]
    unknowns = [f"{name_of(quantity)}_rate" for quantity in quantities]
    unknowns += [f"multiplier_{i + 1}" for i in range(mass.rows - len(quantities))]
    rates = eliminate(derivation, augmented, unknowns, implicit.values, _SMALLEST_PIVOT)
    definitions = {n: node for n, node in derivation.formulas.items() if n not in implicit.outputs}
    dynamics = dict(zip(implicit.states, rates, strict=False))
    invariants = {label: derivation.formulas[label] for label in constraints}
    return implicit.replace(
        definitions=definitions,
        dynamics=dynamics,
        invariants={label.removesuffix("_constraint"): node for label, node in invariants.items()},
    ).pruned()


def _constraints(method: Any) -> dict[str, Any]:
    """SymPy has no public name for most of these, and solves them in accelerations only."""
    if hasattr(method, "coneqs"):
        positions, velocities = method._hol_coneqs, method.coneqs
    else:
        positions = method._f_h
        velocities = method._k_nh * method.u + method._f_nh if method._k_nh else ()
    return {
        f"{kind}_{count}_constraint": constraint
        for kind, constraints in (("position", positions), ("velocity", velocities))
        for count, constraint in enumerate(constraints, start=1)
    }


def _briefest(derivation: Derivation, name: str) -> Node:
    formula = derivation.formulas[name]
    return ex.symbol(name) if formula.args else formula
