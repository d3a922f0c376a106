"""Fast numeric values and exact Jacobians, on CasADi's virtual machine: nothing is compiled."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import casadi
import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array
from ..graph.derivatives import gradients
from ..graph.expression import Node
from .casadi_expressions import to_sx


class NumericFunction:
    """Linked nodes as a function of the `free` names, with every other name held at its value.

    Time is 0 unless it is free or has a value. Results are NaN outside the domain. One object
    serves one thread at a time.
    """

    def __init__(self, nodes: Iterable[Node], free: Iterable[str], values: Mapping[str, float]):
        self.nodes, self.free = tuple(nodes), tuple(free)
        held = {"t": 0.0, **values}
        names = list(dict.fromkeys([*self.free, *held]))
        self._point = np.array([held.get(name, 0.0) for name in names], dtype=float)
        self._positions = {name: position for position, name in enumerate(names)}
        self._vector = casadi.SX.sym("point", len(names))
        self._symbols = dict(zip(names, casadi.vertsplit(self._vector), strict=True))

    def hold(self, values: Mapping[str, float]) -> None:
        """Changes the values of names that are not free."""
        for name, value in values.items():
            self._point[self._positions[name]] = value

    def __call__(self, point: ArrayLike) -> Array:
        self._point[: len(self.free)] = point
        return self._values().copy()

    def jacobian(self, point: ArrayLike) -> Array:
        """A row for each node and a column for each free name."""
        self._point[: len(self.free)] = point
        rows, columns, entries = self._sparse_jacobian
        dense = np.zeros((len(self.nodes), len(self.free)))
        dense[rows, columns] = entries()
        return dense

    @cached_property
    def _values(self) -> "_Buffered":
        return self._lower(self.nodes)

    @cached_property
    def _sparse_jacobian(self) -> tuple[list[int], list[int], "_Buffered"]:
        sparse = gradients(self.nodes, self.free)
        rows = [row for row, gradient in enumerate(sparse) for _ in gradient]
        columns = [self._positions[name] for gradient in sparse for name in gradient]
        return rows, columns, self._lower([e for gradient in sparse for e in gradient.values()])

    def _lower(self, nodes: Sequence[Node]) -> "_Buffered":
        column = casadi.densify(to_sx(nodes, self._symbols, differentiable=False))
        return _Buffered(casadi.Function("f", [self._vector], [column]), self._point)


class _Buffered:
    """A CasADi function bound to fixed arrays, which avoids its slow conversions on each call."""

    def __init__(self, function: casadi.Function, argument: Array) -> None:
        self._function = function
        self._result = np.zeros(function.nnz_out(0))
        self._buffer, self._run = function.buffer()
        self._buffer.set_arg(0, argument.data)
        self._buffer.set_res(0, self._result.data)

    def __call__(self) -> Array:
        self._run()
        return self._result
