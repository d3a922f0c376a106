"""Tables in several dimensions, and smooth ones, in terms of the graph's own operations."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ...common.errors import ModelError
from . import expression as ex
from .expression import Node

Axis = Callable[[Sequence[Node]], Node]
"""Interpolates along one dimension, from the entries along it."""


def along_axes(axes: Sequence[Axis], entries: Any) -> Node:
    """The value of a table whose entries are nested in the order of its axes."""
    first, *others = axes
    return first([along_axes(others, inner) for inner in entries] if others else list(entries))


def linear_axis(x: Node, grid: Sequence[Node], *, extrapolate: bool = False) -> Axis:
    """Outside the grid it holds the end values, or else goes on along the end segments."""

    def axis(ys: Sequence[Node]) -> Node:
        inside = ex.interp(x, grid, ys)
        if not extrapolate:
            return inside
        first, last = (
            ys[k] + (ys[j] - ys[k]) / (grid[j] - grid[k]) * (x - grid[k])
            for k, j in ((0, 1), (-1, -2))
        )
        return ex.where(x < grid[0], first, ex.where(x > grid[-1], last, inside))

    return axis


def bspline_axis(x: Node, knots: Sequence[float], degree: int) -> Axis:
    """A B-spline from its coefficients, by the recursion of Cox and de Boor. Zero off its knots."""
    below = [x < knot if knot < knots[-1] else x <= knot for knot in knots]
    basis = [
        ex.where(~(x < left) & below[i + 1], 1, 0) if left < right else ex.ZERO
        for i, (left, right) in enumerate(pairwise(knots))
    ]
    for order in range(1, degree + 1):
        spans = [ex.constant(high) - low for low, high in zip(knots, knots[order:], strict=False)]
        scaled = [b / span if b is not ex.ZERO else b for b, span in zip(basis, spans, strict=True)]
        basis = [
            (x - knots[i]) * rising + (knots[i + order + 1] - x) * falling
            for i, (rising, falling) in enumerate(pairwise(scaled))
        ]
    return lambda coefficients: ex.dot(coefficients, basis)


def spline(points: Sequence[Node], grids: Sequence[Sequence[Node]], entries: Any) -> Node:
    """The cubic not-a-knot spline through a table, which holds its end values outside it."""
    from scipy.interpolate import make_interp_spline

    is_fixed = all(entry.op == "const" for entry in entries.flat)
    coefficients = np.vectorize(lambda e: float(e.value))(entries) if is_fixed else entries
    axes = []
    for number, (x, grid) in enumerate(zip(points, grids, strict=True)):
        if any(knot.op != "const" for knot in grid):
            raise ModelError("the grid of a spline must be plain numbers")
        xs, degree = [float(knot.value) for knot in grid], min(3, len(grid) - 1)
        if any(left >= right for left, right in pairwise(xs)):
            raise ModelError("the grid of a spline must rise strictly")
        rows = np.moveaxis(coefficients, number, 0)
        fitted = make_interp_spline(xs, rows if is_fixed else np.eye(len(xs)), degree)
        if not np.isfinite(fitted.c).all():
            raise ModelError("the spline through this table is beyond the range of floating point")
        coefficients = np.moveaxis(
            fitted.c if is_fixed else fitted.c.astype(object) @ rows, 0, number
        )
        axes.append(bspline_axis(ex.clip(x, xs[0], xs[-1]), fitted.t.tolist(), degree))
    return along_axes(axes, np.frompyfunc(ex.as_number, 1, 1)(coefficients))
