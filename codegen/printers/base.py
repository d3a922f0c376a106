"""What all printers share: operators, and only the parentheses that keep the order of operations."""

from collections.abc import Sequence
from enum import IntEnum
from typing import ClassVar, NamedTuple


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
    """Prints arithmetic as infix operators and everything else as calls. A language overrides what differs."""

    logic: ClassVar[dict[str, str]] = {"and": " and ", "or": " or "}
    repeats_operands: ClassVar[frozenset[str]] = (
        frozenset()
    )  # operations whose operands must be named first

    def number(self, value: float) -> str:
        """A literal."""
        return repr(value)

    def function(self, op: str) -> str:
        """The name of the function that computes an operation."""
        return op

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
