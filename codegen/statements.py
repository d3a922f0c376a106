"""Lay a program out as statements: one for each name in the model and each shared value, the rest inline."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

from .printers.base import Code, Printer
from .program import CONDITIONS, LEAVES, Instruction, Program

DEEPEST_EXPRESSION = 24  # compilers and Python's parser recurse on expressions


class Statement(NamedTuple):
    """`target = code`, which computes the instruction at `position`. A result also has its `key`."""

    kind: Literal["number", "condition", "result"]
    target: str
    code: str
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
) -> list[Statement]:
    """The statements of a program.

    `leaf` prints what is read, `local` names a new variable, and `targets` says where each result goes.
    With `reread_results`, a result needs no variable of its own: later statements read it from its target.
    """
    keys: defaultdict[int, list[Any]] = defaultdict(list)
    for key, index in program.results.items():
        keys[index].append(key)
    repeated = {
        arg
        for op, args, _ in program.instructions
        if op in printer.repeats_operands
        for arg in args
    }
    statements: list[Statement] = []
    codes: list[Code] = []
    depths: list[int] = []
    for index, instruction in enumerate(program.instructions):
        op, args, value = instruction
        if op in LEAVES:
            code, depth = printer.literal(value) if op == "constant" else Code(leaf(instruction)), 0
        else:
            code, depth = (
                printer.operation(op, [codes[arg] for arg in args]),
                1 + max(depths[arg] for arg in args),
            )
        results = list(keys.get(index, ()))
        shared = program.uses[index] > 1 and (op, depth) != ("neg", 1)
        named = index in program.labels or index in repeated or shared or depth > DEEPEST_EXPRESSION
        if depth and named:
            if reread_results and results:
                key = results.pop(0)
                statements.append(Statement("result", targets[key], code.text, index, key))
            else:
                kind: Literal["number", "condition"] = "condition" if op in CONDITIONS else "number"
                statements.append(Statement(kind, local(index), code.text, index))
            code, depth = Code(statements[-1].target), 0
        statements += [Statement("result", targets[key], code.text, index, key) for key in results]
        codes.append(code)
        depths.append(depth)
    return statements
