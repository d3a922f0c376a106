"""Find the operations that no pass may round differently."""

from ...symbolic.graph.expression import COMPARISONS
from ...symbolic.graph.functions import FUNCTIONS
from ..program import Program


def rounding_sensitive(program: Program) -> set[int]:
    """The instructions that must round as written, as their last bit may decide a branch.

    49*(1/49) is below 1, so `h/h_max >= 1` and `sqrt(1 - h/h_max)` keep their division. The search
    goes back from each comparison, sign and end of a domain through offsets and products, and
    stops at a named value's own operands.
    """
    exact: set[int] = set()
    ties = _ties(program)
    for index in reversed(range(len(program.instructions))):
        op, args, _ = program.instructions[index]
        if (op, frozenset(args)) in ties:
            continue
        ends = [end for end, _, _ in FUNCTIONS[op].ends] if op in FUNCTIONS else []
        has_stairs = op in FUNCTIONS and FUNCTIONS[op].stair
        if (op in COMPARISONS and not _is_zero_test(program, args)) or any(ends) or has_stairs:
            exact.update(args)
        elif op in COMPARISONS or op == "sign":
            exact.update(arg for arg in args if program.instructions[arg].op in ("add", "sub"))
        elif (ends or op == "pow") and program.instructions[args[0]].op == "sub":
            exact.add(args[0])
        elif index in exact and op in ("add", "sub") and any(program.fixed[arg] for arg in args):
            exact.update(args)
        elif index in exact and op in ("mul", "div", "neg", "abs", "square"):
            exact.update(arg for arg in args if arg not in program.labels)
    return exact


def _ties(program: Program) -> set[tuple[str, frozenset[int]]]:
    """The comparisons in the slopes of min and max, where at a tie either side's slope will do.

    Those with a literal other than zero do not count, since a model may well make them itself.
    """
    return {
        ("lt" if op == "max" else "gt", frozenset(args))
        for op, args, _ in program.instructions
        if op in ("min", "max")
        and not any(
            program.instructions[a].op == "constant" and program.instructions[a].value for a in args
        )
    }


def _is_zero_test(program: Program, args: tuple[int, ...]) -> bool:
    """Regrouping a product leaves its sign as it was."""
    return any(program.instructions[arg] == ("constant", (), 0.0) for arg in args)
