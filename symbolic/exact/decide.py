"""Running a computation in ever finer arithmetic until its verdict is settled."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import TypeVar

import flint

from ...common.errors import AnalysisError
from .arithmetic import Arithmetic, Balls, NoValue, Residues

Verdict = TypeVar("Verdict")

FIRST_BITS = 128
MOST_BITS = 1 << 17


class Undecided(AnalysisError):
    """The exact method cannot settle the question."""


class Undefined(AnalysisError):
    """An expression has no finite value where it was asked for."""


def decide(
    compute: Callable[[Arithmetic], Verdict], constants: Iterable[Fraction], size: int = 1
) -> Verdict:
    """The verdict of `compute`, which must hold every zero pattern and rank that it relies on.

    Residues settle rational problems. Otherwise balls prove what is non-zero and residues what is
    zero, so the two agreeing is a proof. Zeros that only an identity explains are accepted when
    their balls keep shrinking at a precision far beyond the range of the problem's numbers. `size`
    is the number of elimination steps, each of which can cancel that range again. Raises NoValue if
    `compute` does so.
    """
    constants = list(constants)
    residues = Residues(constants)
    bound = _attempt(compute, residues)
    if residues.exact:
        return _unwrap(bound)
    digits = max(
        (c.numerator.bit_length() + c.denominator.bit_length() for c in constants), default=0
    )
    bits = FIRST_BITS + 8 * size
    earlier: tuple[Verdict | NoValue, float] | None = None
    while bits <= MOST_BITS:
        balls = Balls()
        with flint.ctx.workprec(bits):
            verdict = _attempt(compute, balls)
        if balls.doubt is None or _same(verdict, bound):
            return _unwrap(verdict)
        enough = 1024 + (4 + size // 2) * max(balls.span, digits)
        shrinking = (
            earlier is not None
            and _same(verdict, earlier[0])
            and balls.doubt < earlier[1] - bits / 8
        )
        if shrinking and bits >= enough:
            return _unwrap(verdict)
        earlier = (verdict, balls.doubt)
        bits *= 2
    raise Undecided(
        f"cannot tell a value from zero with {MOST_BITS} bits: the model's numbers span too wide "
        "a range here. Look for an exp or tanh with a huge argument, and try a milder point."
    )


def _attempt(compute: Callable[[Arithmetic], Verdict], arithmetic: Arithmetic) -> Verdict | NoValue:
    try:
        return compute(arithmetic)
    except NoValue as failure:
        return failure


def _same(first: object, second: object) -> bool:
    if isinstance(first, NoValue) and isinstance(second, NoValue):
        return first.step == second.step
    return first == second


def _unwrap(verdict: Verdict | NoValue) -> Verdict:
    if isinstance(verdict, NoValue):
        raise verdict
    return verdict
