"""Keep a vector processor's multipliers busy where its one divider would hold everything up."""

from ..program import LIBRARY_CALLS, Program, ProgramBuilder, rewrite
from .rounding_sensitivity import rounding_sensitive

# Cycles between operations on eight lanes, roughly, on AMD's Zen 4. Intel's divider is slower.
_DIVIDER_CYCLES = {"div": 9, "sqrt": 17}
_ARITHMETIC_CYCLES, _CALL_CYCLES, _NEWTON_CYCLES = 0.7, 25, 8
FEWEST_DIVISIONS = 16  # a shorter kernel waits on latency, which Newton's method doubles
MOST_CHANGED = 100  # each brings a branch, and many of those compile slowly


def relieve_divider(program: Program) -> Program:
    """Give evenly spaced divisions to Newton's method, until both units have as much to do."""
    exact = rounding_sensitive(program)
    divisions = [
        index
        for index, (op, _, _) in enumerate(program.instructions)
        if op == "div" and index not in exact
    ]
    backlog = sum(count * _backlog(op) for op, count in program.operations.items())
    balanced = int(backlog / (_DIVIDER_CYCLES["div"] + _NEWTON_CYCLES))
    count = min(balanced, len(divisions), MOST_CHANGED)
    if len(divisions) < FEWEST_DIVISIONS or count <= 0:
        return program
    chosen = {divisions[number * len(divisions) // count] for number in range(count)}

    def rule(builder: ProgramBuilder, index: int, moved: list[int]) -> int | None:
        if index not in chosen:
            return None
        return builder.emit("quotient", *(moved[arg] for arg in program.instructions[index].args))

    return rewrite(program, rule)


def _backlog(op: str) -> float:
    """The cycles by which an operation puts the divider behind the other units."""
    if op in _DIVIDER_CYCLES:
        return _DIVIDER_CYCLES[op]
    return -_CALL_CYCLES if op in LIBRARY_CALLS else -_ARITHMETIC_CYCLES
