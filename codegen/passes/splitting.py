"""Cut a long program into parts, since a C compiler's time grows faster than a function does."""

from dataclasses import dataclass
from itertools import groupby

from ...symbolic.graph.expression import CONDITIONS
from ..program import LEAVES, Instruction, Program

PART = 1000  # instructions
MOST_GROWTH = 1.1


@dataclass(frozen=True)
class CarriedValue:
    """The key of a value that one stage hands to later ones."""

    position: int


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


def in_stages(program: Program, size: int) -> tuple[list[Program], list[CarriedValue]]:
    """Programs of about `size` instructions to be run in turn, and what they hand on.

    Unlike the parts of `split` they repeat no arithmetic. A carried value is a result of one stage
    and a variable of later ones. Conditions are computed again, so only numbers are carried.
    """
    handed_on = [
        instruction
        if instruction.op in (*LEAVES, *CONDITIONS)
        else Instruction("variable", value=CarriedValue(index))
        for index, instruction in enumerate(program.instructions)
    ]
    wanted, stages = dict(program.results), []
    for start in reversed(range(0, len(handed_on), size)):
        own = [(key, index) for key, index in wanted.items() if start <= index < start + size]
        whole = Program((*handed_on[:start], *program.instructions[start:]), {}, {})
        stages.append(whole.computing(dict(sorted(own, key=lambda result: result[1]))))
        read = (instruction.value for instruction in stages[-1].instructions)
        wanted |= {key: key.position for key in read if isinstance(key, CarriedValue)}
    return stages[::-1], [key for key in wanted if isinstance(key, CarriedValue)]
