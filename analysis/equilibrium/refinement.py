"""Tells a true equilibrium from a small residual, by converging to it in high precision.

At a true root Newton's steps shrink without end. Where the residual only fades with distance, as
exp(-x) does, or has a minimum just above zero, they do not, however small the residual is.
"""

import random
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass

from flint import acb, arb, ctx

from ...numerics.precise import (
    Decision,
    Row,
    add_multiple,
    decide,
    is_zero,
    perturbation,
    with_enough_precision,
)
from ...numerics.reduction import SystemMatrix
from ...numerics.tolerances import FLOAT_ERROR, RUNAWAY
from ...symbolic.graph.expression import Node, names_in
from .ball_evaluation import ball, ball_values
from .trim_problem import TrimProblem

Balls = dict[str, arb]

_FAR = 1e4  # times a state's typical size: beyond it, rounding no longer excuses a residual
WIDE_REACH = 1e3  # a relative step that allows for a start which says nothing of the size
PROBE = 1e-4  # a relative move that stays in the regime and on the same family of equilibria
_FAST = 1e-4  # each of Newton's steps is below this share of the last, but at a multiple root
_STALLED = 0.95  # a root of multiplicity m shrinks steps by 1 - 1/m, so this allows for twenty
# Arguments at which a function is about 170 bits from its limit.
_FLAT_BEYOND = {"tanh": 60, "erf": 11, "exp": 120, "expm1": 120, "cosh": 120, "sinh": 120}


@dataclass(frozen=True)
class _Pivot:
    equation: int
    column: int
    row: Row
    below: list[tuple[int, acb]]  # later equations, and the multiple of this one added to each


def refine(
    problem: TrimProblem,
    start: Mapping[str, float],
    *,
    held: Container[int] = (),
    reach: float = WIDE_REACH,
) -> Balls | None:
    """Every variable at the solution near `start`, to the working precision; None if there is none.

    The unknowns at the positions in `held` stay put, and no relative step may exceed `reach`.
    """
    sizes = zip(problem.unknowns, problem.typical, strict=True)
    scales = [max(abs(start[name]), size) for name, size in sizes]
    bits = ctx.prec
    with ctx.workprec(2 * bits):
        values = {name: ball(value) for name, value in {**problem.model.values, **start}.items()}
        try:
            error = _converge(problem, values, scales, held, bits, reach)
        except FloatingPointError:
            return None
    if error is None:
        return None
    for name, scale in zip(problem.unknowns, scales, strict=True):
        value = values[name] + arb(0, error * scale)
        values[name] = arb(0) if value.contains(0) else value
    return values if _satisfied(problem, values) else None


def family(problem: TrimProblem, values: Balls) -> list[str]:
    """The unknowns that differ among the solutions next to this one."""
    point = {name: float(values[name]) for name in problem.unknowns}
    sizes = zip(point.values(), problem.typical, strict=True)
    scales = [max(abs(value), size) for value, size in sizes]
    try:
        pivots = _factored_jacobian(problem, values, scales, ()).value
    except FloatingPointError:
        return []
    # A singular Jacobian may also mean a multiple root, so walk a little way and solve again.
    loose = sorted(set(range(len(point))) - {pivot.column for pivot in pivots})

    def moved_by(columns: Sequence[int], distance: float) -> set[str]:
        start, draw = dict(point), random.Random(0)
        for column in columns:
            start[problem.unknowns[column]] += distance * scales[column] * (1 + draw.random())
        found = refine(problem, start, held=set(loose))
        changes = zip(point, scales, strict=True) if found else ()
        return {
            n
            for n, scale in changes
            if found and abs(float(found[n]) - point[n]) > PROBE**3 * scale
        }

    moved = moved_by(loose, PROBE) if loose else set()
    for column in [] if moved else loose[:20]:
        moved |= moved_by([column], PROBE) or moved_by([column], -PROBE)
    return [name for name in point if name in moved]


def rests_on_rounding(problem: TrimProblem, solution: Mapping[str, float]) -> bool:
    """Whether the equations are dependent at a solution only within the rounding of their data."""

    def calculate() -> bool:
        values = refine(problem, solution)
        return bool(values and _factored_jacobian(problem, values, problem.typical, ()).is_rounded)

    try:
        return problem.is_rounded and with_enough_precision(calculate)
    except FloatingPointError:
        return False


def is_at_infinity(problem: TrimProblem, values: Balls, moving: Container[str]) -> bool:
    """Whether the residual only lies on a tail too flat for the precision, as 1 - tanh(x) has."""
    results: dict[Node, arb] = {}
    ball_values(problem.residuals, values, results)
    flat = [node for node in results if node.op in _FLAT_BEYOND]
    flat = [node for node in flat if abs(results[node.args[0]]) > _FLAT_BEYOND[node.op]]
    far = [
        n
        for n, size in zip(problem.unknowns, problem.typical, strict=True)
        if abs(values[n]) > RUNAWAY * size
    ]
    if any(name in moving for name in (*names_in(flat), *far)):
        return True
    # An equation that has a slope must show it when the point is nudged.
    slopes = (ball_values(row.values(), values, results) for row in problem.jacobian.gradients)
    unmoved = [
        r
        for r, row in zip(problem.residuals, slopes, strict=True)
        if not all(s.is_zero() for s in row)
    ]
    draw = random.Random(0)
    for low, high in ((0.5, 1), (-1, -0.5), (-1, 1), (-1, 1)):
        sizes = zip(problem.unknowns, problem.typical, strict=True)
        nudged = values | {
            n: values[n] + PROBE / 100 * draw.uniform(low, high) * (abs(values[n]) + s)
            for n, s in sizes
        }
        unmoved = [
            r
            for r, value in zip(unmoved, ball_values(unmoved, nudged), strict=True)
            if value.is_zero()
        ]
    return bool(unmoved)


def _converge(
    problem: TrimProblem,
    values: Balls,
    scales: list[float],
    held: Container[int],
    bits: int,
    reach: float,
) -> arb | None:
    """Newton's method in place. Returns a bound on the relative error, or None on failure."""
    pivots: list[_Pivot] = []
    previous, is_slow, stalls = None, False, 0
    for count in range(4 * bits):
        residuals = ball_values(problem.residuals, values)
        if not all(residual.is_finite() for residual in residuals):
            return None
        if all(residual.is_zero() for residual in residuals):
            return 100 * previous if previous and is_slow else arb(2) ** -bits if count else arb(0)
        if count == 0 or is_slow:
            pivots = _factored_jacobian(problem, values, scales, held).value
        step = _solve(pivots, residuals)
        size = max((abs(change / scales[j]).mid() for j, change in step.items()), default=arb(0))
        if size > reach:
            return None
        for column, change in step.items():
            name = problem.unknowns[column]
            values[name] = (values[name] + change).mid()
        if size < arb(2) ** -bits:
            return arb(2) ** -bits
        # Convergence stays linear at a multiple root, which gets half the bits.
        if is_slow and previous and _FAST * previous < size < arb(2) ** (-bits // 2):
            return 100 * size
        is_slow = previous is not None and bool(size > _FAST * previous)
        stalls += previous is not None and bool(size > _STALLED * previous)
        if stalls > 3:
            return None
        previous = size
    return None


def _satisfied(problem: TrimProblem, values: Balls) -> bool:
    """Newton leaves out dependent equations: they must hold too, to the rounding of the data."""
    if all(residual.is_zero() for residual in ball_values(problem.residuals, values)):
        return True
    sizes = zip(problem.unknowns, problem.typical, strict=True)
    if not problem.is_rounded or any(abs(values[name]) > _FAR * size for name, size in sizes):
        return False
    widened = {name: ball(value, widen=True) for name, value in problem.model.values.items()}
    widened |= {name: values[name] * arb(1, FLOAT_ERROR) for name in problem.unknowns}
    return all(r.is_zero() for r in ball_values(problem.residuals, widened, widen=True))


def _factored_jacobian(
    problem: TrimProblem, values: Balls, scales: list[float], held: Container[int]
) -> Decision[list[_Pivot]]:
    def factor() -> list[_Pivot]:
        rows = problem.jacobian.at(values, problem.errors())
        nonzero = [{j: entry for j, entry in row.items() if not is_zero(entry)} for row in rows]
        pivots = _factor(nonzero, scales, held)
        # The poles' close calls count too, so that a plant integrates here only if it does there.
        if perturbation().has_cancelled:
            from ...numerics.spectrum import eigenvalues  # which loads SciPy

            A = SystemMatrix(rows[: len(problem.model.states)]).select((), ()).dynamics
            eigenvalues(dict(enumerate(A)), discrete=False)
        return pivots

    return decide(factor)


def _factor(rows: list[Row], scales: list[float], held: Container[int]) -> list[_Pivot]:
    """Gaussian elimination that passes over equations which depend on earlier ones."""
    pivots = []
    for index, row in enumerate(rows):
        if not (columns := [column for column in row if column not in held]):
            continue
        column = max(columns, key=lambda j: abs(row[j].real * scales[j]).mid())
        rest = {j: entry for j, entry in row.items() if j != column}
        below = [
            (later, -rows[later].pop(column) / row[column])
            for later in range(index + 1, len(rows))
            if column in rows[later]
        ]
        for later, factor in below:
            add_multiple(rows[later], factor, rest)
        pivots.append(_Pivot(index, column, row, below))
    return pivots


def _solve(pivots: list[_Pivot], residuals: list[arb]) -> dict[int, arb]:
    right = list(residuals)
    for pivot in pivots:
        for later, factor in pivot.below:
            right[later] += factor.real * right[pivot.equation]
    step: dict[int, arb] = {}
    for pivot in reversed(pivots):
        known = sum(entry.real * step[j] for j, entry in pivot.row.items() if j in step)
        step[pivot.column] = (-(right[pivot.equation] + known) / pivot.row[pivot.column].real).mid()
    return step
