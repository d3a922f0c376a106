"""Move fixed factors out of definitions and roots, where a multiplication is worth saving.

An interpreter takes as long over a product as over any operation, and NumPy makes a pass over
memory for it. In C it is nearly free, and the model's own quantities are worth more.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from ..program import LEAVES, Program, ProgramBuilder, rewrite
from .factors import group_factors
from .rounding_sensitivity import rounding_sensitive

SEARCH_BUDGET = 40_000  # instructions, over all trials
_FREE = LEAVES | {"unless_positive"}


def propagate_factors(program: Program, functions: Sequence[Collection[Any]]) -> Program:
    """With `f = 0.3*g` and `y = a*f*x`, compute `y = (0.3*a)*g*x`, if that saves operations.

    Whether it does depends on all the uses of `f`, so the values that have one factor are tried
    together, and the operations counted. Each function is given by the keys of its results, the
    most important first. The program's factors must be grouped already.
    """

    def trial(through: frozenset[int]) -> tuple[list[int], Program]:
        carried = share_scalings(group_factors(program, through))
        return [*(_cost(carried, keys) for keys in functions), len(through)], carried

    chosen: frozenset[int] = frozenset()
    lowest, best = trial(chosen)
    groups = _scaled_alike(program)
    for group in groups[: max(2, SEARCH_BUDGET // max(len(program.instructions), 1))]:
        cost, carried = trial(chosen ^ group)
        if cost < lowest:
            chosen, lowest, best = chosen ^ group, cost, carried
    return best


def share_scalings(program: Program) -> Program:
    """Turn `c*(w*x)` and `c*(w*y)` into `(c*w)*x` and `(c*w)*y`, where `c` is fixed."""
    exact = rounding_sensitive(program)
    choices: dict[int, list[tuple[int, int, int]]] = {}
    for index in range(len(program.instructions)):
        if index not in exact and (scaling := _scaling(program, index)):
            factor, inner = scaling
            op, args, _ = program.instructions[inner]
            if op == "mul" and program.uses[inner] == 1 and inner not in program.labels:
                choices[index] = [(factor, args[0], args[1]), (factor, args[1], args[0])]
    counts = Counter(choice[:2] for pair in choices.values() for choice in set(pair))

    def rule(builder: ProgramBuilder, index: int, moved: list[int]) -> int | None:
        if index not in choices:
            return None
        factor, common, rest = max(choices[index], key=lambda choice: counts[choice[:2]])
        if counts[factor, common] < 2:
            return None
        return builder.emit("mul", builder.emit("mul", moved[factor], moved[common]), moved[rest])

    return rewrite(program, rule)


def _scaled_alike(program: Program) -> list[frozenset[int]]:
    """All the instructions that hold a factor back, and then those of each factor."""
    groups: defaultdict[tuple[str, int], set[int]] = defaultdict(set)
    for index, (op, args, _) in enumerate(program.instructions):
        holds = op == "sqrt" or index in program.labels or program.uses[index] > 1
        if holds and (scaling := _scaling(program, args[0] if op == "sqrt" else index)):
            groups[op, scaling[0]].add(index)
    alike = sorted(map(frozenset, groups.values()), key=len, reverse=True)
    return [frozenset[int]().union(*alike), *alike] if len(alike) > 1 else alike


def _scaling(program: Program, index: int) -> tuple[int, int] | None:
    """The fixed and the varying operand, if this is a product of one of each."""
    op, args, _ = program.instructions[index]
    if op != "mul" or program.fixed[args[0]] == program.fixed[args[1]]:
        return None
    return (args[0], args[1]) if program.fixed[args[0]] else (args[1], args[0])


def _cost(program: Program, keys: Iterable[Any]) -> int:
    """The operations that are left for these results after hoisting."""
    needed, cost = {program.results[key] for key in keys}, 0
    for index in reversed(range(len(program.instructions))):
        if index in needed and not program.fixed[index]:
            op, args, _ = program.instructions[index]
            needed.update(args)
            cost += op not in _FREE
    return cost
