"""Plain floating-point evaluation: the reference for what each operation means."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.errors import AnalysisError
from ..common.formatting import number
from ..common.result import Result
from ..common.vector_names import ByName
from .features import checks_features
from .graph import expression as ex
from .graph.derivatives import gradients
from .graph.expression import Node
from .graph.functions import FUNCTIONS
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


def explain_non_finite(model: Model, values: Mapping[str, float]) -> str | None:
    """Which equation first turns non-finite at these values and why, or None if none matters."""
    values = model.values | dict(values)
    results: dict[Node, float] = {}
    for name, formula in model.formulas.items():
        (values[name],) = float_values([formula], values, results)
    places = {f"the dynamics of '{name}'": e.node for name, e in model.dynamics.items()}
    places |= {f"the output '{name}'": e.node for name, e in model.outputs.items()}
    for place, root in places.items():
        if not math.isfinite(float_values([root], values, results)[0]):
            return _trace(model, place, root, results)
    return None


def _trace(model: Model, place: str, node: Node, results: Mapping[Node, float]) -> str:
    """Follows non-finite values down to the operation whose own arguments are all finite."""
    while True:
        if node.op == "symbol" and node.value in model.formulas:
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

    def to_dict(self) -> dict[str, Any]:
        return {"dynamics": self.dynamics, "outputs": self.outputs, "definitions": self.definitions}


@checks_features
def evaluate(model: Model, *, time: float = 0.0) -> Evaluation:
    """The dynamics, outputs and definitions at the model's values."""
    values = model.values | {"t": time}
    results: dict[Node, float] = {}

    def named(names: Iterable[str], nodes: Iterable[Node]) -> dict[str, float]:
        return ByName(zip(names, float_values(nodes, values, results), strict=True))

    dynamics = named(model.states, model.linked_dynamics)
    outputs = named(model.outputs, model.linked_outputs)
    if not all(map(math.isfinite, [*dynamics.values(), *outputs.values()])):
        raise AnalysisError(
            f"{model.name} is outside its domain at these values: "
            f"{explain_non_finite(model, values)}. Change them, or guard it with max or where."
        )
    definitions = named(model.definitions, (model.linked[name] for name in model.definitions))
    return Evaluation(model, dynamics, outputs, definitions)
