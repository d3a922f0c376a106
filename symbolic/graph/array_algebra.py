"""Operations on vectors and matrices, which are NumPy arrays of nodes. A scalar is a node."""

from __future__ import annotations

import inspect
import math
from collections.abc import Container, Iterable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ...common.errors import ModelError
from ...common.vector_names import Shape, entry_names, shape_text
from ..limits import MAX_COUPLED, MAX_EXPANSION
from . import expression as ex
from .expression import Node
from .linear_systems import LinearSystem, solve_linear
from .lookup_tables import along_axes, linear_axis, spline

Value: TypeAlias = Any  # a node, or an array of them


def shape_of(value: Value) -> Shape:
    return () if isinstance(value, Node) else value.shape


def entries_of(value: Value) -> list[Node]:
    return [value] if isinstance(value, Node) else list(value.flat)


def array_of(entries: Iterable[Node], shape: Shape) -> Value:
    return np.fromiter(entries, object).reshape(shape)[()]


def checked_subscripts(name: str, shape: Shape, parts: Sequence[int | slice]) -> list[range]:
    """The indices that each subscript stands for. None wraps around, and no range is cut short."""
    if len(parts) > len(shape):
        raise ModelError(f"{name} is {shape_text(shape)}, so it cannot take {len(parts)} index(es)")
    ranges = []
    for part, length in zip(parts, shape, strict=False):
        if isinstance(part, slice):
            own = range(part.start or 0, length if part.stop is None else part.stop)
            text = f"the range {own.start}:{own.stop}"
        else:
            own, text = range(part, part + 1), f"the index {part}"
        if own.start >= own.stop:
            raise ModelError(f"{text} is empty: a range stops before its end")
        if own.start < 0 or own.stop > length:
            raise ModelError(f"{text} is outside {name}, which counts from 0 to {length - 1}")
        ranges.append(own)
    return ranges


class ArrayAlgebra:
    """Knows a model's arrays, and counts the scalar operations that they are expanded to.

    Its methods that `FUNCTIONS` names are functions of the model file.
    """

    FUNCTIONS = (
        "sum",
        "dot",
        "cross",
        "norm",
        "transpose",
        "solve",
        "interp",
        "interp2",
        "spline",
        "spline2",
    )

    def __init__(self, scalars: Container[str] = ()) -> None:
        self.scalars = scalars
        self.names: Container[str] = ()
        """All that the model declares, also where its shape is not yet known."""
        self.shapes: dict[str, Shape] = {}
        self.spent = 0
        self.is_used = False
        """Whether an expression has needed more than the scalar notation."""
        self.systems: list[LinearSystem] = []
        self._symbols: dict[str, Value] = {}

    def define(self, role: str, node: Node) -> Node:
        """What stands for an intermediate result."""
        return node

    def spend(self, operations: int) -> None:
        """Called before the work is done, so that too much of it is refused at once."""
        self.spent += operations
        if self.spent > MAX_EXPANSION:
            raise ModelError(
                f"the vectors and ranges expand to over {MAX_EXPANSION:,} operations, which is the "
                "limit. Write a sparse matrix as indexed equations."
            )

    def named(self, name: str) -> Value:
        if name not in self.shapes:
            return ex.symbol(name)
        self.is_used = True
        if name not in self._symbols:
            shape = self.shapes[name]
            self._symbols[name] = array_of(map(ex.symbol, entry_names(name, shape)), shape)
        return self._symbols[name]

    def apply(self, op: str, *args: Value) -> Value:
        """An operation on each entry. A scalar goes with every entry."""
        shapes = list(dict.fromkeys(arg.shape for arg in args if not isinstance(arg, Node)))
        if not shapes:
            return ex.apply(op, *args)
        if len(shapes) > 1:
            advice = ". The product of a matrix is written with @" * (op == "mul")
            raise ModelError(f"{_listed(shapes)} do not have the same shape{advice}")
        self.spend(math.prod(shapes[0]))
        return np.frompyfunc(partial(ex.apply, op), len(args), 1)(*args)

    def call(self, function: str, args: list[Value]) -> Value:
        method = getattr(self, function)
        if len(args) != (arity := len(inspect.signature(method).parameters)):
            raise ModelError(f"{function} takes {arity} argument(s), not {len(args)}")
        self.is_used |= function != "interp"
        return method(*args)

    def matmul(self, a: Value, b: Value) -> Value:
        left, right = shape_of(a), shape_of(b)
        if not (left and right and left[-1] == right[0]):
            raise ModelError(f"@ cannot multiply {_listed([left, right])}")
        self.is_used = True
        self.spend(2 * a.size * math.prod(right[1:]))
        return a @ b

    def sum(self, x: Value) -> Node:
        self.spend(len(entries := entries_of(x)))
        return ex.total(entries)

    def dot(self, a: Value, b: Value) -> Value:
        if len(shape_of(a)) != 1 or shape_of(a) != shape_of(b):
            raise ModelError(
                f"dot takes two vectors of one size, not {_listed(map(shape_of, (a, b)))}"
            )
        return self.matmul(a, b)

    def cross(self, a: Value, b: Value) -> Value:
        if not shape_of(a) == shape_of(b) == (3,):
            raise ModelError(f"cross takes two vectors of 3, not {_listed(map(shape_of, (a, b)))}")
        return array_of((a[i] * b[j] - a[j] * b[i] for i, j in ((1, 2), (2, 0), (0, 1))), (3,))

    def norm(self, x: Value) -> Node:
        return ex.sqrt(self.sum(self.apply("pow", x, ex.constant(2))))

    def transpose(self, x: Value) -> Value:
        if len(shape_of(x)) != 2:
            raise ModelError(
                f"transpose takes a matrix, not {shape_text(shape_of(x))}. A vector needs none: "
                "write x @ A, or [x] for the matrix with that one row"
            )
        return x.T

    def solve(self, matrix: Value, right: Value) -> Value:
        shapes = shape_of(matrix), shape_of(right)
        if not shapes[1] or shapes[0] != (shapes[1][0],) * 2:
            raise ModelError(f"solve takes a square matrix and as many rows, not {_listed(shapes)}")
        self.spend(matrix.size)
        size = len(matrix)
        filled = sum(entry is not ex.ZERO for entry in matrix.flat)
        self.spend(max(4 * filled, 2 * min(size, MAX_COUPLED) ** 2) * right.size)
        rows = tuple(tuple(self.define("matrix", ex.as_number(e)) for e in row) for row in matrix)
        columns = []
        for column in right.reshape(size, -1).T:
            forcing = tuple(self.define("forcing", ex.as_number(entry)) for entry in column)
            columns.append(solve_linear(rows, forcing, self.define))
            self.systems.append(LinearSystem(rows, forcing, tuple(columns[-1])))
        return array_of((x for row in zip(*columns, strict=True) for x in row), right.shape)

    def interp(self, x: Value, xs: Value, ys: Value) -> Value:
        if not len(shape_of(xs)) == len(shape_of(ys)) == 1:
            raise ModelError("the xs and the ys of interp are lists: interp(x, [0, 1], [2, 5])")
        self.spend(len(xs) * math.prod(shape_of(x)) * bool(shape_of(x)))
        return array_of((ex.interp(each, xs, ys) for each in entries_of(x)), shape_of(x))

    def interp2(self, x: Value, y: Value, xs: Value, ys: Value, zs: Value) -> Value:
        points = self._table_points([x, y], [xs, ys], zs, 8)
        values = (along_axes([linear_axis(a, xs), linear_axis(b, ys)], zs) for a, b in points)
        return array_of(values, shape_of(x) or shape_of(y))

    def spline(self, x: Value, xs: Value, ys: Value) -> Value:
        return self._spline([x], [xs], ys)

    def spline2(self, x: Value, y: Value, xs: Value, ys: Value, zs: Value) -> Value:
        return self._spline([x, y], [xs, ys], zs)

    def _spline(self, at: list[Value], grids: list[Value], entries: Value) -> Value:
        is_fixed = all(entry.op == "const" for entry in entries_of(entries))
        cost = (4 if len(at) > 1 else 30) + 2 * sum(shape_of(entries)) * (not is_fixed)
        points = self._table_points(at, grids, entries, cost)
        return array_of((spline(point, grids, entries) for point in points), max(map(shape_of, at)))

    def _table_points(
        self, at: list[Value], grids: list[Value], entries: Value, cost: int
    ) -> list[tuple[Node, ...]]:
        """The points at which a table is read, each of which has that cost for each entry."""
        shapes = [shape_of(grid) for grid in grids]
        if any(len(shape) != 1 or shape[0] < 2 for shape in shapes):
            raise ModelError("the grid of a table is a list of two or more numbers")
        if shape_of(entries) != (wanted := tuple(length for (length,) in shapes)):
            raise ModelError(
                f"the table's grid needs {shape_text(wanted)}, not {shape_text(shape_of(entries))}"
            )
        if len(own := {shape_of(x) for x in at} - {()}) > 1:
            raise ModelError(f"{_listed(sorted(own))} do not have the same shape")
        points = list(np.broadcast(*at))
        self.spend(cost * entries.size * len(points))
        return points


def _listed(shapes: Iterable[Shape]) -> str:
    return " and ".join(map(shape_text, shapes))
