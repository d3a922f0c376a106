"""A model's compiled functions, callable from Python at one point or at many."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..symbolic.derivatives import gradients
from ..symbolic.errors import InputError, listing
from ..symbolic.expression import Node
from ..symbolic.model import Model
from .engine.cache import say_no_compiler
from .engine.driver import load_equations
from .engine.source import function_files
from .signals import Array


def compile_model(model: Model) -> CompiledModel:
    """The model's dynamics, outputs and state Jacobian as compiled functions."""
    return CompiledModel(model)


class CompiledModel:
    """Each function takes the states `x`, inputs `u`, disturbances `d` and time `t`.

    What is left out has the model's value. A vector is one point, and an array with a row for each
    point gives a row of results for each. Outside the model's domain the results are NaN.
    """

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
        self._row = ["t", *model.states, *model.inputs, *model.disturbances]
        self._defaults = np.array([0.0, *(model.variables[name].value for name in self._row[1:])])
        self._parameters = np.array([variable.value for variable in model.parameters.values()])
        files, self._constant_count = function_files(model, self._nodes, self._row)
        self._library = load_equations(files)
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
        return self._evaluate("dynamics", self._points(x, u, d, t))

    def outputs(
        self,
        x: ArrayLike | None = None,
        u: ArrayLike | None = None,
        d: ArrayLike | None = None,
        *,
        t: ArrayLike = 0.0,
    ) -> Array:
        return self._evaluate("outputs", self._points(x, u, d, t))

    def jacobian(
        self,
        x: ArrayLike | None = None,
        u: ArrayLike | None = None,
        d: ArrayLike | None = None,
        *,
        t: ArrayLike = 0.0,
    ) -> Array:
        """The exact derivative of the dynamics by the states: a square matrix for each point."""
        entries, size = self._evaluate("jacobian", self._points(x, u, d, t)), len(self.model.states)
        dense = np.zeros((*entries.shape[:-1], size * size))
        dense[..., self._entries] = entries
        return dense.reshape(*entries.shape[:-1], size, size)

    def _points(
        self, x: ArrayLike | None, u: ArrayLike | None, d: ArrayLike | None, t: ArrayLike
    ) -> Array:
        model, start = self.model, 1
        try:
            parts = [(slice(0, 1), np.asarray(t, dtype=float)[..., None])]
            for label, given, names in (
                ("x", x, model.states),
                ("u", u, model.inputs),
                ("d", d, model.disturbances),
            ):
                if given is not None:
                    parts.append(
                        (slice(start, start + len(names)), _checked_vectors(label, given, names))
                    )
                start += len(names)
            points = np.empty(
                (*np.broadcast_shapes(*(part.shape[:-1] for _, part in parts)), start)
            )
        except (TypeError, ValueError) as error:
            raise InputError(
                f"x, u, d and t must be numbers, for the same number of points: {error}"
            ) from None
        points[...] = self._defaults
        for columns, part in parts:
            points[..., columns] = part
        return points

    def _evaluate(self, name: str, points: Array) -> Array:
        rows = points.reshape(-1, len(self._row))
        results = np.empty((len(rows), len(self._nodes[name])))
        if self._library is None:
            self._interpret(name, rows, results)
        else:
            arrays = (self._parameters, np.empty(self._constant_count), rows, results)
            parameters, constants, source, target = (
                ctypes.c_void_p(array.ctypes.data) for array in arrays
            )
            getattr(self._library, f"symloop_{name}")(
                parameters, constants, source, ctypes.c_size_t(len(rows)), target
            )
        return results.reshape(*points.shape[:-1], results.shape[1])

    def _interpret(self, name: str, rows: Array, results: Array) -> None:
        from ..symbolic.numeric import NumericFunction

        if name not in self._interpreted:
            self._interpreted[name] = NumericFunction(
                self._nodes[name], self._row, self.model.values
            )
        for index, row in enumerate(rows):
            results[index] = self._interpreted[name](row)


def _checked_vectors(label: str, given: ArrayLike, names: Mapping[str, object]) -> Array:
    vectors = np.atleast_1d(np.asarray(given, dtype=float))
    if vectors.shape[-1] != len(names):
        raise InputError(
            f"{label} needs {len(names)} numbers for each point ({listing(names) or 'none'}), "
            f"but has shape {vectors.shape}"
        )
    return vectors
