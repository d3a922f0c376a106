"""Divide once by a value that many quotients share, as the rows of a Jacobian do."""

from collections import Counter

from ..program import Program, ProgramBuilder, rewrite
from .rounding_sensitivity import rounding_sensitive

WORTH_SHARING = 3


def share_reciprocals(program: Program) -> Program:
    """Turn three or more divisions by one value into multiplications by its reciprocal."""
    exact = rounding_sensitive(program)
    quotients = {
        index: args
        for index, (op, args, _) in enumerate(program.instructions)
        if op == "div" and index not in exact
    }
    counts = Counter(below for _, below in quotients.values())

    def rule(builder: ProgramBuilder, index: int, moved: list[int]) -> int | None:
        if index not in quotients or counts[quotients[index][1]] < WORTH_SHARING:
            return None
        above, below = (moved[arg] for arg in quotients[index])
        one = builder.constant(1)
        reciprocal = builder.emit("div", one, below)
        return reciprocal if above == one else builder.emit("mul", above, reciprocal)

    return rewrite(program, rule)
