"""Converts a CasADi function to the graph, by replaying its instructions."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial

import casadi

from ...common.errors import ModelError
from ..graph import expression as ex
from ..graph.expression import Node
from ..graph.functions import FUNCTIONS
from ..graph.primitives import acosh, asinh, atanh


def _add(a: Node, b: Node) -> Node:
    """CasADi spells if_else as the sum of two halves, each zero where the other holds."""
    if a.op == b.op == "where" and a.args[2] is b.args[2] is ex.ZERO:
        if b.args[0] is ~a.args[0]:
            return ex.where(a.args[0], a.args[1], b.args[1])
        if a.args[0] is ~b.args[0]:
            return ex.where(b.args[0], b.args[1], a.args[1])
    return a + b


_SAME = ("sub", "mul", "div", "neg", "pow", "lt", "le", "eq", "ne", "and", "or", "not")
_BY_NAME: dict[str, Callable[..., Node]] = {
    **{op.upper(): partial(ex.apply, op) for op in _SAME},
    **{function.casadi.upper(): function for function in FUNCTIONS.values()},
    "ADD": _add,
    "ASSIGN": lambda x: x,
    "CONSTPOW": operator.pow,
    "SQ": lambda x: x**2,
    "TWICE": lambda x: 2 * x,
    "INV": lambda x: 1 / x,
    "IF_ELSE_ZERO": lambda condition, x: ex.where(condition, x, 0),
    "COPYSIGN": lambda x, y: ex.where(y < 0, -abs(x), abs(x)),
    "HYPOT": lambda x, y: ex.sqrt(x**2 + y**2),
    "LOG1P": lambda x: ex.log(1 + x),
    "EXPM1": lambda x: ex.exp(x) - 1,
    "ASINH": asinh,
    "ACOSH": acosh,
    "ATANH": atanh,
}
_NAMES = {getattr(casadi, name): name[3:] for name in dir(casadi) if name.startswith("OP_")}


def nodes_from_casadi(
    function: casadi.Function, names: Sequence[Sequence[str]]
) -> list[list[Node]]:
    """The entries of each dense result, given a name for each entry of each argument."""
    if function.has_free():
        raise ModelError(
            f"the expressions use {', '.join(function.get_free())}, which is not among the "
            "states, inputs, disturbances or parameters"
        )
    flat = _flattened(function)
    results = [[ex.ZERO] * flat.nnz_out(index) for index in range(flat.n_out())]
    work: dict[int, Node] = {}
    for step in range(flat.n_instructions()):
        op = _NAMES[flat.instruction_id(step)]
        sources, targets = flat.instruction_input(step), flat.instruction_output(step)
        if op == "INPUT":
            work[targets[0]] = ex.symbol(names[sources[0]][sources[1]])
        elif op == "OUTPUT":
            results[targets[0]][targets[1]] = work[sources[0]]
        elif op == "CONST":
            work[targets[0]] = _constant(flat.instruction_constant(step))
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
