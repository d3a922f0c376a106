"""Lay a program out as statements: one for each named or shared value, and the rest inline."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

from ..symbolic.graph.expression import CONDITIONS
from ..symbolic.graph.implicit import EquationBlock
from .printers.base import Code, Printer
from .program import LEAVES, Instruction, Program

DEEPEST_EXPRESSION = 24  # compilers and Python's parser recurse on expressions


class Statement(NamedTuple):
    """`target = code`, for the instruction at `position`. A result also has its `key`."""

    kind: Literal["number", "condition", "solution", "result"]
    target: str
    code: Code
    position: int
    key: Any = None


def lay_out(
    program: Program,
    printer: Printer,
    *,
    leaf: Callable[[Instruction], str],
    local: Callable[[int], str],
    targets: Mapping[Any, str],
    reread_results: bool = False,
    solvers: Mapping[EquationBlock, str] | None = None,
    solution: Callable[[int], str] = "solved{}".format,
) -> list[Statement]:
    """The statements of a program.

    `leaf` prints what is read, `local` names a new variable, and `targets` says where each result
    goes. With `reread_results`, later statements read a result from its target, not a variable.
    `solvers` names the function for each block of equations, and `solution` its result.
    """
    keys: defaultdict[int, list[Any]] = defaultdict(list)
    for key, index in program.results.items():
        keys[index].append(key)
    named = printer.variables(program)
    statements: list[Statement] = []
    codes: list[Code] = []
    depths: list[int] = []
    solved: dict[object, str] = {}
    for index, instruction in enumerate(program.instructions):
        op, args, value = instruction
        if op in LEAVES:
            code = printer.literal(value) if op == "constant" else Code(leaf(instruction))
        elif op == "implicit":
            block, unknown = value
            code = printer.solve((solvers or {})[block], [codes[arg] for arg in args])
            if block.size > 1:
                if (block, args) not in solved:
                    solved[block, args] = solution(index)
                    statements.append(Statement("solution", solved[block, args], code, index))
                code = printer.unknown(solved[block, args], unknown)
        else:
            code = printer.operation(op, [codes[arg] for arg in args])
        depth = max((depths[arg] + 1 for arg in args), default=0)
        results = keys.pop(index, [])
        if index in named or depth > DEEPEST_EXPRESSION:
            if reread_results and results:
                key = results.pop(0)
                statements.append(Statement("result", targets[key], code, index, key))
            elif op in CONDITIONS:
                statements.append(Statement("condition", local(index), code, index))
            else:
                statements.append(Statement("number", local(index), code, index))
            code, depth = Code(statements[-1].target), 0
        statements += [Statement("result", targets[key], code, index, key) for key in results]
        codes.append(code)
        depths.append(depth)
    return statements
