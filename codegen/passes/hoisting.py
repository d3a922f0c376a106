"""Move all work on parameters alone out of the functions, into a program that runs once."""

from ...symbolic.graph.expression import CONDITIONS
from ..program import Program, ProgramBuilder, rewrite


def hoist(program: Program) -> tuple[Program, Program]:
    """Split a program into its fixed part and the rest.

    The fixed part's results are numbered slots, which the rest reads through `stored` instructions.
    Slots hold numbers only: a condition on parameters is tested again, on stored operands.
    """

    def rule(builder: ProgramBuilder, index: int, moved: list[int]) -> int | None:
        op = program.instructions[index].op
        if program.fixed[index] and op != "constant" and op not in CONDITIONS:
            return builder.emit("stored", value=index)
        return None

    rest = rewrite(program, rule)
    slots = sorted(value for op, _, value in rest.instructions if op == "stored")
    return program.computing({slot: slot for slot in slots}), rest
