"""Converts an expression from SymPy to the graph."""

import math
import operator
import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from itertools import islice
from typing import Any

import sympy
from sympy.core.function import AppliedUndef
from sympy.matrices.expressions.matexpr import MatrixElement

from ...common.errors import ModelError
from ..graph import expression as ex
from ..graph.expression import Node
from ..graph.functions import FUNCTIONS, has_limited_domain
from ..names import to_name
from .sympy_expressions import SYMPY_RELATIONS

_Variable = sympy.Symbol | sympy.Indexed | MatrixElement
# Functions that the graph lacks, by their class's name, in terms of those it has.
_REWRITTEN: dict[str, Callable[..., Node]] = {
    "cot": lambda x: ex.cos(x) / ex.sin(x),
    "sec": lambda x: 1 / ex.cos(x),
    "csc": lambda x: 1 / ex.sin(x),
    "coth": lambda x: 1 / ex.tanh(x),
    "sech": lambda x: 1 / ex.cosh(x),
    "csch": lambda x: 1 / ex.sinh(x),
    "frac": lambda x: ex.apply("mod", x, 1),
    "acot": lambda x: ex.atan(1 / x),
    "sinc": lambda x: ex.where(ex.equal(x, 0), 1, ex.sin(x) / x),
    "Heaviside": lambda x, at_zero: ex.where(x > 0, 1, ex.where(x < 0, 0, at_zero)),
    "ITE": lambda c, a, b: (c & a) | (~c & b),
    "Xor": lambda *terms: reduce(lambda a, b: (a & ~b) | (~a & b), terms),
    "And": lambda *terms: reduce(operator.and_, terms),
    "Or": lambda *terms: reduce(operator.or_, terms),
    "delay": lambda x, time: ex.apply("delay", x, time),
    "UnevaluatedExpr": lambda x: x,
}
# Of a real value. Every quantity here is real, whatever its symbol's assumptions.
_COMPLEX_PARTS: dict[Any, Callable[[Node], Node]] = {
    sympy.re: lambda x: x,
    sympy.conjugate: lambda x: x,
    sympy.im: lambda x: ex.ZERO,
}
_LONGEST_QUOTED = 60  # symbols and operations
_FROM_SYMPY = {kind: op for op, kind in SYMPY_RELATIONS.items()}
_FUNCTIONS = {(f.sympy or name).rpartition(".")[2]: f for name, f in FUNCTIONS.items()}
_NAMED_CONSTANTS = {
    sympy.pi: ex.PI,
    sympy.E: ex.exp(1),
    sympy.true: ex.ONE,
    sympy.false: ex.ZERO,
}


def name_of(quantity: Any) -> str:
    """The name of a symbol, of a function of time such as q(t), or of its derivative (q_dot)."""
    if isinstance(quantity, str):
        return quantity
    if isinstance(quantity, sympy.Derivative) and _is_quantity(quantity.expr):
        return f"{name_of(quantity.expr)}_{'d' * quantity.derivative_count}ot"
    if not isinstance(quantity, _Variable | AppliedUndef):
        raise ModelError(f"{quoted(quantity)} is not a symbol or a function of time")
    name = str(quantity.name if isinstance(quantity, sympy.Symbol | AppliedUndef) else quantity)
    return name if re.fullmatch(r"\w+", name) else to_name(name.replace("'", " prime "))


def quoted(term: Any) -> str:
    """A term for a message. SymPy writes shared parts out each time, without any bound."""
    if next(islice(sympy.preorder_traversal(term), _LONGEST_QUOTED, None), None) is None:
        return str(term)
    return f"{type(term).__name__}(...)"


def node_from_sympy(expression: Any, owners: dict[str, Any] | None = None) -> Node:
    """The graph of a scalar SymPy expression. A float counts as the decimal that it prints as.

    `owners` holds the SymPy object behind each name, across the expressions of one model.
    """
    if not isinstance(expression, sympy.Basic) or isinstance(expression, sympy.MatrixExpr):
        if isinstance(expression, sympy.MatrixBase) and expression.shape == (1, 1):
            return node_from_sympy(expression[0], owners)
        if hasattr(expression, "item") and getattr(expression, "size", 0) == 1:
            return ex.constant(expression.item())
        raise ModelError(f"expected one expression, not a {type(expression).__name__}")
    try:
        return _Importer({} if owners is None else owners).convert(expression)
    except RecursionError:
        raise ModelError("the expression is nested too deeply: name its parts") from None


def shared_nodes(expressions: Sequence[Any], owners: dict[str, Any]) -> list[Node]:
    """The graphs of expressions that have much in common, as a mass matrix and its forcing do.

    The graph shares only what is equal as a whole. SymPy's `cse` also finds the parts of sums and
    products that recur.
    """
    whole, importer = sympy.Tuple(*expressions), _Importer(owners)
    # It would name the arguments of these too, and they would lose their meaning.
    kept = whole.atoms(AppliedUndef, sympy.Derivative, sympy.Indexed, *_COMPLEX_PARTS)
    stand_ins = {term: sympy.Dummy() for term in sympy.ordered(kept)}
    names = sympy.numbered_symbols(cls=sympy.Dummy)
    parts, reduced = sympy.cse(list(whole.xreplace(stand_ins)), names)
    importer.named = {symbol: term for term, symbol in stand_ins.items()} | dict(parts)
    for symbol, _ in parts:  # in order, which keeps the recursion shallow
        importer.convert(symbol)
    return list(map(importer.convert, reduced))


class _Importer:
    def __init__(self, owners: dict[str, Any]) -> None:
        self.done: dict[sympy.Basic, Node] = {}
        self.named: dict[sympy.Basic, sympy.Basic] = {}
        self.owners = owners

    def convert(self, term: Any) -> Node:
        if term not in self.done:
            self.done[term] = self.translate(self.named.get(term, term))
        return self.done[term]

    def translate(self, term: Any) -> Node:
        if term in _NAMED_CONSTANTS:
            return _NAMED_CONSTANTS[term]
        if term.is_Rational:
            return ex.constant(Fraction(term.p, term.q))
        if term.is_Float or term.is_NumberSymbol:
            return ex.constant(float(term))
        if isinstance(term, _Variable | AppliedUndef):
            return self.symbol(term)
        if isinstance(term, sympy.Derivative):
            return self.derivative(term)
        if term.is_Add:
            terms = [self.convert(addend) for addend in term.args]
            return ex.total(sorted(terms, key=ex.is_negative))
        if term.is_Mul or term.is_Pow:
            return self.product(sympy.Mul.make_args(term))
        if isinstance(term, sympy.Piecewise):
            return self.piecewise(term)
        if type(term) in _FROM_SYMPY:
            return ex.apply(_FROM_SYMPY[type(term)], *map(self.convert, term.args))
        if type(term) in _COMPLEX_PARTS:
            return self.complex_part(term)
        if isinstance(term, sympy.log) and len(term.args) == 2:
            x, base = map(self.convert, term.args)
            return ex.log10(x) if base is ex.constant(10) else ex.log(x) / ex.log(base)
        function = _FUNCTIONS.get(type(term).__name__)
        if function and function.chains:
            args = sorted(map(self.convert, term.args), key=lambda arg: arg.op == "const")
            return reduce(function, args)
        if function and function.arity == len(term.args):
            return function(*map(self.convert, term.args))
        if type(term).__name__ in _REWRITTEN:
            return _REWRITTEN[type(term).__name__](*map(self.convert, term.args))
        if term.is_Atom:
            raise ModelError(f"{term} is not a finite real number")
        raise ModelError(
            f"{type(term).__name__} is not supported, in {quoted(term)}. "
            "Write it with elementary functions, Piecewise, Min, Max or a table."
        )

    def complex_part(self, term: Any) -> Node:
        x = self.convert(term.args[0])
        if any(map(has_limited_domain, ex.postorder([x]))) and not term.args[0].is_extended_real:
            raise ModelError(
                f"{quoted(term)} takes a part of a value that may be complex, and a model has only "
                "real ones. Write it in real terms, or make its symbols positive=True."
            )
        return _COMPLEX_PARTS[type(term)](x)

    def symbol(self, term: Any) -> Node:
        name = "t" if term == self.owners.get("t") else name_of(term)
        if term.is_extended_real is False:
            raise ModelError(f"{term} is declared not real, and a model has only real values")
        is_plain = not isinstance(term, AppliedUndef) or [a.is_Symbol for a in term.args] == [True]
        if not is_plain and self.owners.get(name) != term:
            raise ModelError(
                f"{quoted(term)} is an undefined function of something other than plain time. "
                "Substitute its formula."
            )
        require_one_meaning(name, term, self.owners)
        return ex.symbol(name)

    def derivative(self, term: sympy.Derivative) -> Node:
        by_time = all(v == self.owners.get("t") or str(v) == "t" for v in term.variables)
        if by_time and _is_quantity(term.expr) and term.expr not in term.variables:
            return self.symbol(term)
        if isinstance(term.expr, AppliedUndef):
            raise ModelError(f"{quoted(term)} is not a derivative by time. Substitute its formula.")
        if by_time and not term.expr.has(*term.variables):
            raise ModelError(
                f"{quoted(term)} would be zero, as plain symbols do not change with time. "
                "Use dynamicsymbols, or take the derivative of each state alone."
            )
        if (worked := term.doit()) != term:
            return self.convert(worked)
        raise ModelError(f"SymPy cannot work out {quoted(term)}: make its symbols real=True")

    def product(self, factors: tuple[Any, ...]) -> Node:
        above, below = ex.ONE, ex.ONE
        for factor in factors:
            if factor.is_Rational and not _is_long_decimal(factor):
                above, below = above * int(factor.p), below * int(factor.q)
            elif not factor.is_Pow:
                above *= self.convert(factor)
            elif factor.exp.is_Number and factor.exp < 0:
                below *= self.power(factor.base, -factor.exp)
            else:
                above *= self.power(factor.base, factor.exp)
        return above / below

    def power(self, base: Any, exponent: Any) -> Node:
        x, power = self.convert(base), self.convert(exponent)
        return ex.sqrt(x) if power is ex.constant(0.5) else x**power

    def piecewise(self, term: sympy.Piecewise) -> Node:
        *cases, (otherwise, last_condition) = term.args
        if last_condition is not sympy.true:
            cases, otherwise = term.args, sympy.nan
        # Where no case holds SymPy gives NaN, and so does this.
        result = ex.NAN if otherwise is sympy.nan else self.convert(otherwise)
        for value, condition in reversed(cases):
            result = ex.where(self.convert(condition), self.convert(value), result)
        return result


def require_one_meaning(name: str, quantity: Any, owners: dict[str, Any]) -> None:
    """Refuses two different SymPy objects that would both be called `name`."""
    if (other := owners.setdefault(name, quantity)) != quantity:
        raise ModelError(
            f"two different symbols are both called '{name}': {sympy.srepr(other)} and "
            f"{sympy.srepr(quantity)}. Use one of them everywhere, or rename one."
        )


def _is_quantity(term: Any) -> bool:
    return isinstance(term, AppliedUndef | sympy.Symbol)


def _is_long_decimal(factor: sympy.Rational) -> bool:
    """Whether it reads better as 0.0056 than as 7/1250."""
    return factor.q > 16 and math.gcd(10 ** int(factor.q).bit_length(), factor.q) == factor.q
