"""What all printers share: operators, and just the parentheses that keep their order."""

from collections.abc import Sequence
from enum import IntEnum
from typing import ClassVar, NamedTuple

from ..program import LEAVES, Program


class Binding(IntEnum):
    """How tightly an expression holds together."""

    CHOICE = 0
    LOGIC = 1
    COMPARISON = 2
    SUM = 3
    PRODUCT = 4
    SIGN = 5
    POWER = 6
    ATOM = 7


class Code(NamedTuple):
    """A printed expression."""

    text: str
    binding: Binding = Binding.ATOM
    literal: bool = False
    call: str = ""  # the same as one function call, where a language can use that
    updates: tuple[tuple[str, str], ...] = ()  # still to do to the call's result: ("*=", "a")

    def within(self, binding: int) -> str:
        """The text, in parentheses if it binds less tightly than this."""
        return self.text if self.binding >= binding else f"({self.text})"


_INFIX = {
    "add": (" + ", Binding.SUM),
    "sub": (" - ", Binding.SUM),
    "mul": ("*", Binding.PRODUCT),
    "div": ("/", Binding.PRODUCT),
    "lt": (" < ", Binding.COMPARISON),
    "le": (" <= ", Binding.COMPARISON),
    "gt": (" > ", Binding.COMPARISON),
    "ge": (" >= ", Binding.COMPARISON),
    "eq": (" == ", Binding.COMPARISON),
    "ne": (" != ", Binding.COMPARISON),
}


class Printer:
    """Prints arithmetic as operators and the rest as calls. A language overrides what differs."""

    logic: ClassVar[dict[str, str]] = {"and": " and ", "or": " or "}

    def variables(self, program: Program) -> set[int]:
        """The instructions that get a variable: the named, and those used more than once."""
        shared = {index for index, count in program.uses.items() if count > 1}
        return {*program.labels, *(index for index in shared if not _is_free(program, index))}

    def number(self, value: float) -> str:
        """A literal."""
        return repr(value)

    def function(self, op: str) -> str:
        """The name of the function that computes an operation."""
        return op

    def solve(self, solver: str, args: Sequence[Code]) -> Code:
        """The call that solves a block of equations."""
        return Code(f"{solver}({', '.join(arg.text for arg in args)})")

    def unknown(self, solution: str, index: int) -> Code:
        """One of several unknowns in the variable that holds a solver's result."""
        return Code(f"{solution}[{index}]")

    def literal(self, value: float) -> Code:
        """A literal as an expression."""
        text = self.number(value)
        return Code(text, Binding.SIGN if text[0] == "-" else Binding.ATOM, literal=True)

    def operation(self, op: str, args: Sequence[Code]) -> Code:
        """One operation on printed operands."""
        if op in _INFIX:
            symbol, binding = _INFIX[op]
            right = args[1].within(
                Binding.POWER if args[1].text[0] == "-" and binding >= Binding.SUM else binding + 1
            )
            return Code(args[0].within(binding) + symbol + right, binding)
        if op in self.logic:
            return Code(
                self.logic[op].join(arg.within(Binding.COMPARISON) for arg in args), Binding.LOGIC
            )
        if op == "neg" and args[0].binding == Binding.PRODUCT and args[0].text[0] != "-":
            return Code("-" + args[0].text, Binding.PRODUCT)  # (-a)*b is exactly -(a*b)
        if op == "neg":
            return Code("-" + args[0].within(Binding.POWER), Binding.SIGN)
        return Code(f"{self.function(op)}({', '.join(arg.text for arg in args)})")


def _is_free(program: Program, index: int) -> bool:
    """Whether this is a leaf, or only the negative of something that has a name."""
    op, args, _ = program.instructions[index]
    if op == "neg":
        return args[0] in program.labels or program.instructions[args[0]].op in LEAVES
    return op in LEAVES
