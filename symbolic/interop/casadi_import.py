"""Converts a CasADi function to the graph, by replaying its instructions."""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import casadi

from ...common.errors import ModelError
from ..graph import expression as ex
from ..graph.expression import Node
from ..graph.functions import FUNCTIONS, has_limited_domain


def _add(a: Node, b: Node) -> Node:
    """CasADi spells if_else as the sum of two halves, each zero where the other holds."""
    if a.op == b.op == "where" and a.args[2] is b.args[2] is ex.ZERO:
        if b.args[0] is ~a.args[0]:
            return ex.where(a.args[0], a.args[1], b.args[1])
        if a.args[0] is ~b.args[0]:
            return ex.where(b.args[0], b.args[1], a.args[1])
    return a + b


def _less_or_equal(a: Node, b: Node) -> Node:
    """`to_casadi` tests for NaN by comparing with infinity."""
    return ex.equal(a, a) if b is ex.INFINITY else a <= b


def _extremum(op: str, a: Node, b: Node, may_be_nan: dict[Node, bool]) -> Node:
    """CasADi's fmin or fmax, which is the other operand where one is NaN."""
    if ex.NAN in (a, b):
        return b if a is ex.NAN else a
    first, second = ex.fold([a, b], _may_be_nan, may_be_nan)
    if not (first or second):
        return ex.apply(op, a, b)
    a, b = (a, b) if first else (b, a)
    wins = a <= b if op == "min" else a >= b
    extremum = ex.where(wins | ex.is_nan(b) if first and second else wins, a, b)
    may_be_nan[extremum] = first and second
    return extremum


def _may_be_nan(node: Node, inner: list[bool]) -> bool:
    """Whether it may be NaN: through an argument, as 0/0, or outside its domain."""
    if node.op in ex.CONDITIONS:
        return False
    divides = node.op == "div" and (node.args[1].op != "const" or node.args[1] is ex.ZERO)
    inverts = node.op == "pow" and ex.is_negative(node.args[1])
    return divides or inverts or has_limited_domain(node) or any(inner)


_SAME = ("sub", "mul", "div", "neg", "pow", "lt", "eq", "ne", "and", "or", "not")
_BY_NAME: dict[str, Callable[..., Node]] = {
    **{op.upper(): partial(ex.apply, op) for op in _SAME},
    **{function.casadi.upper(): function for function in FUNCTIONS.values()},
    "ADD": _add,
    "LE": _less_or_equal,
    "ASSIGN": lambda x: x,
    "CONSTPOW": operator.pow,
    "SQ": lambda x: x**2,
    "TWICE": lambda x: 2 * x,
    "INV": lambda x: 1 / x,
    "IF_ELSE_ZERO": lambda condition, x: ex.where(condition, x, 0),
    "COPYSIGN": lambda x, y: ex.where(y < 0, -abs(x), abs(x)),
}
_NAMES = {getattr(casadi, name): name[3:] for name in dir(casadi) if name.startswith("OP_")}


def nodes_from_casadi(
    function: casadi.Function, names: Sequence[Sequence[str]], signals: Iterable[str] = ()
) -> list[list[Node]]:
    """The entries of each dense result, given a name for each entry of each argument.

    Of all the names, only the `signals` may be NaN, as when a sensor fails.
    """
    if function.has_free():
        raise ModelError(
            f"the expressions use {', '.join(function.get_free())}, which is not among the "
            "states, inputs, disturbances or parameters"
        )
    flat = _flattened(function)
    results = [[ex.ZERO] * flat.nnz_out(index) for index in range(flat.n_out())]
    work: dict[int, Node] = {}
    nans = dict.fromkeys(map(ex.symbol, signals), True)
    for step in range(flat.n_instructions()):
        op = _NAMES[flat.instruction_id(step)]
        sources, targets = flat.instruction_input(step), flat.instruction_output(step)
        if op == "INPUT":
            work[targets[0]] = ex.symbol(names[sources[0]][sources[1]])
        elif op == "OUTPUT":
            results[targets[0]][targets[1]] = work[sources[0]]
        elif op == "CONST":
            work[targets[0]] = _constant(flat.instruction_constant(step))
        elif op in ("FMIN", "FMAX"):
            work[targets[0]] = _extremum(op[1:].lower(), work[sources[0]], work[sources[1]], nans)
        elif op in _BY_NAME:
            work[targets[0]] = _BY_NAME[op](*(work[source] for source in sources))
        else:
            raise ModelError(_unsupported(f"CasADi's operation '{op.lower()}'"))
    return results


def _constant(value: float) -> Node:
    if math.isfinite(value):
        return ex.PI if value == math.pi else ex.constant(value)
    return ex.NAN if math.isnan(value) else ex.INFINITY if value > 0 else -ex.INFINITY


def _flattened(function: casadi.Function) -> casadi.Function:
    try:
        arguments = [casadi.SX.sym("a", function.sparsity_in(i)) for i in range(function.n_in())]
        results = [casadi.densify(result) for result in function.call(arguments)]
        return casadi.Function("flat", arguments, results)
    except RuntimeError as error:
        cause = str(error).strip().splitlines()[-1].rpartition(": ")[2]
        raise ModelError(_unsupported(f"a part of the CasADi graph ({cause})")) from None


def _unsupported(what: str) -> str:
    return (
        f"{what} has no counterpart in a model. Use elementary functions, if_else, fmin and fmax; "
        "write a table with pw_lin and a linear system with an explicit inverse."
    )
