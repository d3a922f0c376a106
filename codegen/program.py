"""The intermediate form: straight-line code in which every value is computed once."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from ..symbolic.graph.functions import FUNCTIONS, SWITCHES

# A parameter is fixed between calls, a variable is not, and `stored` reads a result of `init`.
LEAVES = frozenset({"constant", "parameter", "variable", "stored"})
# Passes add three operations: `square(a)`, `quotient(a, b)`, which is a/b to within a rounding, and
# `unless_positive(c, x)`, which is c*x, but x where the fixed c is positive.
# A square root, and a choice among pieces, take a processor only an instruction or two.
LIBRARY_CALLS = frozenset({"pow", *FUNCTIONS} - {"sqrt", *SWITCHES})


class Instruction(NamedTuple):
    """An operation on earlier instructions, by position. A leaf's `value` is a number or name.

    That of an `implicit` instruction is its block and its index there.
    """

    op: str
    args: tuple[int, ...] = ()
    value: Any = None


class Label(NamedTuple):
    """What the model calls a value."""

    name: str
    unit: str = ""
    doc: str = ""
    derived: bool = False  # true for a name that the model does not contain, such as a derivative's
    origin: str = ""  # the definition that this is, but for a fixed factor

    def unscaled(self) -> "Label":
        """The label of this value without its fixed factor."""
        origin = "" if self.derived else self.name
        return Label(f"{self.name}_unscaled", self.unit, self.doc, derived=True, origin=origin)


@dataclass(frozen=True)
class Program:
    """Instructions in order of execution, the results among them, and their names, if any."""

    instructions: tuple[Instruction, ...]
    results: Mapping[Any, int]
    labels: Mapping[int, Label]

    @cached_property
    def uses(self) -> Counter[int]:
        """How often each instruction is read, by another or as a result."""
        uses = Counter(arg for instruction in self.instructions for arg in instruction.args)
        uses.update(self.results.values())
        return uses

    @cached_property
    def fixed(self) -> list[bool]:
        """For each instruction, whether it depends on no variable."""
        fixed: list[bool] = []
        for op, args, _ in self.instructions:
            fixed.append(op != "variable" and all(map(fixed.__getitem__, args)))
        return fixed

    @cached_property
    def owners(self) -> list[Any]:
        """For each instruction, the first equation it is part of: a `Label` or a result's key."""
        owners: dict[int, Any] = {index: key for key, index in reversed(list(self.results.items()))}
        owners |= self.labels
        roots = {index for index in owners if index in self.labels or not self.fixed[index]}
        for index in reversed(range(len(self.instructions))):
            owners.update(
                {arg: owners[index] for arg in self.instructions[index].args if arg not in roots}
            )
        return [owners[index] for index in range(len(self.instructions))]

    @property
    def operations(self) -> Counter[str]:
        """The number of instructions of each kind, leaves aside."""
        return Counter(op for op, _, _ in self.instructions if op not in LEAVES)

    def leaves(self, op: str) -> set[Any]:
        """What the leaves of one kind read."""
        return {instruction.value for instruction in self.instructions if instruction.op == op}

    def computing(self, results: Mapping[Any, int]) -> "Program":
        """The program for just these results, with each value computed when first needed."""
        moved: dict[int, int] = {}
        instructions: list[Instruction] = []
        position = moved.__getitem__
        pending = list(results.values())[::-1]
        while pending:
            index = pending.pop()
            if index < 0:  # the complement of a position whose arguments have all been placed
                op, args, value = self.instructions[~index]
                moved[~index] = len(instructions)
                instructions.append(Instruction(op, tuple(map(position, args)), value))
            elif index not in moved:
                pending.append(~index)
                pending += self.instructions[index].args[::-1]
        labels = {new: self.labels[old] for old, new in moved.items() if old in self.labels}
        return Program(
            tuple(instructions), {key: moved[index] for key, index in results.items()}, labels
        )


class ProgramBuilder:
    """Collects instructions and reuses equal ones, which eliminates common subexpressions."""

    def __init__(self) -> None:
        self.instructions: list[Instruction] = []
        self._positions: dict[Hashable, int] = {}

    def emit(self, op: str, *args: int, value: Any = None) -> int:
        """The position of this instruction, appended if it is new."""
        key = (op, tuple(sorted(args)) if op in ("add", "mul") else args, value)
        position = self._positions.setdefault(key, len(self.instructions))
        if position == len(self.instructions):
            self.instructions.append(Instruction(op, args, value))
        return position

    def constant(self, number: float) -> int:
        """The position of a literal."""
        return self.emit("constant", value=float(number))

    def finish(
        self, results: Mapping[Any, int], labels: Iterable[tuple[int, Label]] = ()
    ) -> Program:
        """The program for these results. A value keeps its first name, and a leaf takes none."""
        names: dict[int, Label] = {}
        for index, label in labels:
            if self.instructions[index].op not in LEAVES:
                names.setdefault(index, label)
        return Program(tuple(self.instructions), results, names).computing(results)


Rule = Callable[[ProgramBuilder, int, list[int]], int | None]


def rewrite(program: Program, rule: Rule, labels: Iterable[tuple[int, Label]] = ()) -> Program:
    """Copy a program, letting `rule(builder, index, moved)` replace any instruction.

    `moved` maps earlier positions in the old program to the new one. A rule returns None to keep an
    instruction. It may name what it emits by adding to `labels`.
    """
    builder = ProgramBuilder()
    moved: list[int] = []
    for index, (op, args, value) in enumerate(program.instructions):
        position = rule(builder, index, moved)
        if position is None:
            position = builder.emit(op, *map(moved.__getitem__, args), value=value)
        moved.append(position)
    results = {key: moved[index] for key, index in program.results.items()}
    kept = [(moved[index], label) for index, label in program.labels.items()]
    return builder.finish(results, [*kept, *labels])
