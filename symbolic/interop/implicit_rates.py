"""Solves equations that are linear in the states' rates, such as m v' + c v = F, for the rates."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...common.errors import ModelError, listing
from ..derivation import Derivation
from ..evaluation import float_values
from ..graph import expression as ex
from ..graph.derivatives import jacobian
from ..graph.expression import Node
from ..model import Model
from ..sections import check_known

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
    derivation = Derivation(model)
    columns = [[j for j, entry in enumerate(row[:-1]) if entry is not ex.ZERO] for row in rows]
    if sorted(columns) == [[j] for j in range(len(rows))]:
        by_column = {j: row[-1] / row[j] for (j,), row in zip(columns, rows, strict=True)}
        solution = [by_column[j] for j in range(len(rows))]
    else:
        solution = eliminate(derivation, rows, [f"{s}_rate" for s in unknowns], model.values)
    added = {name: node for name, node in derivation.formulas.items() if name not in model.formulas}
    solved = {
        s: replace(model.dynamics[s], node=x) for s, x in zip(unknowns, solution, strict=True)
    }
    return model.replace(
        definitions={**model.definitions, **added}, dynamics={**model.dynamics, **solved}
    )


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


def eliminate(
    derivation: Derivation,
    rows: list[list[Node]],
    unknowns: Sequence[str],
    values: Mapping[str, float],
    smallest_pivot: float = 1.0,
) -> list[Node]:
    """Gaussian elimination of an augmented matrix into definitions.

    Rows are swapped where, at these values, a pivot is below `smallest_pivot` of its column.
    """

    def named(wanted: str, formula: Node) -> Node:
        return derivation.define(wanted, formula) if formula.args else formula

    for k in range(len(rows)):
        sizes = [
            abs(size) for size in float_values(derivation.link(r[k] for r in rows[k:]), values)
        ]
        if not max(sizes) > 0:
            raise ModelError(f"the mass matrix is singular at the given values, for {unknowns[k]}")
        if sizes[0] < smallest_pivot * max(sizes):
            best = k + sizes.index(max(sizes))
            rows[k], rows[best] = rows[best], rows[k]
        for i in range(k + 1, len(rows)):
            factor = named(f"factor_{i + 1}_{k + 1}", rows[i][k] / rows[k][k])
            for j in range(k + 1, len(rows) + 1):
                reduced = rows[i][j] - factor * rows[k][j]
                if reduced is not rows[i][j]:
                    rows[i][j] = named(f"reduced{k + 1}_{i + 1}_{j + 1}", reduced)
    solution: list[Node] = [ex.ZERO] * len(rows)
    for k in reversed(range(len(rows))):
        known = ex.total(rows[k][j] * solution[j] for j in range(k + 1, len(rows)))
        solution[k] = named(unknowns[k], (rows[k][-1] - known) / rows[k][k])
    return solution
