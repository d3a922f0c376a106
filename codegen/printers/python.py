"""Python, twice: on plain floats for one point, and on NumPy arrays for many."""

from collections.abc import Container, Sequence
from typing import ClassVar

from ...symbolic.graph.functions import FUNCTIONS
from ..program import LEAVES, Program
from .base import Binding, Code, Printer

_INLINE = {name: function.python for name, function in FUNCTIONS.items() if function.python}
_REPEATING = (*_INLINE, "square", "unless_positive")
_OFTEN = 4
_MOST_UPDATES = 8
_OPERATORS = {
    "add": ("add", "+="),
    "sub": ("subtract", "-="),
    "mul": ("multiply", "*="),
    "div": ("divide", "/="),
}
_NUMPY = {name: f.numpy for name, f in FUNCTIONS.items()} | {"pow": "power", "not": "logical_not"}


class PythonPrinter(Printer):
    """What floats and arrays have in common."""

    def variables(self, program: Program) -> set[int]:
        return super().variables(program) | _operands(program, ["unless_positive"])

    def operation(self, op: str, args: Sequence[Code]) -> Code:
        if op == "unless_positive":
            product = super().operation("mul", args).text
            return Code(f"{args[1].text} if {args[0].text} > 0.0 else {product}", Binding.CHOICE)
        return super().operation(op, args)


class PointPrinter(PythonPrinter):
    """Floats and the math module. Choices are inline, since a call costs more than arithmetic."""

    def variables(self, program: Program) -> set[int]:
        """Only what is used twice, if only by one choice, and the constants that are read often."""
        instructions = program.instructions
        often = {index for index, count in program.uses.items() if count >= _OFTEN}
        return (
            {index for index in super().variables(program) if program.uses[index] > 1}
            | _operands(program, _REPEATING)
            | {index for index in often if instructions[index].op == "stored"}
        )

    def operation(self, op: str, args: Sequence[Code]) -> Code:
        first, last = args[0].text, args[-1].text
        if op == "where":
            return Code(f"{args[1].within(Binding.LOGIC)} if {first} else {last}", Binding.CHOICE)
        if op in ("min", "max") and (args[0].literal or args[1].literal):
            # A comparison with NaN is false, so the operand that may be NaN goes last.
            bound, value = (first, last) if args[0].literal else (last, first)
            beyond = ">" if op == "min" else "<"
            return Code(f"{bound} if {value} {beyond} {bound} else {value}", Binding.CHOICE)
        if op in _INLINE:
            operands = (arg.within(Binding.ATOM) for arg in args)
            return Code(_INLINE[op].format(*operands), Binding.CHOICE)
        if op == "square":
            return super().operation("mul", [args[0], args[0]])
        if op == "not":
            return Code("not " + args[0].within(Binding.ATOM), Binding.LOGIC)
        return super().operation(op, args)


class ArrayPrinter(PythonPrinter):
    """NumPy arrays."""

    logic: ClassVar[dict[str, str]] = {"and": " & ", "or": " | "}

    def __init__(self, *, batch: bool = False, in_place: bool = False) -> None:
        """A `batch` has the module's own `_sin` and `_cos`. Results may be built up `in_place`."""
        self._own = ("sin", "cos") if batch else ()
        self._in_place = in_place

    def function(self, op: str) -> str:
        name = _NUMPY.get(op, op)
        return f"_{op}" if op in self._own or name is None else f"np.{name}"

    def operation(self, op: str, args: Sequence[Code]) -> Code:
        # Python's own division raises at zero.
        if op == "div" and args[0].literal and args[1].literal:
            return Code(f"np.divide({args[0].text}, {args[1].text})")
        if op in self.logic:
            return Code(
                self.logic[op].join(arg.within(Binding.ATOM) for arg in args), Binding.LOGIC
            )
        code = super().operation(op, args)
        if op not in _OPERATORS:
            return code
        function, update = _OPERATORS[op]
        orders = [args, args[::-1]] if op in ("add", "mul") else [args]
        for begun, other in orders:
            if self._in_place and begun.call and len(begun.updates) < _MOST_UPDATES:
                updates = (*begun.updates, (update, other.text))
                return code._replace(call=begun.call, updates=updates)
        return code._replace(call=f"np.{function}({args[0].text}, {args[1].text})")


def _operands(program: Program, ops: Container[str]) -> set[int]:
    """What these operations read, leaves aside."""
    read = {arg for op, args, _ in program.instructions if op in ops for arg in args}
    return {index for index in read if program.instructions[index].op not in LEAVES}
