"""Power series in time of every step of a tape, and of their gradients."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from operator import mul

from .arithmetic import Arithmetic, Number, Series
from .tape import Tape

Gradient = dict[int, Series]


class Taylor:
    """The Taylor coefficients of a tape's steps, found one order at a time.

    `moving` names the symbols that change with time, and `coefficient(name, order)` gives their
    coefficients beyond the first. A step that does not move keeps a single coefficient.
    """

    def __init__(
        self,
        tape: Tape,
        arithmetic: Arithmetic,
        start: Mapping[str, Number],
        moving: Sequence[str] = (),
        coefficient: Callable[[str, int], Number] = lambda name, order: 0,
    ) -> None:
        self.tape = tape
        self.arithmetic = arithmetic
        self.terms = [[value] for value in tape.evaluate(arithmetic, start)]
        self.length = 1
        self._moving = tape.steps_that_use(moving)
        self._coefficient = coefficient
        self._zero = arithmetic.number(0)

    def extend(self, length: int) -> None:
        for order in range(self.length, length):
            for step in self._moving:
                self.terms[step].append(self._next_term(step, order))
        self.length = max(self.length, length)

    def gradients(self, columns: Sequence[str]) -> list[Gradient]:
        """For each step, its non-zero derivatives with respect to `columns`, as series."""
        position = {name: column for column, name in enumerate(columns)}
        gradients: list[Gradient] = [{} for _ in range(self.tape.result_count)]
        for step in self.tape.steps_that_use(columns):
            if step >= self.tape.result_count:
                break
            op, first, second = self.tape.steps[step]
            if op == "symbol":
                gradients[step] = {
                    position[first]: self.arithmetic.series([self.arithmetic.number(1)])
                }
            elif op in ("add", "sub"):
                gradients[step] = _combine(op, gradients[first], gradients[second])
            elif op == "mul":
                parts = (
                    self._scale(gradients[first], self.terms[second]),
                    self._scale(gradients[second], self.terms[first]),
                )
                gradients[step] = _combine("add", *parts)
            elif op == "implicit":
                for arg, slope in zip(first, self.tape.partials[step], strict=False):
                    part = self._scale(gradients[arg], self.terms[slope])
                    gradients[step] = _combine("add", gradients[step], part)
            else:
                gradients[step] = self._scale(gradients[first], self.terms[self.tape.slopes[step]])
        return gradients

    def _scale(self, gradient: Gradient, terms: list[Number]) -> Gradient:
        if len(terms) == 1:
            return (
                {}
                if terms[0].is_zero()
                else {column: entry * terms[0] for column, entry in gradient.items()}
            )
        factor = self.arithmetic.series(terms) if gradient else None
        return {
            column: self.arithmetic.product(entry, factor, self.length)
            for column, entry in gradient.items()
        }

    def _next_term(self, step: int, order: int) -> Number:
        op, first, second = self.tape.steps[step]
        if op == "symbol":
            return self._zero + self._coefficient(first, order)
        if op == "implicit":
            pairs = zip(first, self.tape.partials[step], strict=False)
            moving = [(arg, slope) for arg, slope in pairs if len(self.terms[arg]) > 1]
            return sum((self._chained(*pair, order) for pair in moving), self._zero)
        left = self.terms[first]
        if op in ("add", "sub"):
            right = self.terms[second]
            a, b = (terms[order] if len(terms) > 1 else self._zero for terms in (left, right))
            return a + b if op == "add" else a - b
        if op == "mul":
            right = self.terms[second]
            if len(left) == 1 or len(right) == 1:
                return left[-1] * right[-1]
            return sum(map(mul, left, reversed(right)))
        if op == "inverse":
            own = self.terms[step]
            return -own[0] * sum(map(mul, left[1:], reversed(own)))
        return self._chained(first, self.tape.slopes[step], order)

    def _chained(self, argument: int, slope: int, order: int) -> Number:
        """w = f(a) gives w' = f'(a) a', which needs f'(a) only up to the order before."""
        inner, outer = self.terms[argument], self.terms[slope]
        if len(outer) == 1:
            return inner[order] * outer[0]
        return sum(j * inner[j] * outer[order - j] for j in range(1, order + 1)) / order


def _combine(op: str, left: Gradient, right: Gradient) -> Gradient:
    if not right:
        return left
    total = dict(left)
    for column, entry in right.items():
        signed = entry if op == "add" else -entry
        total[column] = total[column] + signed if column in total else signed
    return total
