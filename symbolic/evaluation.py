"""Plain floating-point evaluation: the reference for what each operation means."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.errors import AnalysisError, listing
from ..common.formatting import number
from ..common.result import Result
from ..common.vector_names import ByName
from .block_solver import solve_block, solve_linear_block
from .features import checks_features
from .graph import expression as ex
from .graph.definitions import needed_by
from .graph.derivatives import block_jacobians, gradients
from .graph.expression import Node
from .graph.functions import FUNCTIONS
from .graph.implicit import EquationBlock
from .graph.primitives import to_primitives

if TYPE_CHECKING:
    from .model import Model


def _interpolate(x: float, *entries: float) -> Any:
    return np.interp(x, entries[: len(entries) // 2], entries[len(entries) // 2 :])


FLOAT_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: function.on_arrays() for name, function in FUNCTIONS.items()},
    **{op: getattr(operator, op) for op in ("add", "sub", "mul", "neg", *ex.COMPARISONS)},
    **{op: getattr(np, f"logical_{op}") for op in ("and", "or", "not")},
    "div": np.divide,
    "pow": np.power,
    "clip": np.clip,
    "where": lambda condition, a, b: a if condition else b,
    "interp": _interpolate,
    "delay": lambda x, time: x,  # with no history, as at the start of a run
    "pi": lambda: math.pi,
}
ARRAY_OPERATIONS = FLOAT_OPERATIONS | {"where": np.where}


def float_values(
    nodes: Iterable[Node], values: Mapping[str, float], results: dict[Node, float] | None = None
) -> list[float]:
    """Each linked node's value, NaN or infinite outside its domain. Time is 0 unless given."""

    def visit(node: Node, args: list[float]) -> float:
        if node.op == "const":
            return float(node.value)
        if node.op == "symbol":
            return float(values.get("t", 0.0) if node is ex.TIME else values[node.value])
        if node.op == "implicit":
            return float(block_values(node.value[0], tuple(args))[node.value[1]])
        return float(FLOAT_OPERATIONS[node.op](*args))

    with np.errstate(all="ignore"):
        return ex.fold(nodes, visit, results)


def array_values(nodes: Iterable[Node], values: Mapping[str, ArrayLike]) -> list[Array]:
    """Each linked node's value at many points, in the shape that the values broadcast to."""

    def visit(node: Node, args: list[Any]) -> Any:
        if node.op == "const":
            return np.float64(node.value)
        if node.op == "symbol":
            return np.asarray(values[node.value], float)
        if node.op == "implicit":
            return unknown_values(node.value, args)
        return ARRAY_OPERATIONS[node.op](*args)

    shape = np.broadcast_shapes(*set(map(np.shape, values.values())))
    with np.errstate(all="ignore"):
        return [np.broadcast_to(value, shape) for value in ex.fold(to_primitives(nodes), visit)]


def float_jacobian(
    nodes: Sequence[Node], names: Sequence[str], values: Mapping[str, float]
) -> Array:
    """The slopes of linked nodes, for an estimate: one that is not finite counts as zero."""
    column = {name: index for index, name in enumerate(names)}
    rows = gradients(nodes, column)
    entries = {(i, column[name]): row[name] for i, row in enumerate(rows) for name in row}
    matrix = np.zeros((len(rows), len(column)))
    for place, entry in zip(entries, float_values(entries.values(), values), strict=True):
        matrix[place] = entry if math.isfinite(entry) else 0.0
    return matrix


@lru_cache(maxsize=4096)
def block_values(block: EquationBlock, args: tuple[float, ...]) -> list[float]:
    """The unknowns of a block for the values of its arguments, or NaN if none are found."""
    count, size = block.known_count, block.size
    constants, steps, places = _steps(block)

    def residuals(z: Sequence[float]) -> tuple[list[float], list[list[float]]]:
        values = [*z, *args[:count], *constants]
        for operation, operands in steps:
            values.append(operation(*[values[operand] for operand in operands]))
        first, *rows = ([float(values[place]) for place in row] for row in places)
        return first, rows

    with np.errstate(all="ignore"):
        if block.is_linear:
            return solve_linear_block(residuals, size)
        lower, upper = zip(*block.bounds, strict=True)
        return solve_block(
            residuals, args[count : count + size], lower, upper, args[count + size :]
        )


def unknown_values(unknown: tuple[EquationBlock, int], args: Sequence[ArrayLike]) -> Array:
    """The value of an implicit node at many points."""
    block, index = unknown
    points = np.broadcast_arrays(*args)
    rows = np.reshape(points, (len(points), -1)).T.tolist()
    return np.reshape([block_values(block, tuple(row))[index] for row in rows], points[0].shape)


@lru_cache(maxsize=256)
def _steps(
    block: EquationBlock,
) -> tuple[list[float], list[tuple[Any, list[int]]], list[list[int]]]:
    """A block's constants and operations, and the places of its residuals and Jacobian."""
    rows, symbols = [block.residuals, *block_jacobians(block)[0]], [*block.unknowns, *block.knowns]
    nodes = list(ex.postorder((node for row in rows for node in row), skip=set(symbols)))
    constants, operations = [n for n in nodes if not n.args], [n for n in nodes if n.args]
    place = {node: index for index, node in enumerate([*symbols, *constants, *operations])}
    steps = [(FLOAT_OPERATIONS[node.op], [place[arg] for arg in node.args]) for node in operations]
    return float_values(constants, {}), steps, [[place[node] for node in row] for row in rows]


def unsolved(model: Model, name: str) -> str:
    """Says that the equations for an algebraic unknown have no solution that was found."""
    formula = model.formulas[name]
    block = formula.value[0].nodes(formula.args) if formula.op == "implicit" else [formula]
    names = [other for other in model.algebraic if model.formulas[other] in block]
    nodes = {label: equation.node for label, equation in model.equations.items()}
    others = {n: f for n, f in model.formulas.items() if n not in model.algebraic}
    earlier = {*names, *needed_by([formula], model.formulas)}
    labels = []
    for label, node in nodes.items():
        used = model.algebraic.keys() & ex.names_in([node, *needed_by([node], others).values()])
        labels += [label] * (used <= earlier and not used.isdisjoint(names))
    is_bounded = any(
        math.isfinite(model.algebraic[n].min) or math.isfinite(model.algebraic[n].max)
        for n in names
    )
    return (
        f"no solution of [equations] {listing(labels)} was found for {listing(names)}"
        + " within min and max" * is_bounded
    )


def explain_non_finite(model: Model, values: Mapping[str, float]) -> str | None:
    """Which equation first turns non-finite at these values and why, or None if none matters."""
    values = model.values | dict(values)
    results: dict[Node, float] = {}
    for name, formula in model.formulas.items():
        (values[name],) = float_values([formula], values, results)
    places = {f"the dynamics of '{name}'": e.node for name, e in model.dynamics.items()}
    places |= {f"the unknown '{name}'": ex.symbol(name) for name in model.algebraic}
    places |= {f"the output '{name}'": e.node for name, e in model.outputs.items()}
    for place, root in places.items():
        if not math.isfinite(float_values([root], values, results)[0]):
            return _trace(model, place, root, results)
    return None


def _trace(model: Model, place: str, node: Node, results: Mapping[Node, float]) -> str:
    """Follows non-finite values down to the operation whose own arguments are all finite."""
    while True:
        if node.op == "symbol" and node.value in model.formulas:
            formula = model.formulas[node.value]
            if formula.op == "implicit" and all(math.isfinite(results[a]) for a in formula.args):
                return unsolved(model, node.value)
            place, node = f"the definition '{node.value}'", model.formulas[node.value]
            continue
        args = [node.args[1 if results[node.args[0]] else 2]] if node.op == "where" else node.args
        spoiled = [arg for arg in args if not math.isfinite(results[arg])]
        if not spoiled:
            break
        node = spoiled[0]
    causes = [f"{str(a)[:80]} = {number(results[a])}" for a in node.args if a.op != "const"]
    detail = f", with {' and '.join(causes)}" if causes else ""
    return f"{place} is not finite: {str(node)[:160]} gives {results[node]}{detail}"


@dataclass(frozen=True, repr=False)
class Evaluation(Result, report="evaluation"):
    """A model's equations at its values. A definition in a closed branch may be NaN."""

    model: Model
    dynamics: dict[str, float]
    outputs: dict[str, float]
    definitions: dict[str, float]
    algebraic: dict[str, float]

    def to_dict(self) -> dict[str, Any]:
        found = {
            "dynamics": self.dynamics,
            "outputs": self.outputs,
            "definitions": self.definitions,
        }
        return found | ({"algebraic": self.algebraic} if self.algebraic else {})


@checks_features
def evaluate(model: Model, *, time: float = 0.0) -> Evaluation:
    """The dynamics, outputs and definitions at the model's values."""
    values = model.values | {"t": time}
    results: dict[Node, float] = {}

    def named(names: Iterable[str], nodes: Iterable[Node]) -> dict[str, float]:
        return ByName(zip(names, float_values(nodes, values, results), strict=True))

    dynamics = named(model.states, model.linked_dynamics)
    outputs = named(model.outputs, model.linked_outputs)
    algebraic = named(model.algebraic, (model.linked[name] for name in model.algebraic))
    if not all(map(math.isfinite, [*dynamics.values(), *outputs.values(), *algebraic.values()])):
        raise AnalysisError(
            f"{model.name} is outside its domain at these values: "
            f"{explain_non_finite(model, values)}. Change them, or guard it with max or where."
        )
    definitions = named(model.definitions, (model.linked[name] for name in model.definitions))
    return Evaluation(model, dynamics, outputs, definitions, algebraic)
