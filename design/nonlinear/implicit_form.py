"""A plant's equations as M a + h = B u, through which a law needs no inverse of M."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import mul
from typing import NamedTuple

from ...analysis.structure.fields import Rewriting
from ...analysis.structure.formulas import derivation_with, new_definitions
from ...symbolic import Model
from ...symbolic.derivation import Derivation
from ...symbolic.exact import ExactModel
from ...symbolic.exact.rational import denominator, tidy
from ...symbolic.graph import expression as ex
from ...symbolic.graph.derivatives import jacobian
from ...symbolic.graph.expression import ONE, ZERO, Node
from ...symbolic.graph.minors import Matrix, Minors
from ...symbolic.graph.simplification import negated, terms_of
from ..law import LawBuilder, deriving
from .chains import Chains


@dataclass(frozen=True)
class ImplicitForm:
    """`mass` a + `bias` = `gain` u, and for each output y^(r) = `jacobian` a + `rest`.

    The a are the rates that the inputs drive, and any multipliers of constraints. `names` has what
    to call them, and `states` whose rate each is, or None.
    """

    names: list[str]
    states: list[str | None]
    mass: list[list[Node]]
    bias: list[Node]
    gain: list[list[Node]]
    jacobian: dict[str, list[Node]]
    rest: dict[str, Node]
    definitions: dict[str, Node]

    @property
    def matrix(self) -> list[list[Node]]:
        """Of all the equations, in a and then u. It is singular where the decoupling matrix is."""
        idle = [ZERO] * len(self.gain[0])
        balances = ([*(-m for m in row), *b] for row, b in zip(self.mass, self.gain, strict=True))
        return [*([*row, *idle] for row in self.jacobian.values()), *balances]

    def has_in_mass(self, model: Model, names: Sequence[str]) -> bool:
        linked = derivation_with(model, self.definitions).link(x for row in self.mass for x in row)
        return not set(names).isdisjoint(ex.names_in(linked))

    def determinant(self, minors: Minors) -> Node:
        """That of `matrix`, but for its sign."""
        matrix = self.matrix
        first, (rows, columns), last = _triangular_order(matrix)
        coupled = minors.determinant([[matrix[i][j] for j in columns] for i in rows])
        product = reduce(mul, (matrix[i][j] for i, j in (*first, *last)), coupled)
        return -product if ex.is_negative(product) else product

    def solve(
        self,
        minors: Minors,
        wanted: Mapping[str, Node],
        name: Callable[[int, Node], Node],
        forces: Sequence[Node] = (),
    ) -> list[Node]:
        """The a and then the u that give the wanted y^(r), with further `forces` added to h."""
        matrix, solved = self.matrix, dict[int, Node]()
        right = [wanted[y] - rest for y, rest in self.rest.items()]
        right += map(ex.total, zip(self.bias, forces or [ZERO] * len(self.bias), strict=True))

        def remainder(i: int, sign: int = 1) -> Node:
            terms = [-sign * matrix[i][j] * x for j, x in sorted(solved.items())]
            return ex.total(sorted([*terms, sign * right[i]], key=ex.is_negative))

        def substitute(pivots: Sequence[tuple[int, int]]) -> None:
            for i, j in pivots:
                sign = -1 if ex.is_negative(matrix[i][j]) else 1
                solved[j] = name(j, remainder(i, sign) / (sign * matrix[i][j]))

        first, (rows, columns), last = _triangular_order(matrix)
        substitute(first)
        coupled = [[matrix[i][j] for j in columns] for i in rows]
        found = list(minors.solve_coupled(coupled, list(map(remainder, rows))))
        solved |= {j: name(j, x) for j, x in zip(columns, found, strict=True)}
        substitute(last)
        return [solved[j] for j in sorted(solved)]


class _Balance(NamedTuple):
    """The sum of `mass` times the unknowns that key it equals `forcing`."""

    state: str | None
    mass: dict[str, Node]
    forcing: Node


def implicit_form(chains: Chains, unknown: Sequence[str], law: LawBuilder) -> ImplicitForm | None:
    """From the plant's linear systems, and the denominators of the other rates that inputs drive.

    None unless the law is an exact inverse in continuous time, with as many inputs as outputs.
    A plant with no linear system gets one only if its inputs' gain is not linear in the `unknown`.
    The `law` gets the definitions.
    """
    model, inputs = chains.model, list(chains.model.inputs)
    is_square = len(inputs) == len(chains.lower) and all(chains.lower.values())
    if model.is_discrete or model.algebraic or chains.approximate or not is_square:
        return None
    if not (model.linear_systems or _has_curved_gain(chains, unknown)):
        return None
    with deriving(law) as derivation:
        return _derive(chains, derivation)


def _derive(chains: Chains, derivation: Derivation) -> ImplicitForm | None:
    model, inputs = chains.model, list(chains.model.inputs)
    balances, rates = _balances(model, derivation)
    moving = [*balances, *inputs]
    at_zero = Rewriting(derivation, "unforced", dict.fromkeys(moving, ZERO))
    tops = {y: lower[-1] for y, lower in chains.lower.items()}
    slopes = {
        a: [derivation.along(top, field, f"J{k}") for top in tops.values()]
        for k, a in enumerate(balances, 1)
        for field in [{x: derivation.partial(rate, a) for x, rate in rates.items()}]
    }
    mass = {
        a: {b: own.get(b, ZERO) - derivation.partial(forcing, b) for b in balances}
        for a, (_, own, forcing) in balances.items()
    }
    kept = _coupled_to([a for a, column in slopes.items() if set(column) != {ZERO}], mass)
    gain = [[derivation.partial(balances[a].forcing, u) for u in inputs] for a in kept]
    rows = [[mass[a][b] for b in kept] for a in kept]
    output_rows = {y: [slopes[a][i] for a in kept] for i, y in enumerate(tops)}
    coefficients = [entry for row in (*rows, *gain, *output_rows.values()) for entry in row]
    if not set(moving).isdisjoint(ex.names_in(derivation.link(coefficients))):
        return None
    unforced = {x: at_zero(rate) for x, rate in rates.items()} | {"t": ONE}
    rest = {y: derivation.along(top, unforced, "rest") for y, top in tops.items()}
    bias = [
        _bias(derivation, at_zero(balances[a].forcing), f"h_{i}" if kept[1:] else "h")
        for i, a in enumerate(kept, 1)
    ]
    states = [balances[a].state for a in kept]
    names = [_rate_name(x) if x else f"multiplier_{i}" for i, x in enumerate(states, 1)]
    definitions = new_definitions(derivation, model, [*coefficients, *bias, *rest.values()])
    return ImplicitForm(names, states, rows, bias, gain, output_rows, rest, definitions)


def _rate_name(state: str) -> str:
    return f"{state.removesuffix('_dot')}_ddot" if state.endswith("_dot") else f"{state}_dot"


def _has_curved_gain(chains: Chains, unknown: Sequence[str]) -> bool:
    gains = chains.model.link(entry for row in chains.decoupling.values() for entry in row)
    slopes = [slope for row in jacobian(gains, unknown) for slope in row]
    curvatures = [entry for row in jacobian(slopes, unknown) for entry in row if entry is not ZERO]
    return bool(curvatures) and not all(ExactModel(chains.model).zeros(curvatures))


def _balances(model: Model, derivation: Derivation) -> tuple[dict[str, _Balance], dict[str, Node]]:
    """One equation for each unknown, and the states' rates in terms of the unknowns."""
    systems = [
        system
        for system in model.linear_systems
        if all(x.op == "symbol" and x.value in model.formulas for x in system.solution)
        and any(derivation.depends_on(side, model.inputs) for side in system.right)
    ]
    # With a prime, which no name of a model has.
    unknowns = {x.value: ex.symbol(f"{x.value}'") for system in systems for x in system.solution}
    opened = Rewriting(derivation, "open", unknowns)
    rates = {x: opened(equation.node) for x, equation in model.dynamics.items()}
    owners = {rate: x for x, rate in rates.items()}
    balances = {}
    for system in systems:
        own = [unknowns[x.value] for x in system.solution]
        for a, row, side in zip(own, system.matrix, system.right, strict=True):
            mass = {b.value: opened(entry) for b, entry in zip(own, row, strict=True)}
            balances[a.value] = _Balance(owners.get(a), mass, opened(side))
    for x, rate in rates.items():
        if derivation.depends_on(rate, model.inputs):
            divisor, forcing = _as_quotient(derivation, rate, list(model.inputs))
            rates[x] = ex.symbol(f"{x}'")
            balances[f"{x}'"] = _Balance(x, {f"{x}'": divisor}, forcing)
    return balances, rates


def _as_quotient(derivation: Derivation, rate: Node, inputs: list[str]) -> tuple[Node, Node]:
    """What the inputs are divided by, and the rate times that."""
    while rate.op == "symbol" and rate.value in derivation.formulas:
        rate = derivation.formulas[rate.value]
    if rate.op == "neg" and rate.args[0].op == "div":
        rate = ex.apply("div", negated(rate.args[0].args[0]), rate.args[0].args[1])
    divisor, forcing = rate.args[::-1] if rate.op == "div" else (ONE, rate)
    if derivation.depends_on(divisor, inputs):
        divisor, forcing = ONE, rate
    for name in inputs:
        (linked,) = derivation.link([forcing])
        if (factor := denominator(jacobian([linked], [name])[0][0])) is not ONE:
            divisor *= factor
            forcing = ex.total(tidy(factor * term) for term in terms_of(linked))
    return divisor, forcing


def _coupled_to(first: list[str], mass: Mapping[str, Mapping[str, Node]]) -> list[str]:
    """The unknowns that must be known with the first ones, in their own order."""
    found = list(first)
    for a in found:  # the list grows as it is read
        found += [b for b, entry in mass[a].items() if entry is not ZERO and b not in found]
    return [a for a in mass if a in found]


def _bias(derivation: Derivation, forcing: Node, name: str) -> Node:
    if forcing.op == "symbol" and forcing.value in derivation.formulas:
        forcing = derivation.formulas[forcing.value]
    bias = negated(forcing)
    return derivation.define(name, bias) if bias.args else bias


_Pivots = list[tuple[int, int]]


def _triangular_order(matrix: Matrix) -> tuple[_Pivots, tuple[list[int], list[int]], _Pivots]:
    """Pivots that substitution solves first, the coupled rows and columns, and the last pivots."""
    rows, columns = list(range(len(matrix))), list(range(len(matrix)))
    first: _Pivots = []
    last: _Pivots = []
    while True:
        by_row = ([(i, j) for j in columns if matrix[i][j] is not ZERO] for i in rows)
        by_column = ([(i, j) for i in rows if matrix[i][j] is not ZERO] for j in columns[::-1])
        if pivot := next((line[0] for line in by_row if len(line) == 1), None):
            first.append(pivot)
        elif pivot := next((line[0] for line in by_column if len(line) == 1), None):
            last.insert(0, pivot)
        else:
            return first, (rows, columns), last
        rows.remove(pivot[0])
        columns.remove(pivot[1])
