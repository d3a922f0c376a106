"""A model's compiled functions, callable from Python at one point or at many."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..codegen.kernels import native_lanes
from ..codegen.simulator.interface import MATRIX
from ..codegen.simulator.source import rows_source
from ..common.arrays import Array
from ..common.errors import InputError, SimulationError, listing
from ..symbolic.features import checks_features
from ..symbolic.graph.derivatives import gradients
from ..symbolic.graph.expression import Node
from ..symbolic.model import Model, Variable
from .cache import say_no_compiler
from .driver import load_equations


def compile_model(model: Model) -> CompiledModel:
    """The model's dynamics, outputs and state Jacobian as compiled functions."""
    return CompiledModel(model)


class CompiledModel:
    """Each function takes the states `x`, inputs `u`, disturbances `d` and time `t`.

    What is left out has the model's value. A vector is one point, and an array with a row for each
    point gives a row of results for each. Outside the model's domain the results are NaN. Points
    run in the processor's vector lanes, and none depends on the others.
    """

    @checks_features
    def __init__(self, model: Model) -> None:
        self.model = model
        column = {name: index for index, name in enumerate(model.states)}
        rows = gradients(model.linked_dynamics, column)
        entries = {
            (row, column[name]): slope
            for row, slopes in enumerate(rows)
            for name, slope in slopes.items()
        }
        self._entries = [row * len(column) + place for row, place in entries]
        self._nodes: dict[str, Sequence[Node]] = {
            "dynamics": model.linked_dynamics,
            "outputs": model.linked_outputs,
            "jacobian": list(entries.values()),
        }
        sections = {"x": model.states, "u": model.inputs, "d": model.disturbances}
        self._columns = {"t": ["t"]} | {label: list(names) for label, names in sections.items()}
        self._defaults = {label: _values(section) for label, section in sections.items()}
        self._parameters = (ctypes.c_double * len(model.parameters))(*_values(model.parameters))
        source = rows_source(model, self._nodes, self._columns, native_lanes())
        self._library = load_equations(source)
        self._interpreted: dict[str, Callable[[Array], Array]] = {}
        if self._library is None:
            say_no_compiler()

    def dynamics(
        self,
        x: ArrayLike | None = None,
        u: ArrayLike | None = None,
        d: ArrayLike | None = None,
        *,
        t: ArrayLike = 0.0,
    ) -> Array:
        """The states' rates, or their next values if the model is discrete."""
        return self._evaluate("dynamics", self._arguments(x, u, d, t))

    def outputs(
        self,
        x: ArrayLike | None = None,
        u: ArrayLike | None = None,
        d: ArrayLike | None = None,
        *,
        t: ArrayLike = 0.0,
    ) -> Array:
        return self._evaluate("outputs", self._arguments(x, u, d, t))

    def jacobian(
        self,
        x: ArrayLike | None = None,
        u: ArrayLike | None = None,
        d: ArrayLike | None = None,
        *,
        t: ArrayLike = 0.0,
    ) -> Array:
        """The exact derivative of the dynamics by the states: a square matrix for each point."""
        entries, size = (
            self._evaluate("jacobian", self._arguments(x, u, d, t)),
            len(self.model.states),
        )
        dense = np.zeros((*entries.shape[:-1], size * size))
        dense[..., self._entries] = entries
        return dense.reshape(*entries.shape[:-1], size, size)

    def _arguments(
        self, x: ArrayLike | None, u: ArrayLike | None, d: ArrayLike | None, t: ArrayLike
    ) -> list[Array]:
        """t, x, u and d. Each is one vector for all points, or has a row for every point."""
        try:
            parts = [np.asarray(t, dtype=float)[..., None]]
            for label, given in {"x": x, "u": u, "d": d}.items():
                vectors = self._defaults[label] if given is None else given
                parts.append(_checked_vectors(label, vectors, self._columns[label]))
            shapes = {part.shape[:-1] for part in parts if part.ndim > 1}
            shape = np.broadcast_shapes(*shapes) if len(shapes) > 1 else next(iter(shapes), ())
        except (TypeError, ValueError) as error:
            raise InputError(
                f"x, u, d and t must be numbers, for the same number of points: {error}"
            ) from None
        return [_packed(_spread(part, shape) if part.ndim > 1 else part) for part in parts]

    def _evaluate(self, name: str, arguments: Sequence[Array]) -> Array:
        shape = max((part.shape[:-1] for part in arguments), key=len)
        by_column = any(map(_is_by_column, arguments))
        results = np.empty((*shape, len(self._nodes[name])), order="F" if by_column else "C")
        if self._library is None:
            self._interpret(name, arguments, results)
            return results
        matrices = (MATRIX.ctype * (len(arguments) + 1))(*map(_describe, [*arguments, results]))
        function = getattr(self._library, f"symloop_{name}")
        if function(self._parameters, matrices, ctypes.c_size_t(math.prod(shape))):
            raise SimulationError("there is not enough memory to evaluate this model")
        return results

    def _interpret(self, name: str, arguments: Sequence[Array], results: Array) -> None:
        from ..symbolic.interop.numeric import NumericFunction

        if name not in self._interpreted:
            row = [column for names in self._columns.values() for column in names]
            self._interpreted[name] = NumericFunction(self._nodes[name], row, self.model.values)
        shape = results.shape[:-1]
        rows = np.concatenate([_spread(part, shape) for part in arguments], axis=-1)
        for index in np.ndindex(shape):
            results[index] = self._interpreted[name](rows[index])


def _describe(array: Array) -> ctypes.Structure:
    if _is_by_column(array):
        return MATRIX.ctype(array.ctypes.data, 1, len(array))
    return MATRIX.ctype(array.ctypes.data, array.shape[-1] if array.ndim > 1 else 0, 1)


def _is_by_column(array: Array) -> bool:
    return array.ndim == 2 and np.isfortran(array)


def _packed(array: Array) -> Array:
    return array if _is_by_column(array) else np.ascontiguousarray(array)


def _values(section: Mapping[str, Variable]) -> Array:
    return np.array([variable.value for variable in section.values()], dtype=float)


def _spread(part: Array, shape: tuple[int, ...]) -> Array:
    return part if part.shape[:-1] == shape else np.broadcast_to(part, (*shape, part.shape[-1]))


def _checked_vectors(label: str, given: ArrayLike, names: Sequence[str]) -> Array:
    vectors = np.atleast_1d(np.asarray(given, dtype=float))
    if vectors.shape[-1] != len(names):
        raise InputError(
            f"{label} needs {len(names)} numbers for each point ({listing(names) or 'none'}), "
            f"but has shape {vectors.shape}"
        )
    return vectors
