"""Functions of the states that no input moves directly, found by separating variables.

This is a search on small formulas and proves nothing: its results are only candidates.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import reduce
from itertools import islice, product
from operator import mul

from ...symbolic import ModelError
from ...symbolic.exact import ExactModel, Undefined
from ...symbolic.exact.rational import TooLarge, summands, tidy, vanishing_factors
from ...symbolic.graph import expression as ex
from ...symbolic.graph.expression import ONE, ZERO, Node
from ...symbolic.graph.functions import SWITCHES
from ...symbolic.graph.traversal import written_size
from .fields import Field, rates_along

_MOST_PIVOT_CHOICES = 16
_MOST_INTEGRALS, _SECONDS = 3, 3
_LONGEST_INTEGRAND = 60  # symbols and operations


class _NotSeparable(Exception):
    pass


@dataclass
class _Potential:
    """A plain part, plus the logarithm of each key of `logs` times its weight."""

    plain: Node = ZERO
    logs: dict[Node, Node] = field(default_factory=dict)

    @property
    def node(self) -> Node:
        return self.plain + ex.total(weight * ex.log(inner) for inner, weight in self.logs.items())


class _SymPyIntegrals:
    """The antiderivatives that SymPy finds in time, for at most so many terms."""

    def __init__(self, exact: ExactModel, most: int) -> None:
        self._model, self._most = exact.model, most
        self._found: dict[tuple[Node, str], Node | None] = {}

    def of(self, term: Node, name: str) -> Node:
        is_smooth = all(part.op not in SWITCHES for part in ex.postorder([term]))
        is_worth_trying = is_smooth and written_size(term) <= _LONGEST_INTEGRAND
        if (term, name) not in self._found and is_worth_trying and len(self._found) < self._most:
            self._found[term, name] = self._integral(term, name)
        if (integral := self._found.get((term, name))) is None:
            raise _NotSeparable
        return integral

    def _integral(self, term: Node, name: str) -> Node | None:
        import sympy

        from ...symbolic.interop.sympy_expressions import nodes_to_sympy, sympy_symbol
        from ...symbolic.interop.sympy_import import node_from_sympy
        from ...symbolic.interop.sympy_solvers import antiderivative, within

        # Without their signs, SymPy writes an arctangent as complex logarithms.
        parameters = self._model.parameters.items()
        symbols = {n: sympy.Symbol(n, positive=True) for n, p in parameters if p.value > 0}
        (integrand,) = nodes_to_sympy([term], symbols)
        integral = within(_SECONDS, antiderivative, integrand, sympy_symbol(name))
        with suppress(ModelError):
            return None if integral is None else node_from_sympy(integral)
        return None


def candidates(
    exact: ExactModel, fields: Sequence[Field], preferred: Sequence[str], *, with_sympy: bool
) -> Iterator[Node]:
    """Possible first integrals of linked fields. States early in `preferred` serve as pivots."""
    integrals = _SymPyIntegrals(exact, _MOST_INTEGRALS if with_sympy else 0)
    moved = [[name for name in preferred if one[name] is not ZERO] for one in fields]
    fields = [one for one, names in zip(fields, moved, strict=True) if names]
    orders = islice(product(*filter(None, moved)), 50 * _MOST_PIVOT_CHOICES)
    choices = {frozenset(order): order for order in orders if len(set(order)) == len(order)}
    for pivots in islice(choices.values(), _MOST_PIVOT_CHOICES):
        with suppress(_NotSeparable, Undefined):
            reduced = _reduce(exact, fields, pivots)
            for name in preferred:
                slopes = {p: one[name] for p, one in reduced.items() if one[name] is not ZERO}
                if slopes and name not in pivots:
                    with suppress(_NotSeparable, TooLarge, Undefined):
                        yield _separate(exact, name, slopes, integrals)


def _reduce(exact: ExactModel, fields: Sequence[Field], pivots: Sequence[str]) -> dict[str, Field]:
    """Fields with the same span, each moving its own pivot at unit speed and no other pivot."""
    rows = dict(zip(pivots, fields, strict=True))
    for pivot in pivots:
        if exact.is_zero(scale := rows[pivot][pivot]):
            raise _NotSeparable
        unit = {name: tidy(entry / scale) for name, entry in rows[pivot].items()}
        rows = {
            other: {name: tidy(row[name] - row[pivot] * unit[name]) for name in row}
            for other, row in rows.items()
        } | {pivot: unit}
    return rows


def _separate(
    exact: ExactModel, name: str, slopes: dict[str, Node], integrals: _SymPyIntegrals
) -> Node:
    """Solves dx = sum of slope * d(pivot), if every slope holds x in one common factor."""
    first = next(iter(slopes.values()))
    above, below = (
        reduce(mul, (f for f in vanishing_factors(side) if name in ex.names_in([f])), ONE)
        for side in (first, 1 / first)
    )
    divisor = above / below
    potential = _Potential()
    _integrate(exact, 1 / divisor, name, potential, integrals)
    for pivot, slope in slopes.items():
        rest = tidy(-slope / divisor - _partial(potential.node, pivot))
        if name in ex.names_in([rest]):
            raise _NotSeparable
        _integrate(exact, rest, pivot, potential, integrals)
    if potential.plain is not ZERO:
        return potential.node
    # A sum of logarithms reads better, and is defined more widely, as a product of powers.
    lead = next(iter(potential.logs.values()))
    powers = [(inner, tidy(weight / lead)) for inner, weight in potential.logs.items()]
    return tidy(reduce(mul, (inner**power for inner, power in powers)))


def _integrate(
    exact: ExactModel, node: Node, name: str, potential: _Potential, integrals: _SymPyIntegrals
) -> None:
    """Adds the integral. Powers, reciprocals, sines, cosines and exponentials need no SymPy."""
    if node is ZERO:
        return
    parts = []
    for term in summands(node) if name in ex.names_in([node]) else [node]:
        for guess in _antiderivatives(exact, term, name):
            weight = tidy(term / _partial(guess, name))
            if name not in ex.names_in([weight]):
                parts.append((weight, guess))
                break
        else:
            potential.plain += integrals.of(node, name)
            return
    for weight, guess in parts:
        if guess.op == "log":
            potential.logs[guess.args[0]] = potential.logs.get(guess.args[0], ZERO) + weight
        else:
            potential.plain += tidy(weight * guess)


def _antiderivatives(exact: ExactModel, term: Node, name: str) -> Iterator[Node]:
    x = ex.symbol(name)
    yield x
    for factor in vanishing_factors(1 / term):
        if name in ex.names_in([factor]):
            yield ex.log(factor * exact.sign(factor))
    if _partial(power := tidy(term * x), name) is not ZERO:
        yield power
    for part in ex.postorder([term]):
        if part.op in ("sin", "cos", "exp") and name in ex.names_in([part]):
            yield ex.apply({"sin": "cos", "cos": "sin", "exp": "exp"}[part.op], *part.args)


def _partial(node: Node, name: str) -> Node:
    return tidy(rates_along([node], {name: ONE})[0])
