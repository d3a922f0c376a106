"""How a model's outputs and states respond to small changes, to any order, without symbolic growth.

The solution is expanded in time as a power series. Along it, with A and C the Jacobians of the
dynamics and the outputs, the gradients of an output's derivatives are O(0) = C and O(k+1) = O(k)' +
O(k) A. Each costs one sparse product of series, so n states need about n^2 of them. A discrete
model is simply stepped.
"""

from __future__ import annotations

import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import count
from typing import TypeVar

from ..graph import expression as ex
from .arithmetic import Arithmetic, NoValue, Number
from .decide import Undefined, decide
from .exact_model import ExactModel
from .neighbourhood import numbers, random_fraction
from .tape import Tape
from .taylor import Gradient, Taylor

Verdict = TypeVar("Verdict")
Row = list[Number]


class Flow:
    """A model prepared for differentiation with respect to its states and the names in `extra`.

    The signals in `varying` are random smooth functions of time; all else but the states and time
    is held. States that no output depends on are left out of the work, unless `whole`.
    """

    def __init__(
        self,
        exact: ExactModel,
        extra: Sequence[str] = (),
        varying: Sequence[str] = (),
        *,
        whole: bool = False,
    ) -> None:
        self.exact = exact
        self.states = list(exact.model.states)
        self.columns = [*self.states, *extra]
        self.varying = list(varying)
        self.moving = [*self.states, *varying, "t"]
        rates = dict(zip(self.states, exact.dynamics, strict=True))
        outputs = [] if whole else exact.outputs
        needed = self.states if whole else _states_behind(outputs, rates)
        self.tape = Tape(
            [*(rates[name] for name in needed), *outputs], [*self.columns, *self.moving]
        )
        self.rates = dict(zip(needed, self.tape.results, strict=False))
        self.outputs = self.tape.results[len(needed) :]

    def decide(
        self, ask: Callable[[ExactSolution], Verdict], *, at_point: bool = False, orders: int = 2
    ) -> Verdict:
        """The exact verdict of `ask` on a solution from the stated point, or from a generic one.

        `orders` is a first guess at the number of derivatives needed.
        """
        point = self.exact.point(self.tape, at_point)
        kind = SteppedSolution if self.exact.model.is_discrete else SeriesSolution

        def compute(arithmetic: Arithmetic) -> Verdict:
            nonlocal orders
            solution = kind(self, arithmetic, numbers(arithmetic, point), orders)
            verdict = ask(solution)
            orders = solution.orders_used  # so that costlier arithmetic need not guess
            return verdict

        try:
            return decide(compute, [*self.tape.constants, *point.values()], len(self.columns))
        except NoValue:
            place = "at" if at_point else "near"
            steps = ", or in the steps that follow" * self.exact.model.is_discrete
            raise Undefined(
                f"{self.exact.model.name} has no finite derivatives {place} its values{steps}. "
                "Move them away from where a divisor or a root vanishes."
            ) from None


class ExactSolution(ABC):
    """One solution of the model, in one arithmetic."""

    def __init__(
        self, flow: Flow, arithmetic: Arithmetic, start: Mapping[str, Number], orders: int
    ) -> None:
        self.flow = flow
        self.arithmetic = arithmetic
        self._start = start
        self.orders_used = 1
        self._orders = max(orders, 1)
        self._random = random.Random(1)
        self._zero = arithmetic.number(0)
        self._begin()

    @abstractmethod
    def _begin(self) -> None: ...

    @abstractmethod
    def output_rows(self, output: int) -> Iterator[Row]:
        """The gradients of an output and of its derivatives, or later samples, without end."""

    def _at_start(self, gradient: Gradient, width: int | None = None) -> Row:
        width = len(self.flow.columns) if width is None else width
        return [gradient[j][0] if j in gradient else self._zero for j in range(width)]


class SeriesSolution(ExactSolution):
    def _begin(self) -> None:
        flow = self.flow
        self._taylor = Taylor(
            flow.tape, self.arithmetic, self._start, flow.moving, self._coefficient
        )
        self._expand(self._orders)

    def output_rows(self, output: int) -> Iterator[Row]:
        step = self.flow.outputs[output]
        rows = self._derivatives(lambda: (self._gradients[step], self._jacobian))
        return map(self._at_start, rows)

    def input_columns(self, column: int) -> Iterator[Row]:
        """Up to sign, B and its successors A v - v': the brackets of an input with the dynamics."""
        size = len(self.flow.states)

        def begin() -> tuple[Gradient, dict[int, Gradient]]:
            transposed: dict[int, Gradient] = {}
            for i, row in self._jacobian.items():
                for j, entry in row.items():
                    transposed.setdefault(j, {})[i] = -entry
            return transposed.get(column, {}), transposed

        return (self._at_start(vector, size) for vector in self._derivatives(begin))

    def rates(self) -> Row:
        return [self._taylor.terms[step][0] for step in self.flow.rates.values()]

    def _coefficient(self, name: str, order: int) -> Number:
        if name in self.flow.rates:
            rate = self._taylor.terms[self.flow.rates[name]]
            return rate[order - 1] / order if order <= len(rate) else 0
        return (
            int(order == 1)
            if name == "t"
            else self.arithmetic.number(random_fraction(self._random))
        )

    def _expand(self, length: int) -> None:
        self._taylor.extend(length)
        self._gradients = self._taylor.gradients(self.flow.columns)
        rates = self.flow.rates
        self._jacobian = {
            i: self._gradients[rates[name]]
            for i, name in enumerate(self.flow.states)
            if name in rates
        }

    def _derivatives(
        self, begin: Callable[[], tuple[Gradient, dict[int, Gradient]]]
    ) -> Iterator[Gradient]:
        given = 0
        while True:
            length, (row, matrix) = self._taylor.length, begin()
            for order in range(length):
                if order:
                    row = self._advance(row, matrix, length - order)
                if order >= given:
                    self.orders_used = max(self.orders_used, order + 1)
                    yield row
            given = length
            if self._taylor.length == length:
                enough = len(self.flow.columns) + 1
                self._expand(enough if length < enough <= 3 * length else 2 * length)

    def _advance(self, row: Gradient, matrix: Mapping[int, Gradient], length: int) -> Gradient:
        product = self.arithmetic.product
        result = {j: entry.derivative() for j, entry in row.items()}
        for i, weight in row.items():
            for j, entry in matrix.get(i, {}).items():
                term = product(weight, entry, length)
                result[j] = result[j] + term if j in result else term
        return {j: entry for j, entry in result.items() if entry.length()}


class SteppedSolution(ExactSolution):
    def _begin(self) -> None:
        arithmetic, columns = self.arithmetic, self.flow.columns
        self._values = dict(self._start)
        self._rows: list[list[Row]] = []
        one = arithmetic.number(1)
        # Row i holds the gradient of variable i, now, with respect to the start.
        self._transition = [
            arithmetic.series([self._zero] * i + [one]) for i in range(len(columns))
        ]

    def output_rows(self, output: int) -> Iterator[Row]:
        for sample in count():
            if sample == len(self._rows):
                self._record()
            yield self._rows[sample][output]

    def step(self) -> list[Gradient]:
        """The gradients of all the tape's steps at this sample; then moves on to the next."""
        flow, number = self.flow, self.arithmetic.number
        taylor = Taylor(flow.tape, self.arithmetic, self._values)
        self._values |= {name: taylor.terms[step][0] for name, step in flow.rates.items()}
        stated, nearby = flow.exact.neighbourhood.stated, flow.exact.neighbourhood.nearby
        for name in flow.varying:
            if name in self._values and name in stated:
                share = random_fraction(self._random)
                self._values[name] = number(stated[name] + share * (nearby[name] - stated[name]))
        if "t" in self._values:
            self._values["t"] += number(ex.exact(flow.exact.model.sample_time or 0))
        return taylor.gradients(flow.columns)

    def _record(self) -> None:
        flow, gradients, before = self.flow, self.step(), list(self._transition)

        def pulled_back(step: int) -> Number:
            terms = (before[j] * entry[0] for j, entry in gradients[step].items())
            return sum(terms, self.arithmetic.series([]))

        rows = map(pulled_back, flow.outputs)
        self._rows.append([[row[j] for j in range(len(flow.columns))] for row in rows])
        for i, name in enumerate(flow.states):
            if name in flow.rates:
                self._transition[i] = pulled_back(flow.rates[name])


def _states_behind(outputs: Sequence[ex.Node], rates: Mapping[str, ex.Node]) -> list[str]:
    seen: set[ex.Node] = set()
    waiting = list(outputs)
    while waiting:
        found = list(ex.postorder([waiting.pop()], skip=seen))
        seen.update(found)
        waiting += [rates[n.value] for n in found if n.op == "symbol" and n.value in rates]
    return [name for name in rates if ex.symbol(name) in seen]
