"""Every operation of the graph on flint's balls, at its working precision. Overlap is a tie."""

import operator
from collections.abc import Callable, Sequence
from functools import lru_cache

from flint import arb, arb_mat, ctx

from ..evaluation import block_values
from ..graph import expression as ex
from ..graph.derivatives import block_jacobians
from ..graph.expression import Node
from ..graph.functions import FUNCTIONS
from ..graph.implicit import EquationBlock


def ball_value(node: Node, args: Sequence[arb]) -> arb:
    """The value of any node but a symbol, from those of its arguments."""
    if node.op == "const":
        return arb(node.value.numerator) / node.value.denominator
    if node.op == "implicit":
        return unknown_ball(node.value, args)
    return _OPERATIONS[node.op](*args)


def unknown_ball(unknown: tuple[EquationBlock, int], args: Sequence[arb]) -> arb:
    """A ball around the solution that floating point finds, or NaN if it is not a regular one."""
    block, index = unknown
    parts = tuple((arg.mid(), arg.rad()) if arg.is_finite() else None for arg in args)
    return _solution(block, parts, ctx.prec)[index]


@lru_cache(maxsize=4096)
def _solution(
    block: EquationBlock, parts: tuple[tuple[arb, arb] | None, ...], bits: int
) -> list[arb]:
    """Newton's method to full precision, then one step of its interval form as the proof."""
    args = [arb(*part) if part else arb.nan() for part in parts]

    def evaluate(rows: Sequence[Sequence[Node]], z: Sequence[arb]) -> arb_mat:
        known = dict(zip([*block.unknowns, *block.knowns], [*z, *args], strict=False))
        return arb_mat([ex.fold(row, ball_value, known) for row in rows])

    jacobian, _ = block_jacobians(block)
    z = list(map(arb, block_values(block, tuple(map(float, args)))))
    for _ in range(bits.bit_length()):  # each step doubles the digits
        residuals = evaluate([block.residuals], z).transpose()
        if all(residual.is_zero() for residual in residuals.entries()):
            return z
        step = evaluate(jacobian, z).solve(residuals, nonstop=True).entries()
        if all(d.contains(0) or (x - d).contains(x) for x, d in zip(z, step, strict=True)):
            break
        z = [(x - d).mid() for x, d in zip(z, step, strict=True)]
    radius = 4 * max(d.abs_upper() for d in step)
    around = [arb(x, radius) for x in z]
    residuals = evaluate([block.residuals], z).transpose()
    step = evaluate(jacobian, around).solve(residuals, nonstop=True).entries()
    if all(d.abs_upper() < radius for d in step):
        return [x - d for x, d in zip(z, step, strict=True)]
    return [arb.nan()] * block.size


def _order(a: arb, b: arb) -> float:
    """The sign of a - b, or NaN."""
    difference = a - b
    if not difference.is_finite():
        return float("nan")
    return 0 if difference.contains(0) else 1 if difference > 0 else -1


def _comparison(op: str) -> Callable[[arb, arb], arb]:
    return lambda a, b: arb(int(getattr(operator, op)(_order(a, b), 0)))


def _choose(a: arb, b: arb, wanted: int) -> arb:
    order = _order(a, b)
    return a if order in (0, wanted) else b if order == -wanted else arb.nan()


def _power(base: arb, exponent: arb) -> arb:
    if exponent.is_integer():
        return base ** exponent.unique_fmpz()
    return base if base.is_zero() and exponent > 0 else base**exponent


def _interpolate(x: arb, *entries: arb) -> arb:
    xs, ys = entries[: len(entries) // 2], entries[len(entries) // 2 :]
    x = _OPERATIONS["clip"](x, xs[0], xs[-1])
    k = next((k for k in range(1, len(xs)) if x < xs[k]), len(xs) - 1)
    return ys[k - 1] + (ys[k] - ys[k - 1]) * (x - xs[k - 1]) / (xs[k] - xs[k - 1])


_OPERATIONS: dict[str, Callable[..., arb]] = {
    **{name: function.on_balls for name, function in FUNCTIONS.items()},
    **{op: getattr(operator, op) for op in ("add", "sub", "mul", "neg")},
    **{op: _comparison(op) for op in ex.COMPARISONS},
    "div": operator.truediv,
    "pow": _power,
    "pi": arb.pi,
    "sign": lambda x: arb(_order(x, arb(0))),
    "min": lambda a, b: _choose(a, b, -1),
    "max": lambda a, b: _choose(a, b, 1),
    "clip": lambda x, low, high: _choose(_choose(x, low, 1), high, -1),
    "and": lambda a, b: a * b,
    "or": lambda a, b: a + b - a * b,
    "not": lambda a: 1 - a,
    "where": lambda condition, a, b: b if condition.is_zero() else a,
    "interp": _interpolate,
}
