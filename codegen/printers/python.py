"""Python, twice: on plain floats for one point, and on NumPy arrays for many."""

from collections.abc import Sequence
from typing import ClassVar

from .base import Binding, Code, Printer

_NUMPY = {
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "atan2": "arctan2",
    "pow": "power",
    "min": "minimum",
    "max": "maximum",
    "not": "logical_not",
}


class PointPrinter(Printer):
    """Floats and the math module. Choices are written inline, since a call costs more than the arithmetic."""

    repeats_operands: ClassVar[frozenset[str]] = frozenset({"min", "max", "sign", "square"})

    def operation(self, op: str, args: Sequence[Code]) -> Code:
        first, last = args[0].text, args[-1].text
        if op == "where":
            return Code(f"{args[1].within(Binding.LOGIC)} if {first} else {last}", Binding.CHOICE)
        if op in ("min", "max"):
            # A comparison with NaN is false, so the operand that may be NaN goes last.
            bound, value = (first, last) if args[0].literal else (last, first)
            unless_nan = "" if args[0].literal or args[1].literal else f" or {bound} != {bound}"
            beyond = ">" if op == "min" else "<"
            return Code(
                f"{bound} if {value} {beyond} {bound}{unless_nan} else {value}", Binding.CHOICE
            )
        if op == "sign":
            return Code(
                f"1.0 if {first} > 0.0 else -1.0 if {first} < 0.0 else {first}", Binding.CHOICE
            )
        if op == "square":
            return super().operation("mul", [args[0], args[0]])
        if op == "not":
            return Code("not " + args[0].within(Binding.ATOM), Binding.LOGIC)
        return super().operation(op, args)


class ArrayPrinter(Printer):
    """NumPy arrays."""

    logic: ClassVar[dict[str, str]] = {"and": " & ", "or": " | "}

    def function(self, op: str) -> str:
        return "np." + _NUMPY.get(op, op)

    def operation(self, op: str, args: Sequence[Code]) -> Code:
        if (
            op == "div" and args[0].literal and args[1].literal
        ):  # Python's own division raises at zero
            return Code(f"np.divide({args[0].text}, {args[1].text})")
        if op in self.logic:
            return Code(
                self.logic[op].join(arg.within(Binding.ATOM) for arg in args), Binding.LOGIC
            )
        return super().operation(op, args)
