"""An equilibrium as formulas in the parameters and in whatever was held."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...common.errors import AnalysisError, ModelError
from ...symbolic.dead_time import without_delays
from ...symbolic.exact import ExactModel
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import Node
from ...symbolic.graph.traversal import written_size
from ...symbolic.interop.sympy_export import Formulas
from ...symbolic.names import reference_name, unique_name

if TYPE_CHECKING:
    from .operating_point import OperatingPoint

_SECONDS = 10
_LONGEST_EQUATION = 2000  # symbols and operations


def equilibrium_formulas(point: OperatingPoint) -> Formulas:
    """Of all the roots of the equations, `point` is the one that was found numerically.

    A target is the symbol `<output>_ref`. The formulas hold in the regime of the point.
    """
    from ...symbolic.interop.sympy_expressions import nodes_to_sympy, sympy_symbol
    from ...symbolic.interop.sympy_import import node_from_sympy
    from ...symbolic.interop.sympy_solvers import root_near, within

    model = without_delays(point.model)
    unsolved = AnalysisError(
        f"SymPy finds no closed form for this equilibrium of {model.name} in {_SECONDS} s. "
        "to_sympy(model).dynamics has its equations. With `target=` they are often easier."
    )
    targets = {y: unique_name(reference_name(y), model.linked) for y in point.targets}
    references = {targets[y]: value for y, value in point.targets.items()}
    residuals = [
        rate - ex.symbol(x) if model.is_discrete else rate
        for x, rate in zip(model.states, model.linked_dynamics, strict=True)
    ]
    residuals += [model.linked[y] - ex.symbol(name) for y, name in targets.items()]
    residuals += model.link(invariant.node for invariant in model.invariants.values())
    if not point.is_equilibrium or point.rates or model.algebraic:
        raise AnalysisError(
            "an equilibrium has formulas only if all is at rest, and the model has no algebraic "
            "unknowns. to_sympy(model) has its equations."
        )
    if any(written_size(r) > _LONGEST_EQUATION for r in residuals):
        raise unsolved
    exact = ExactModel(model, vary=model.parameters, values=references)
    residuals = list(map(exact.smooth, residuals))
    values = {"t": 0.0, **model.values, **references}
    unknowns = [*point.freed, *model.states]
    equations = nodes_to_sympy(residuals, {})
    at_point = {sympy_symbol(name): value for name, value in values.items()}
    roots = within(_SECONDS, root_near, equations, list(map(sympy_symbol, unknowns)), at_point)
    if roots is None:
        raise unsolved
    try:
        found: dict[str, Node] = {x.name: node_from_sympy(root) for x, root in roots.items()}
    except ModelError:  # a function that a model cannot have, or a root in complex terms
        raise unsolved from None
    model = model.replace(parameters={**model.parameters, **references})
    return Formulas(model, {"point": {x: found.get(x, ex.symbol(x)) for x in unknowns}})
