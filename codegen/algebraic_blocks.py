"""What a target needs to solve the blocks of algebraic equations in a program."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from ..symbolic import block_solver
from ..symbolic.graph.derivatives import block_jacobians
from ..symbolic.graph.expression import ZERO
from ..symbolic.graph.implicit import EquationBlock
from .lowering import lower
from .passes.calls import expand_powers
from .printers.base import Printer
from .printers.c import HELPERS, CPrinter
from .program import Program
from .statements import Statement, lay_out
from .templating import render

# CONVERGED and NOISE of the solver, for floats of seven digits.
_SINGLE_TOLERANCES = (4e-6, 2e-4)
_LARGEST_SINGLE = 3e38  # a larger literal would overflow a float, which compilers warn of


class Solver(NamedTuple):
    """The function `name` solves a block, whose `statements` compute g and J from a and z."""

    name: str
    block: EquationBlock
    statements: list[Statement]
    comment: str


def blocks_in(program: Program) -> dict[EquationBlock, int]:
    """Each block that the program solves, with the first instruction that does."""
    found: dict[EquationBlock, int] = {}
    for index, (op, _, value) in enumerate(program.instructions):
        if op == "implicit":
            found.setdefault(value[0], index)
    return found


def c_solvers(
    names: Mapping[EquationBlock, str],
    comment: Callable[[EquationBlock], str] = lambda _: "",
    *,
    precision: str = "double",
    lanes: int = 1,
) -> str:
    """The C functions of these names. With `lanes` they take and give a kernel's vectors."""
    if not names:
        return ""
    printer = _BlockPrinter(precision)
    solvers = _solvers(names, comment, printer, lambda block, i, j: f"J[{i * block.size + j}]")
    used = block_operations(names)
    tolerances = (block_solver.CONVERGED, block_solver.NOISE)
    return render(
        "c/newton.c.j2",
        solvers=solvers,
        largest=max(block.size for block in names),
        iterates=not all(block.is_linear for block in names),
        helpers=[function for op, function in HELPERS.items() if op in used],
        squares="square" in used,
        method=block_solver,
        tolerances=_SINGLE_TOLERANCES if printer.suffix else tolerances,
        real=printer.real,
        f=printer.suffix,
        number=printer.bound,
        lanes=lanes,
    )


def python_solvers(
    names: Mapping[EquationBlock, str], comment: Callable[[EquationBlock], str], printer: Printer
) -> str:
    """The Python functions of these names, with the library's own Newton iteration."""
    if not names:
        return ""
    source = inspect.getsource(block_solver)
    return render(
        "python/newton.py.j2",
        solvers=_solvers(names, comment, printer, lambda _, i, j: f"J[{i}][{j}]"),
        method=source[source.index("\nfrom ") :].strip(),
    )


def block_operations(blocks: Iterable[EquationBlock]) -> set[str]:
    return {op for block in blocks for op in _program(block).operations}


class _BlockPrinter(CPrinter):
    """Scalar C with helpers of its own, which may stand beside those of any other dialect."""

    def function(self, op: str) -> str:
        return "block_" * (op in HELPERS or op == "square") + super().function(op)

    def bound(self, value: float) -> str:
        if abs(value) < (_LARGEST_SINGLE if self.suffix else math.inf):
            return self.number(value)
        return "-" * (value < 0) + f"({self.real})INFINITY"


def _program(block: EquationBlock) -> Program:
    """Its results are keyed by row for a residual, and by row and column for the Jacobian."""
    results: dict[Any, Any] = dict(enumerate(block.residuals))
    for i, row in enumerate(block_jacobians(block)[0]):
        results |= {(i, j): entry for j, entry in enumerate(row) if entry is not ZERO}
    return expand_powers(lower(results, ()), quarters=False)


def _solvers(
    names: Mapping[EquationBlock, str],
    comment: Callable[[EquationBlock], str],
    printer: Printer,
    entry: Callable[[EquationBlock, int, int], str],
) -> list[Solver]:
    solvers = []
    for block, name in names.items():
        program = _program(block)
        statements = lay_out(
            program,
            printer,
            leaf=lambda leaf: f"{leaf.value[1]}[{leaf.value[2:]}]",  # #z0 is z[0]
            local="v{}".format,
            targets={
                key: entry(block, *key) if isinstance(key, tuple) else f"g[{key}]"
                for key in program.results
            },
        )
        solvers.append(Solver(name, block, statements, comment(block)))
    return solvers
