"""Exact answers about expressions in a model's names."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import TypeVar

from ...common.errors import InputError, suggest
from ..entries import Variable
from ..graph import expression as ex
from ..graph.expression import Node
from ..model import Model
from .arithmetic import Arithmetic, NoValue, Number
from .decide import Undefined, decide
from .echelon import Echelon
from .neighbourhood import Neighbourhood, numbers
from .regime import BranchSelector, Regime
from .tape import Tape

Verdict = TypeVar("Verdict")
Matrix = Sequence[Sequence[Node]]

_SIDES = 12


class ExactModel:
    """Decides zeros, signs and ranks, generically or at the model's values, with no threshold.

    Generically means for almost all states, inputs, disturbances and times in the regime that
    holds at the model's values. Parameters keep their values, read as exact decimals, unless named
    in `vary`. Nodes may use the model's names, further `definitions`, and further symbols with
    their `values`. On the edge of a regime, `side` picks one of those that meet there.
    """

    def __init__(
        self,
        model: Model,
        *,
        definitions: Mapping[str, Node] | None = None,
        values: Mapping[str, float] | None = None,
        vary: Iterable[str] = (),
        side: int = 0,
    ) -> None:
        self.model = model
        self.vary = tuple(vary)
        held = {*model.parameters, *_flags(model)} - set(self.vary)
        moving = {name: v for name, v in model.variables.items() if name not in held}
        moving |= {name: Variable(value) for name, value in (values or {}).items()}
        moving.setdefault("t", Variable(0, min=0))
        formulas = {name: ex.constant(model.variables[name].value) for name in held - set(moving)}
        formulas |= {**model.formulas, **(definitions or {})}
        self._names = {*moving, *formulas}
        failures = []
        for tried in range(side, max(side + 1, _SIDES)):
            self.side = tried
            self.neighbourhood = Neighbourhood(moving, self.side)
            self._selector = BranchSelector(formulas, self.neighbourhood)
            try:
                self.dynamics = [self._selector.smooth(e.node) for e in model.dynamics.values()]
                self.outputs = [self._selector.smooth(ex.symbol(name)) for name in model.outputs]
                break
            except Undefined as failure:
                failures.append(failure)
        else:
            raise Undefined(f"{model.name}: {failures[0]}")
        self.regime: Regime = self._selector.regime

    @classmethod
    def around(cls, model: Model, *, vary: Iterable[str] = ()) -> Iterator[ExactModel]:
        """One for each regime found to touch the point: just one, unless it is on an edge."""
        exact = cls(model, vary=vary)
        yield exact
        seen = {exact.regime.conditions}
        while exact.regime.boundary and exact.side + 1 < _SIDES:
            try:
                exact = cls(model, vary=exact.vary, side=exact.side + 1)
            except Undefined:
                return
            if exact.regime.conditions not in seen:
                seen.add(exact.regime.conditions)
                yield exact

    def smooth(self, node: Node) -> Node:
        """The node as it is in the regime: linked, without switches, with parameters as numbers."""
        self._check_names([node])
        return self._selector.smooth(node)

    def branch(self, switch: Node) -> Node | None:
        """The branch that one of the model's switches takes, or None if it is never reached."""
        return self._selector.choices.get(switch)

    def is_zero(self, node: Node, *, at_point: bool = False) -> bool:
        return self.zeros([node], at_point=at_point)[0]

    def zeros(self, nodes: Iterable[Node], *, at_point: bool = False) -> list[bool]:
        return self._decide(nodes, lambda a, values: list(map(a.is_zero, values)), at_point)

    def sign(self, node: Node, *, at_point: bool = False) -> int:
        """-1, 0 or 1, next to the point or at it."""
        sign = self.neighbourhood.signs(self.smooth(node))[0 if at_point else 1]
        if sign is None:
            raise self._undefined(at_point)
        return sign

    def rank(self, rows: Matrix, *, at_point: bool = False) -> int:
        return len(self.independent_rows(rows, at_point=at_point))

    def independent_rows(self, rows: Matrix, *, at_point: bool = False) -> list[int]:
        """The rows that are no combination of those before them."""
        width = len(rows[0]) if rows else 0

        def select(arithmetic: Arithmetic, values: list[Number]) -> list[int]:
            span = Echelon(arithmetic, width)
            return [i for i in range(len(rows)) if span.add(values[i * width : (i + 1) * width])]

        entries = [entry for row in rows for entry in row]
        return self._decide(entries, select, at_point, min(width, len(rows)))

    def point(self, tape: Tape, at_point: bool) -> dict[str, Fraction]:
        """The values of a tape's symbols at the stated point, or at the random one."""
        point = self.neighbourhood.stated if at_point else self.neighbourhood.nearby
        return {name: point[name] for name in tape.symbols}

    def _decide(
        self,
        nodes: Iterable[Node],
        ask: Callable[[Arithmetic, list[Number]], Verdict],
        at_point: bool,
        size: int = 1,
    ) -> Verdict:
        nodes = list(nodes)
        self._check_names(nodes)
        tape = Tape([self._selector.smooth(node) for node in nodes])
        point = self.point(tape, at_point)

        def compute(arithmetic: Arithmetic) -> Verdict:
            values = tape.evaluate(arithmetic, numbers(arithmetic, point))
            return ask(arithmetic, [values[step] for step in tape.results])

        try:
            return decide(compute, [*tape.constants, *point.values()], size)
        except NoValue:
            raise self._undefined(at_point) from None

    def _check_names(self, nodes: Iterable[Node]) -> None:
        for name in ex.names_in(nodes):
            if name not in self._names:
                raise InputError(
                    f"{self.model.name} has nothing named '{name}'. "
                    + suggest(name, self.model.linked)
                )

    def _undefined(self, at_point: bool) -> Undefined:
        return Undefined(
            f"{self.model.name}: an expression has no finite value {'at' if at_point else 'near'} "
            "the given values. Move them away from where a divisor or a root vanishes."
        )


def _flags(model: Model) -> set[str]:
    """Signals that are only ever compared with constants: they select a mode and do not drift."""
    roots = [*model.formulas.values(), *(equation.node for equation in model.dynamics.values())]
    compared: set[Node] = set()
    computed = {*roots, *map(ex.symbol, model.outputs)}
    for node in ex.postorder(roots):
        is_test = node.op in ex.COMPARISONS and any(arg.op == "const" for arg in node.args)
        (compared if is_test else computed).update(node.args)
    signals = [*model.inputs, *model.disturbances]
    return {
        name for name in signals if ex.symbol(name) in compared and ex.symbol(name) not in computed
    }
