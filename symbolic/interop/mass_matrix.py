"""Writes M x' = forcing into a model as a `solve`, so that both stay known by name."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ...common.errors import ModelError
from ..derivation import Derivation
from ..evaluation import float_values
from ..graph import expression as ex
from ..graph.expression import Node
from ..limits import MAX_COUPLED
from ..model import Model
from ..sharing import name_repeats

_SINGULAR = "the mass matrix is singular at the given values"
_LEAST_PIVOT = 1e-8  # of its column's largest entry; a smaller one would cost half the digits


def with_mass_matrix(
    model: Model,
    rows: Sequence[Sequence[Node]],
    states: Sequence[str],
    *,
    keep_diagonal: bool = False,
) -> Model:
    """The model in which these states have the rates that solve the augmented matrix.

    Columns beyond the states are multipliers. Rows such as q' = w are left out of the matrix, so
    that `M_1_1` is the first entry of the mass matrix proper. A diagonal matrix is divided by,
    unless it varies with the states and `keep_diagonal` is set.
    """
    filled = [[j for j, entry in enumerate(row[:-1]) if entry is not ex.ZERO] for row in rows]
    everything = [j for columns in filled for j in columns]
    alone = {i: c[0] for i, c in enumerate(filled) if len(c) == 1 and everything.count(c[0]) == 1}
    used = ex.names_in(model.link(rows[i][j] for i, j in alone.items()))
    if len(alone) < len(rows) or (keep_diagonal and model.states.keys() & used):
        alone = {i: j for i, j in alone.items() if _is_kinematic(model, rows[i][j], rows[i][-1])}
    rates = {j: rows[i][-1] / rows[i][j] for i, j in alone.items()}
    if columns := [j for j in range(len(rows)) if j not in rates]:
        coupled = [[row[j] for j in (*columns, -1)] for i, row in enumerate(rows) if i not in alone]
        solver = _with_solve if len(coupled) <= MAX_COUPLED else _with_elimination
        model, solution = solver(_with_rates(model, states, rates), coupled)
        rates = dict(zip(columns, solution, strict=True))
    return _with_rates(model, states, rates)


def _is_kinematic(model: Model, mass: Node, forcing: Node) -> bool:
    return mass.op == "const" and model.inputs.keys().isdisjoint(ex.names_in(model.link([forcing])))


def _with_rates(model: Model, states: Sequence[str], rates: dict[int, Node]) -> Model:
    solved = {
        x: replace(model.dynamics[x], node=rates[j]) for j, x in enumerate(states) if j in rates
    }
    return model.replace(dynamics={**model.dynamics, **solved})


def _with_solve(model: Model, rows: list[list[Node]]) -> tuple[Model, list[Node]]:
    mass, forcing, rates = (_free_stem(model, stem) for stem in ("M", "forcing", "rates"))
    names: dict[Node, str] = {}

    def written(name: str, node: Node) -> str:
        return names.setdefault(node, name) if node.args else str(node)

    matrix = ", ".join(
        f"[{', '.join(written(f'{mass}_{i}_{j}', x) for j, x in enumerate(row[:-1], 1))}]"
        for i, row in enumerate(rows, 1)
    )
    right = ", ".join(written(f"{forcing}_{i}", row[-1]) for i, row in enumerate(rows, 1))
    entries = {name: node for node, name in names.items()}
    model = name_repeats(model.replace(definitions={**model.definitions, **entries}))
    singular = ModelError(_SINGULAR)
    try:
        line = f"solve([{matrix}], [{right}])"
        model = model.replace(definitions={**model.definitions, rates: line})
    except ModelError as error:
        raise singular if "singular" in str(error) else error from None
    solution = [ex.symbol(f"{rates}_{i}") for i in range(len(rows))]
    given = [entry for row in rows for entry in row]
    finite = list(map(math.isfinite, float_values(model.link([*solution, *given]), model.values)))
    if all(finite[len(rows) :]) and not all(finite):
        raise singular
    return model, solution


def _with_elimination(model: Model, rows: list[list[Node]]) -> tuple[Model, list[Node]]:
    """Gaussian elimination, for more unknowns than `solve` takes. The matrix is not kept.

    The diagonal of a positive definite matrix is a safe pivot everywhere. Any other pivot, as a
    constraint needs, is chosen at the model's values.
    """
    derivation, size = Derivation(model), len(rows)

    def named(wanted: str, formula: Node) -> Node:
        return derivation.define(wanted, formula) if formula.args else formula

    for k in range(size):
        column = derivation.link(row[k] for row in rows[k:])
        pivots = [abs(value) for value in float_values(column, model.values)]
        if not max(pivots) > 0:
            raise ModelError(_SINGULAR)
        if pivots[0] < _LEAST_PIVOT * max(pivots):
            best = k + pivots.index(max(pivots))
            rows[k], rows[best] = rows[best], rows[k]
        for i in range(k + 1, size):
            factor = named(f"factor_{i + 1}_{k + 1}", rows[i][k] / rows[k][k])
            for j in range(k + 1, size + 1):
                if (reduced := rows[i][j] - factor * rows[k][j]) is not rows[i][j]:
                    rows[i][j] = named(f"reduced{k + 1}_{i + 1}_{j + 1}", reduced)
    solution = [ex.ZERO] * size
    for k in reversed(range(size)):
        known = ex.dot(rows[k][k + 1 : size], solution[k + 1 :])
        solution[k] = named(f"rates_{k}", (rows[k][-1] - known) / rows[k][k])
    added = {name: node for name, node in derivation.formulas.items() if name not in model.linked}
    return model.replace(definitions={**model.definitions, **added}), solution


def _free_stem(model: Model, stem: str) -> str:
    """A stem that starts none of the model's names. A scalar M does not stand in the way."""
    while any(name.startswith(f"{stem}_") or name == stem != "M" for name in model.linked):
        stem = f"own_{stem}"
    return stem
