"""Dynamic extension: an input becomes a state of the law, and its rate the new input."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...symbolic import Model, Variable
from ...symbolic.entries import reach
from ...symbolic.exact import ExactModel
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import ZERO, Node
from ...symbolic.graph.minors import Matrix
from ...symbolic.names import unique_name
from ..law import LawBuilder, between, value_of
from .channels import Channel


@dataclass(frozen=True)
class Integrator:
    """The law's `state` is the old input plus some of the other inputs, each times its ratio."""

    name: str
    replaces: str
    state: str
    start: Variable
    ratios: dict[str, Node]
    depth: int
    summary: str

    def channel(
        self, law: LawBuilder, channels: Mapping[str, Channel], bandwidth: float
    ) -> Channel:
        """The rate is limited so that the state closes on what the inputs can give, and stops."""
        state, speed = law.adopt(self.state, self.start), self._speed(law, bandwidth)
        low, high, fallback, _ = channels[self.replaces]
        for name, ratio in self.ratios.items():
            other = channels[name]
            fallback += ratio * other.fallback
            if other.low is None or other.high is None:
                low = high = None
            else:
                ends = ratio * other.low, ratio * other.high
                low = None if low is None else low + ex.minimum(*ends)
                high = None if high is None else high + ex.maximum(*ends)
        slowest, fastest = (None if end is None else speed * (end - state) for end in (low, high))
        return Channel(slowest, fastest, speed * (fallback - state))

    def realise(
        self, law: LawBuilder, commands: dict[str, Node], old: Channel, bandwidth: float
    ) -> Node:
        """What the plant does not get of the command is taken off the state (back-calculation)."""
        state, rate = ex.symbol(self.state), commands[self.name]
        command = state - ex.total(ratio * commands[name] for name, ratio in self.ratios.items())
        achieved = old.achieved
        if self.ratios:
            command = law.define(f"{self.replaces}_needed", command)
            achieved = between(command, old.low, old.high) if achieved is None else achieved
        if achieved is not None and achieved is not command:
            rate += self._speed(law, bandwidth) * (achieved - command)
        law.integrate(state, rate)
        return command

    def _speed(self, law: LawBuilder, bandwidth: float) -> float:
        """Four times that of the stage before, which damps a chain of integrators critically."""
        speed = bandwidth * 4**self.depth
        return min(speed, 1 / law.sample_time) if law.sample_time else speed


def integrate_input(
    model: Model, old: str, depth: int, reason: str, ratios: Mapping[str, Node] | None = None
) -> tuple[Model, Integrator]:
    """The model with an integrator ahead of an input, to which `ratios` adds the others."""
    mixed = ex.total(ratio * ex.symbol(name) for name, ratio in (ratios or {}).items())
    state, rate = (unique_name(f"{old}_{end}", model.linked) for end in ("state", "rate"))
    given = model.inputs[old]
    start = Variable(given.value + value_of(model, mixed), unit=given.unit, doc=f"sets {old}")
    step = model.sample_time
    extended = model.replace(
        states={**model.states, state: start},
        inputs={rate if n == old else n: 0 if n == old else v for n, v in model.inputs.items()},
        definitions={**model.definitions, old: ex.symbol(state) - mixed},
        dynamics={
            **model.dynamics,
            state: ex.symbol(state) + step * ex.symbol(rate) if step else ex.symbol(rate),
        },
    )
    summary = f"The law puts an integrator ahead of {old} (dynamic extension): {reason}."
    return extended, Integrator(rate, old, state, start, dict(ratios or {}), depth, summary)


def delay_early_input(model: Model, decoupling: Matrix, depth: int) -> tuple[Model, Integrator]:
    """One step of the dynamic extension algorithm, for a decoupling matrix of deficient rank.

    Of the rows that depend on each other it takes the simplest, and delays the combination of
    inputs which that row sees, so that the others get to act first.
    """
    rows = _dependent_rows(ExactModel(model), decoupling)
    entries = [
        {name: entry for name, entry in zip(model.inputs, row, strict=True) if entry is not ZERO}
        for row in rows
    ]

    def strength(row: dict[str, Node], name: str) -> float:
        return float(np.nan_to_num(abs(value_of(model, row[name])) * reach(model.inputs[name])))

    row = min(entries, key=lambda row: (len(row), -max(strength(row, name) for name in row)))
    pivot = max(row, key=lambda name: strength(row, name))
    ratios = {name: entry / row[pivot] for name, entry in row.items() if name != pivot}
    return integrate_input(model, pivot, depth, "the decoupling matrix is singular", ratios)


def _dependent_rows(exact: ExactModel, matrix: Matrix) -> list[Sequence[Node]]:
    """Rows that are dependent, while any fewer of them are not."""
    kept = list(range(len(matrix)))
    for dropped in list(kept):
        rest = [i for i in kept if i != dropped]
        if rest and exact.rank([matrix[i] for i in rest]) < len(rest):
            kept = rest
    return [matrix[i] for i in kept]
