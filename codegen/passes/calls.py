"""Replace library calls by products, quotients and square roots, which are far cheaper."""

from ..program import Instruction, Program, ProgramBuilder, rewrite

LARGEST_EXPANDED = 16


def expand_powers(program: Program, *, quarters: bool = True) -> Program:
    """Expand whole, half and quarter powers up to the 16th: x^-1.5 becomes 1/(x*sqrt(x))."""

    def rule(builder: ProgramBuilder, index: int, moved: list[int]) -> int | None:
        op, args, _ = program.instructions[index]
        if op != "pow" or program.instructions[args[1]].op != "constant":
            return None
        exponent = program.instructions[args[1]].value
        if abs(exponent) > LARGEST_EXPANDED or exponent % (0.25 if quarters else 0.5):
            return None
        power = _positive_power(builder, moved[args[0]], abs(exponent))
        return power if exponent >= 0 else builder.emit("div", builder.constant(1), power)

    return rewrite(program, rule)


def share_sines(program: Program) -> Program:
    """Turn tan(x) into sin(x)/cos(x) where those two are computed anyway."""
    present = set(program.instructions)

    def rule(builder: ProgramBuilder, index: int, moved: list[int]) -> int | None:
        op, args, _ = program.instructions[index]
        if op != "tan" or not {Instruction("sin", args), Instruction("cos", args)} <= present:
            return None
        return builder.emit("div", *(builder.emit(part, moved[args[0]]) for part in ("sin", "cos")))

    return rewrite(program, rule) if "tan" in program.operations else program


def _positive_power(builder: ProgramBuilder, base: int, exponent: float) -> int:
    if exponent == 0:
        return builder.constant(1)
    if exponent == 1:
        return base
    if exponent < 1:
        return _positive_power(builder, builder.emit("sqrt", base), 2 * exponent)
    if exponent % 2 == 0:
        return builder.emit("square", _positive_power(builder, base, exponent / 2))
    rest = exponent % 1 or 1
    factors = (_positive_power(builder, base, part) for part in (exponent - rest, rest))
    return builder.emit("mul", *factors)
