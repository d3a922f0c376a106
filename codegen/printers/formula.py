"""The model file's own notation, for comments and for naming what the optimiser introduces."""

import math
from collections.abc import Callable, Sequence

from ..program import LEAVES, Instruction, Program
from .base import Binding, Code, Printer

LONGEST = 200


class FormulaPrinter(Printer):
    """Prints as a model file would."""

    def number(self, value: float) -> str:
        return "pi" if value == math.pi else repr(value).removesuffix(".0")

    def operation(self, op: str, args: Sequence[Code]) -> Code:
        if op in ("square", "pow"):
            exponent = "2" if op == "square" else args[1].within(Binding.ATOM)
            return Code(f"{args[0].within(Binding.ATOM)}^{exponent}", Binding.POWER)
        return super().operation(op, args)


def formulas(
    program: Program, leaf: Callable[[Instruction], str] = lambda leaf: str(leaf.value)
) -> list[str | None]:
    """Each instruction as a formula over named values, or None if too long to read."""
    printer = FormulaPrinter()
    texts: list[str | None] = []
    operands: list[Code | None] = []
    for index, instruction in enumerate(program.instructions):
        args = [code for arg in instruction.args if (code := operands[arg])]
        code = None
        if instruction.op in LEAVES:
            code = (
                printer.literal(instruction.value)
                if instruction.op == "constant"
                else Code(leaf(instruction))
            )
        elif len(args) == len(instruction.args) and instruction.op != "implicit":
            code = printer.operation(instruction.op, args)
        code = code if code and len(code.text) <= LONGEST else None
        texts.append(code.text if code else None)
        operands.append(Code(program.labels[index].name) if index in program.labels else code)
    return texts
