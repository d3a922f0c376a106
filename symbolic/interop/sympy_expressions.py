"""Converts an expression from the graph to SymPy."""

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pkgutil import resolve_name
from typing import Any

import sympy

from ...common.errors import ModelError
from ..graph import expression as ex
from ..graph.expression import Node
from ..graph.functions import FUNCTIONS
from ..graph.primitives import expand
from ..graph.traversal import is_blown_up
from ..limits import MAX_WRITTEN_SIZE


class delay(sympy.Function):
    """The value of an expression some time earlier. SymPy prints a function by its class's name."""

    nargs = 2
    is_real = True


SYMPY_RELATIONS = {
    "lt": sympy.Lt,
    "le": sympy.Le,
    "gt": sympy.Gt,
    "ge": sympy.Ge,
    "eq": sympy.Eq,
    "ne": sympy.Ne,
    "not": sympy.Not,
}
_TO_SYMPY: dict[str, Callable[..., Any]] = {
    **SYMPY_RELATIONS,
    **{op: getattr(operator, op) for op in ("mul", "neg")},
    "div": operator.truediv,
    "and": sympy.And,
    "or": sympy.Or,
    "where": lambda condition, a, b: sympy.Piecewise((a, condition), (b, True)),
    "delay": delay,
    "pi": lambda: sympy.pi,
}


def sympy_symbol(name: str) -> sympy.Symbol:
    return sympy.Symbol(name, real=True)


def node_to_sympy(node: Node) -> sympy.Expr:
    """The expression in real SymPy symbols, with `clip` and `interp` spelled out."""
    return nodes_to_sympy([node], {})[0]


def nodes_to_sympy(nodes: Sequence[Node], symbols: Mapping[str, Any]) -> list[Any]:
    """As `node_to_sympy`, with these symbols for the names that have one."""
    if is_blown_up(nodes, MAX_WRITTEN_SIZE):
        raise ModelError(
            f"written out, the expression has over {MAX_WRITTEN_SIZE:,} terms, which SymPy cannot "
            "work with. Convert the model's equations and definitions, not their linked forms."
        )

    # A sum is carried as a list of terms, since adding them one by one takes quadratic time.
    def visit(node: Node, args: list[Any]) -> Any:
        if node.op in ("add", "sub"):
            return _Sum(args[0], -_summed(args[1]) if node.op == "sub" else _summed(args[1]))
        args = [_summed(arg) for arg in args]
        if node.op == "const":
            return sympy.Rational(node.value.numerator, node.value.denominator)
        if node.op == "symbol":
            return symbols[node.value] if node.value in symbols else sympy_symbol(node.value)
        if node.op == "implicit":
            raise ModelError(
                "SymPy has no form for the solution of algebraic equations. Convert the model's "
                "equations and definitions, in which each unknown is a symbol."
            )
        if node.op in ("clip", "interp"):
            return ex.fold([expand(node)], visit, dict(zip(node.args, args, strict=True)))[0]
        if function := FUNCTIONS.get(node.op):
            if function.sympy is None and function.identity:
                known = dict(zip(node.args, args, strict=True))
                return ex.fold([function.identity(*node.args)], visit, known)[0]
            # Evaluating Min or Max would compare its arguments, which is slow and decides nothing.
            options = {"evaluate": False} if function.chains else {}
            return _sympy_function(function.sympy)(*args, **options)
        return _sympy_power(*args) if node.op == "pow" else _TO_SYMPY[node.op](*args)

    return list(map(_summed, ex.fold(nodes, visit)))


@cache
def _sympy_function(path: str) -> Any:
    return resolve_name(f"sympy.{path}")


class _Sum:
    def __init__(self, earlier: Any, term: sympy.Expr) -> None:
        self.earlier, self.term = earlier, term


def _summed(value: Any) -> Any:
    terms = []
    while isinstance(value, _Sum):
        terms.append(value.term)
        value = value.earlier
    return sympy.Add(value, *terms) if terms else value


def _sympy_power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    # SymPy would take exact roots of the base's numeric factor, which can run for hours.
    is_awkward = exponent.is_Rational and max(abs(exponent.p), exponent.q) > 64
    return sympy.Pow(base, exponent, evaluate=not is_awkward)
