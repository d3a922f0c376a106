"""Lowers the graph to CasADi's SX, so that CasADi's own derivatives are clean in closed branches.

CasADi multiplies by zero where a branch is closed, which turns an infinite slope into NaN. So a
root is never taken of zero, and inside a branch no operation is ever fed from outside its domain:
it gets a harmless argument and raises a flag, which becomes NaN only if that branch is taken.
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from functools import partial, reduce
from typing import Any, NamedTuple

import casadi

from ..evaluation import FLOAT_OPERATIONS
from ..graph import expression as ex
from ..graph.expression import Node
from ..graph.functions import FUNCTIONS
from ..graph.primitives import as_choice, to_primitives
from .casadi_blocks import block_function

_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(casadi, function.casadi)
        for name, function in FUNCTIONS.items()
        if function.casadi
    },
    "round": lambda x: x - casadi.remainder(x, 1),
    "mod": lambda a, b: (
        casadi.fmod(a, b) + casadi.if_else(casadi.fmod(a, b) * casadi.sign(b) < 0, b, 0)
    ),
    **{op: getattr(operator, op) for op in ("pow", "neg", "gt", "ge")},
    # The operators take five times as long, since they try every type of matrix in turn.
    **{
        op: partial(casadi.SX.binary, getattr(casadi, f"OP_{op.upper()}"))
        for op in ("add", "sub", "mul", "div", "lt", "le", "eq", "ne", "and", "or")
    },
    "not": casadi.logic_not,
    "where": casadi.if_else,
}


class _Lowered(NamedTuple):
    value: casadi.SX
    undefined: casadi.SX | None = None


def to_sx(
    nodes: Iterable[Node], symbols: Mapping[str, casadi.SX], *, differentiable: bool = True
) -> casadi.SX:
    """A column of the linked nodes, in terms of the SX that each name stands for.

    If CasADi will never differentiate it, `differentiable=False` leaves the guards out.
    """
    roots = to_primitives(nodes)
    always = _always_evaluated(roots) if differentiable else set()
    calls: dict[object, casadi.SX] = {}

    def visit(node: Node, args: list[_Lowered]) -> _Lowered:
        if node.op == "symbol":
            return _Lowered(symbols[node.value])
        if not node.args:
            return _Lowered(casadi.SX(math.pi if node.op == "pi" else float(node.value)))
        values, flags = [arg.value for arg in args], [arg.undefined for arg in args]
        if node.op == "implicit":
            block, index = node.value
            if (key := (block, node.args)) not in calls:
                known = values if not differentiable else map(_with_nan, args)
                calls[key] = block_function(block, len(args), to_sx)(casadi.vertcat(*known))
            return _Lowered(calls[key][index])
        if not differentiable:
            return _Lowered(_operate(node, values))
        if node.op in ex.CONDITIONS:  # a comparison sees NaN, as it does in every other target
            return _Lowered(_operate(node, [_with_nan(arg) for arg in args]))
        if node.op == "where" and any(flag is not None for flag in flags):
            flags = [casadi.if_else(values[0], *(0 if f is None else f for f in flags[1:]))]
        if node not in always:
            flags.append(_keep_in_domain(node, values))
        raised = [flag for flag in flags if flag is not None]
        undefined = reduce(casadi.logic_or, raised) if raised else None
        lowered = _Lowered(_operate_flat_at_edges(node, values), undefined)
        return _Lowered(_with_nan(lowered)) if node in always else lowered

    return casadi.vertcat(casadi.SX(0, 1), *(root.value for root in ex.fold(roots, visit)))


def _always_evaluated(roots: list[Node]) -> set[Node]:
    always = set(roots)
    for node in reversed(list(ex.postorder(roots))):
        if node in always:
            always.update(node.args[:1] if node.op == "where" else node.args)
    return always


def _with_nan(lowered: _Lowered) -> casadi.SX:
    if lowered.undefined is None:
        return lowered.value
    return lowered.value + casadi.if_else(lowered.undefined, math.nan, 0)


def _keep_in_domain(node: Node, values: list[casadi.SX]) -> casadi.SX | None:
    """Swaps an argument that is out of the domain for a harmless one, and returns when it does."""
    position = 1 if node.op in ("div", "mod") else 0
    x = values[position]
    if node.op == "pow" and not ex.is_integer(node.args[1]):
        fractional = casadi.floor(values[1]) != values[1]
        outside = (x < 0) * fractional + (x == 0) * (values[1] < 0)
    elif node.op in ("div", "mod") or (node.op == "pow" and node.args[1].value < 0):
        outside = x == 0
    elif node.op in FUNCTIONS and (ends := FUNCTIONS[node.op].ends):
        beyond = (
            (operator.lt if is_closed else operator.le)(side * x, side * end)
            for end, side, is_closed in ends
        )
        outside = reduce(casadi.logic_or, beyond)
    else:
        return None
    values[position] = casadi.if_else(outside, _harmless(node), x)
    return outside


def _operate(node: Node, values: list[casadi.SX]) -> casadi.SX:
    op, x = node.op, values[0]
    if op in ("min", "max"):
        # Unlike fmin and fmax, this passes NaN on and does not halve the slope at a tie.
        limit, signal = (values[node.args.index(arg)] for arg in as_choice(node)[1:])
        is_limited = signal < limit if op == "max" else signal > limit
        return casadi.if_else(casadi.logic_or(is_limited, _is_nan(limit)), limit, signal)
    if op == "div" and values[1].is_zero():  # CasADi would give +inf, whatever x is
        return casadi.SX(math.nan) if x.is_zero() else x * math.inf
    if op in ("eq", "ne", "le", "ge") and node.args[0] is node.args[1]:
        return _is_nan(x) if op == "ne" else casadi.logic_not(_is_nan(x))
    return _OPERATIONS[op](*values)


def _operate_flat_at_edges(node: Node, values: list[casadi.SX]) -> casadi.SX:
    op, x = node.op, values[0]
    edges: list[tuple[casadi.SX, float]] = []
    if op == "pow" and not ex.is_integer(node.args[1]):
        edges = [(casadi.logic_and(x == 0, casadi.logic_and(values[1] > 0, values[1] != 1)), 0)]
    elif op in FUNCTIONS:
        edges = [
            (reduce(casadi.logic_and, map(operator.eq, values, cusp)), FLOAT_OPERATIONS[op](*cusp))
            for cusp in FUNCTIONS[op].cusps
        ]
    for is_edge, _ in edges:
        x = casadi.if_else(is_edge, _harmless(node), x)
    result = _operate(node, [x, *values[1:]])
    for is_edge, level in edges:
        result = casadi.if_else(is_edge, float(level), result)
    return result


def _harmless(node: Node) -> float:
    """An argument at which the operation has a finite value and slope."""
    ends = FUNCTIONS[node.op].ends if node.op in FUNCTIONS else []
    return next((end + side / 2 for end, side, _ in ends), 0.5)


def _is_nan(x: casadi.SX) -> casadi.SX:
    # CasADi simplifies x != x to false.
    return casadi.logic_not(casadi.fabs(x) <= math.inf)
