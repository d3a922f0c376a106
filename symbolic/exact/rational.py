"""Small expressions as factored quotients of polynomials, for reading. Nothing here decides."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import reduce
from operator import mul
from typing import Any

import flint

from ..graph import expression as ex
from ..graph.derivatives import gradients
from ..graph.expression import ONE, Node
from ..graph.simplification import simplify_step
from ..graph.traversal import written_size

Polynomial = Any
Quotient = tuple[Polynomial, Polynomial]

_MOST_NODES = 600
_MOST_TERMS = 400
_MOST_DEGREE = 40


class TooLarge(Exception):
    """A closed form would take long to find, and longer to read."""


class Ring:
    """Polynomials in the symbols of some nodes, and in each part of them that is not rational."""

    def __init__(self, nodes: Iterable[Node]) -> None:
        everything = list(ex.postorder(nodes))
        if len(everything) > _MOST_NODES:
            raise TooLarge
        atoms = [node for node in everything if not _is_rational(node)]
        self.atoms = sorted(atoms, key=lambda atom: (atom.op != "symbol", atom.op != "cos"))
        self._context = flint.fmpq_mpoly_ctx.get(("x", max(len(atoms), 1)), "lex")
        self._generators = dict(zip(self.atoms, self._context.gens(), strict=False))
        self._one = self._context.constant(1)
        self._known = {atom: (x, self._one) for atom, x in self._generators.items()}

    def quotient(self, node: Node) -> Quotient:
        """Numerator and denominator in lowest terms, with sin^2 + cos^2 taken for 1."""
        top, bottom = ex.fold([node], self._combine, self._known)[0]
        return _lowest_terms(self._on_circles(top), self._on_circles(bottom))

    def factors(self, polynomial: Polynomial) -> tuple[Node, list[tuple[Node, int]]]:
        """A constant, and the irreducible factors with their powers."""
        scale, factors = polynomial.factor()
        nodes = [(self._node(factor), int(power)) for factor, power in factors]
        return _constant(scale), sorted(nodes, key=lambda pair: written_size(pair[0]))

    def _node(self, polynomial: Polynomial) -> Node:
        return ex.total(self.terms(polynomial))

    def terms(self, polynomial: Polynomial) -> list[Node]:
        terms = []
        for powers, coefficient in polynomial.terms():
            parts = (atom ** int(k) for atom, k in zip(self.atoms, powers, strict=False) if k)
            terms.append(reduce(mul, parts, _constant(coefficient)))
        return terms

    def _combine(self, node: Node, args: Sequence[Quotient]) -> Quotient:
        if node.op == "const":
            return self._one * flint.fmpq(node.value.numerator, node.value.denominator), self._one
        (a, b), (c, d) = args[0], args[-1]
        if node.op == "neg":
            return -a, b
        if node.op == "pow":
            power = int(node.args[1].value)
            if max(len(a), len(b)) ** abs(power) > _MOST_TERMS**2:
                raise TooLarge
            return _lowest_terms(*((a**power, b**power) if power > 0 else (b**-power, a**-power)))
        if node.op in ("add", "sub"):
            return _lowest_terms(a * d + c * b if node.op == "add" else a * d - c * b, b * d)
        return _lowest_terms(a * c, b * d) if node.op == "mul" else _lowest_terms(a * d, b * c)

    def _on_circles(self, polynomial: Polynomial) -> Polynomial:
        for atom, cosine in self._generators.items():
            if atom.op == "cos" and (sine := self._generators.get(ex.sin(*atom.args))) is not None:
                reduced = polynomial % (cosine**2 + sine**2 - 1)
                polynomial = reduced if len(reduced) < len(polynomial) else polynomial
        return polynomial


def tidy(node: Node) -> Node:
    """The node in factored form if that is quick to find and simpler, else as it is."""
    (node,) = ex.fold([node], simplify_step)
    try:
        ring = Ring([node])
        (scale, above), (divisor, below) = map(ring.factors, ring.quotient(node))
    except TooLarge:
        return node
    top = reduce(mul, (factor**power for factor, power in above), scale / divisor)
    factored = top / reduce(mul, (factor**power for factor, power in below), ONE)
    drops_a_name = len(ex.names_in([factored])) < len(ex.names_in([node]))
    return factored if drops_a_name else min(factored, node, key=written_size)


def denominator(node: Node) -> Node:
    """That of the node in lowest terms, without a constant factor; 1 if it is too large."""
    try:
        ring = Ring([node])
        _, factors = ring.factors(ring.quotient(node)[1])
    except TooLarge:
        return ONE
    return reduce(mul, (factor**power for factor, power in factors), ONE)


def vanishing_factors(node: Node) -> list[Node]:
    """The irreducible factors of the node's numerator. Raises TooLarge."""
    ring = Ring([node])
    return [factor for factor, _ in ring.factors(ring.quotient(node)[0])[1]]


def summands(node: Node) -> list[Node]:
    """The node as a sum of monomials over one denominator, each cancelled. Raises TooLarge."""
    ring = Ring([node])
    top, bottom = ring.quotient(node)
    return [tidy(term / ex.total(ring.terms(bottom))) for term in ring.terms(top)]


def solve_linear(node: Node, name: str) -> Node | None:
    """The value of a symbol that makes the node zero, if its numerator is linear in that symbol."""
    try:
        factors = [f for f in vanishing_factors(node) if name in ex.names_in([f])]
    except TooLarge:
        return None
    if len(factors) != 1 or not _is_polynomial_in(factors[0], name):
        return None
    slope = tidy(gradients(factors, [name])[0][name])
    if name in ex.names_in([slope]):
        return None
    return tidy(-ex.substitute(factors, {name: 0})[0] / slope)


def _is_polynomial_in(node: Node, name: str) -> bool:
    functions = [part for part in ex.postorder([node]) if part.args and not _is_rational(part)]
    return name not in ex.names_in(functions)


def _is_rational(node: Node) -> bool:
    if node.op == "pow":
        return ex.is_integer(node.args[1]) and abs(node.args[1].value) <= _MOST_DEGREE
    return node.op in ("const", "add", "sub", "mul", "div", "neg")


def _lowest_terms(top: Polynomial, bottom: Polynomial) -> Quotient:
    too_high = max(top.total_degree(), bottom.total_degree()) > _MOST_DEGREE
    if too_high or len(top) + len(bottom) > _MOST_TERMS or bottom.is_zero():
        raise TooLarge
    common = top.gcd(bottom)
    return top / common, bottom / common


def _constant(value: Any) -> Node:
    if value.height_bits() > 1000:
        raise TooLarge
    return ex.constant(Fraction(int(value.p), int(value.q)))
