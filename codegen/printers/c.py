"""C99 in either precision, and the dialect of the simulator's kernels."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from ...symbolic.graph.functions import FUNCTIONS
from .base import Binding, Code, Printer

# The functions that C lacks, which are written out in each file that needs them.
HELPERS = {name: function for name, function in FUNCTIONS.items() if function.c_body}


class _CSolverCalls(Printer):
    """Calls of the solvers in templates/c/newton.c.j2."""

    real = "sl_real"

    def solve(self, solver: str, args: Sequence[Code]) -> Code:
        return Code(f"{solver}((const {self.real}[]){{{', '.join(arg.text for arg in args)}}})")

    def unknown(self, solution: str, index: int) -> Code:
        return Code(f"{solution}.z[{index}]")


class CPrinter(_CSolverCalls):
    """Scalar C. In single precision every literal and function is a float's."""

    logic: ClassVar[dict[str, str]] = {"and": " && ", "or": " || "}

    def __init__(self, precision: str = "double") -> None:
        self.real, self.suffix = ("float", "f") if precision == "single" else ("double", "")

    def number(self, value: float) -> str:
        if not self.suffix:
            return repr(value)
        return f"{float(str(np.float32(value)))!r}f"  # the fewest digits that give this float

    def function(self, op: str) -> str:
        name = FUNCTIONS[op].c if op in FUNCTIONS else op
        return name if op in HELPERS or op == "square" else name + self.suffix

    def operation(self, op: str, args: Sequence[Code]) -> Code:
        if op == "where":
            condition, taken, other = args
            text = (
                f"{condition.within(Binding.LOGIC)} ? {taken.within(Binding.LOGIC)} : {other.text}"
            )
            return Code(text, Binding.CHOICE)
        if op == "div" and _literal_value(args[1]) == 0:
            return self._over_zero(args[0])
        if op == "not":
            return Code("!" + args[0].within(Binding.ATOM), Binding.SIGN)
        return super().operation(op, args)

    def _over_zero(self, top: Code) -> Code:
        """The same as top/0.0, which MSVC refuses to compile."""
        cast, value = "" if self.suffix else "(double)", _literal_value(top)
        if value is None:
            return super().operation("mul", [top, Code(f"{cast}INFINITY")])
        return Code("-" * (value < 0) + cast + ("INFINITY" if value else "NAN"), Binding.SIGN)


def _literal_value(code: Code) -> float | None:
    return float(code.text.removesuffix("f")) if code.literal else None


class KernelPrinter(CPrinter):
    """One lane of a kernel: scalar C with the prelude's function names."""

    def function(self, op: str) -> str:
        return f"sl_{op}"


class LanePrinter(_CSolverCalls):
    """Several lanes at once: both sides of a choice are computed, and a mask selects."""

    logic: ClassVar[dict[str, str]] = {"and": " & ", "or": " | "}

    def __init__(self, *, inline_sines: bool = False) -> None:
        """Inlined, the sine and cosine of one angle share their work, but compile more slowly."""
        self._quarter_turns = {"sin": 0, "cos": 1} if inline_sines else {}

    def literal(self, value: float) -> Code:
        return Code(f"sl_splat({value!r})", literal=True)

    def function(self, op: str) -> str:
        return "sl_select" if op == "where" else f"sl_{op}"

    def operation(self, op: str, args: Sequence[Code]) -> Code:
        if op in self._quarter_turns:
            return Code(f"sl_shifted_sin({args[0].text}, {self._quarter_turns[op]})")
        if op in self.logic:
            return Code(
                self.logic[op].join(arg.within(Binding.ATOM) for arg in args), Binding.LOGIC
            )
        return super().operation(op, args)
