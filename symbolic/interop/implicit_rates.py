"""Solves equations that are linear in the states' rates, such as m v' + c v = F, for the rates."""

import re
from collections.abc import Mapping
from typing import Any

from ...common.errors import ModelError, listing
from ..graph import expression as ex
from ..graph.derivatives import jacobian
from ..graph.expression import Node
from ..model import Model
from ..sections import check_known
from .mass_matrix import with_mass_matrix

_ARITHMETIC = ("add", "sub", "mul", "div", "neg")


def residual_of(equation: Any, owners: dict[str, Any]) -> Node:
    """The left side of an `Eq` less its right."""
    from .sympy_import import node_from_sympy

    if not getattr(equation, "is_Equality", False):
        raise ModelError(
            f"the entry is just {equation}. Write an equation as Eq(Derivative(x, t), ...), not "
            "with ==. The diff of a plain symbol by time is zero."
        )
    return node_from_sympy(equation.lhs, owners) - node_from_sympy(equation.rhs, owners)


def solve_for_rates(model: Model, residuals: Mapping[str, Node]) -> Model:
    """The model in which the states that key `residuals` have the rates that make these zero."""
    if not residuals:
        return model
    unknowns = {state: ex.symbol(f"{state}'") for state in residuals}
    rates = {state: unknowns.get(state, e.node) for state, e in model.dynamics.items()}
    spelled = {
        spelling: rate
        for state, rate in rates.items()
        for spelling in _rate_names(state, model.is_discrete)
        if spelling not in model.linked
    }
    for state, residual in residuals.items():
        check_known(f"[dynamics] {state}", residual, {*model.linked, *spelled})
    rows = _augmented(model, ex.substitute(residuals.values(), spelled), unknowns)
    return with_mass_matrix(model, rows, list(unknowns))


def _rate_names(state: str, is_discrete: bool) -> list[str]:
    """What an equation may call a state's rate, or its next value. That of q_dot is q_ddot."""
    if is_discrete:
        return [f"{state}_next"]
    higher = re.sub(r"_(d+ot)$", r"_d\1", state)
    return [f"{state}_dot", f"{state}dot", f"d{state}", f"d{state}dt", f"d{state}_dt", higher]


def _augmented(
    model: Model, residuals: list[Node], unknowns: Mapping[str, Node]
) -> list[list[Node]]:
    """The coefficients of the unknowns in each equation, and then its right-hand side."""
    names = [unknown.value for unknown in unknowns.values()]
    matrix = jacobian(residuals, names)
    for state, residual, row in zip(unknowns, residuals, matrix, strict=True):
        functions = [n for n in ex.postorder([residual]) if n.args and n.op not in _ARITHMETIC]
        if inside := [name for name in ex.names_in([*row, *functions]) if name in names]:
            raise ModelError(
                f"[dynamics] {state}: the equation is not linear in {listing(inside)}. "
                "Solve it for the rate, and give that."
            )
        if all(entry is ex.ZERO for entry in row):
            example = f"{state}_next" if model.is_discrete else f"Derivative({state}, t)"
            raise ModelError(
                f"[dynamics] {state}: the equation does not hold {example}, so it cannot be solved "
                "for that. Give just the right-hand side, or write a test as Piecewise."
            )
    rests = ex.substitute(residuals, dict.fromkeys(names, 0))
    return [[*row, -rest] for row, rest in zip(matrix, rests, strict=True)]
