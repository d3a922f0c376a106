"""Cut a long program into parts, since a C compiler's time grows faster than a function does."""

from itertools import groupby

from ..program import Program

PART = 1000  # instructions
MOST_GROWTH = 1.1


def split(program: Program, size: int = PART) -> list[Program]:
    """Independent programs of about `size` instructions, for consecutive results.

    What two parts share, both compute. If that would add over a tenth, the program stays whole.
    """
    if len(program.instructions) < 2 * size:
        return [program]
    parts, budget = [], MOST_GROWTH * program.operations.total()
    ordered = sorted(program.results.items(), key=lambda result: result[1])
    for _, results in groupby(ordered, key=lambda result: result[1] // size):
        parts.append(program.computing(dict(results)))
        budget -= parts[-1].operations.total()
        if budget < 0:
            return [program]
    return parts
