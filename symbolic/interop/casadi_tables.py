"""Converts CasADi's linear and B-spline interpolants to the graph."""

import itertools
import re
from collections.abc import Callable, Sequence

import casadi
import numpy as np

from ...common.errors import ModelError
from ..evaluation import float_values
from ..graph import expression as ex
from ..graph.expression import Node
from ..graph.lookup_tables import along_axes, bspline_axis, linear_axis

Table = Callable[[Sequence[Node]], list[Node]]

_ARRAY = re.compile(r"static const casadi_\w+ (\w+)\[\d+\] =\s*\{([^}]*)\}")
_CALL = re.compile(r"(interpn|nd_boor_eval)\)?\((?!casadi_real)([^;\n]*)\);")
_AGREEMENT = 1e-9  # of the largest entry; a misread table is off by far more, and rounding by less


def read_table(function: casadi.Function) -> Table:
    """What gives an interpolant's results from its arguments.

    CasADi shows a table's numbers only in the C that it generates. They are read from there, and
    the outcome is held against the interpolant itself.
    """
    generator = casadi.CodeGenerator("table")
    generator.add(function)
    source = generator.dump()
    try:
        arrays = {name: list(map(float, text.split(","))) for name, text in _ARRAY.findall(source)}
        ((kind, text),) = _CALL.findall(source)
        given = [arrays.get(argument.strip(), []) for argument in text.split(",")]
        knots, ends = given[2], map(int, given[3])
        grids = [knots[start:stop] for start, stop in itertools.pairwise(ends)]
        degrees = [int(degree) for degree in given[4]] if kind == "nd_boor_eval" else None
        entries = given[6 if degrees else 4]
        table = _table(grids, degrees, entries)
        if function.n_in() == 1 and _agrees(function, table, grids, max(map(abs, entries))):
            return table
    except (ValueError, IndexError):
        pass
    raise ModelError(
        f"the interpolant '{function.name()}' cannot be read. Its grid and its values must be "
        "finite numbers, and not arguments."
    )


def _table(grids: list[list[float]], degrees: list[int] | None, entries: list[float]) -> Table:
    """CasADi lists the results first, and then along each axis in turn."""
    lengths = [len(grid) - (degrees[k] + 1 if degrees else 0) for k, grid in enumerate(grids)]
    nodes = np.fromiter(map(ex.constant, entries), object).reshape((-1, *lengths), order="F")

    def table(point: Sequence[Node]) -> list[Node]:
        axes = [
            bspline_axis(x, grid, degrees[k])
            if degrees
            else linear_axis(x, list(map(ex.constant, grid)), extrapolate=True)
            for k, (x, grid) in enumerate(zip(point, grids, strict=True))
        ]
        return [along_axes(axes, own) for own in nodes]

    return table


def _agrees(function: casadi.Function, table: Table, grids: list[list[float]], size: float) -> bool:
    names = [f"x{k}" for k in range(len(grids))]
    nodes = table(list(map(ex.symbol, names)))
    for shares in np.random.default_rng(0).uniform(-0.1, 1.1, (6, len(grids))):
        point = [
            grid[0] + share * (grid[-1] - grid[0])
            for grid, share in zip(grids, shares, strict=True)
        ]
        ours = float_values(nodes, dict(zip(names, point, strict=True)))
        if not np.allclose(ours, function(point).nonzeros(), _AGREEMENT, _AGREEMENT * size):
            return False
    return True
