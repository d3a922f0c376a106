"""Replace `pow` by products and square roots, which are about ten times cheaper."""

from ..program import Builder, Program, rewrite

LARGEST_EXPANDED = 16


def expand_powers(program: Program) -> Program:
    """Expand whole and half powers up to the 16th: x^3 becomes square(x)*x, and x^-0.5 becomes 1/sqrt(x)."""

    def rule(builder: Builder, index: int, moved: list[int]) -> int | None:
        op, args, _ = program.instructions[index]
        if op != "pow" or program.instructions[args[1]].op != "constant":
            return None
        exponent = program.instructions[args[1]].value
        if abs(exponent) > LARGEST_EXPANDED or not (2 * exponent).is_integer():
            return None
        power = _positive_power(builder, moved[args[0]], abs(exponent))
        return power if exponent >= 0 else builder.emit("div", builder.constant(1), power)

    return rewrite(program, rule)


def _positive_power(builder: Builder, base: int, exponent: float) -> int:
    if exponent == 0:
        return builder.constant(1)
    if exponent == 0.5:
        return builder.emit("sqrt", base)
    if exponent == 1:
        return base
    if exponent % 2 == 0:
        return builder.emit("square", _positive_power(builder, base, exponent / 2))
    rest = exponent % 1 or 1
    return builder.emit(
        "mul", _positive_power(builder, base, exponent - rest), _positive_power(builder, base, rest)
    )
