"""Exact derivatives on the graph, in forward mode.

A closed branch has derivative zero: the derivative of a `where` is a `where`, and a root of
exactly zero has slope zero, so `sqrt(max(x, 0))` is clean to every order at x <= 0.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache

from . import expression as ex
from .expression import ONE, ZERO, Node
from .functions import FUNCTIONS
from .implicit import EquationBlock, Matrix, linear_solution
from .primitives import expand, zero_at


def gradients(nodes: Iterable[Node], names: Iterable[str]) -> list[dict[str, Node]]:
    """For each node, its partial derivatives that are not plainly zero, by name.

    Every other symbol counts as independent, so pass linked nodes (`Model.linked`).
    """
    wanted = set(names)

    def visit(node: Node, inner: list[dict[str, Node]]) -> dict[str, Node]:
        if node.op == "symbol":
            return {node.value: ONE} if node.value in wanted else {}
        if node.op in ex.CONDITIONS or not any(inner):
            return {}
        # In a long sum most of the gradient passes through unchanged.
        is_sum = node.op in ("add", "sub")
        gradient = dict(inner[0]) if is_sum else {}
        for name in dict.fromkeys(name for partials in inner[is_sum:] for name in partials):
            gradient[name] = chain_rule(node, [partials.get(name, ZERO) for partials in inner])
            if gradient[name] is ZERO:
                del gradient[name]
        return gradient

    return ex.fold(nodes, visit)


def jacobian(nodes: Iterable[Node], names: Sequence[str]) -> list[list[Node]]:
    """The dense form of `gradients`: a row for each node, a column for each name."""
    return [[row.get(name, ZERO) for name in names] for row in gradients(nodes, names)]


def chain_rule(node: Node, rates: Sequence[Node], value: Node | None = None) -> Node:
    """The rate of a node from the rates of its arguments. `value` stands for the node in it."""
    op, args = node.op, node.args
    value = node if value is None else value
    if op in ex.CONDITIONS or all(rate is ZERO for rate in rates):
        return ZERO
    match op:
        case "add" | "sub" | "neg":
            return ex.apply(op, *rates)
        case "mul" if rates[0] is ZERO:  # the usual case, in a third of the operations
            return args[0] * rates[1]
        case "mul" if rates[1] is ZERO:
            return rates[0] * args[1]
        case "mul":
            return rates[0] * args[1] + args[0] * rates[1]
        case "div":
            return (rates[0] - value * rates[1]) / args[1]
        case "pow":
            return _power_rule(args[0], args[1], value, rates)
        case "where":
            return ex.where(args[0], rates[1], rates[2])
        case "implicit":
            block, index = node.value
            return _implicit_rates(block, args, tuple(rates[: block.known_count]))[index]
        case "clip" | "interp":
            return ex.fold([expand(node)], chain_rule, dict(zip(args, rates, strict=True)))[0]
    return FUNCTIONS[op].derivative(value, args, rates)


@lru_cache(maxsize=1024)
def block_jacobians(block: EquationBlock) -> tuple[Matrix, Matrix]:
    """The derivatives of its residuals by its unknowns, and by its knowns."""
    rows = jacobian(block.residuals, [symbol.value for symbol in (*block.unknowns, *block.knowns)])
    return [row[: block.size] for row in rows], [row[block.size :] for row in rows]


@lru_cache(maxsize=64)
def _bound_jacobians(block: EquationBlock, args: tuple[Node, ...]) -> list[Matrix]:
    bound = block.bind(args, block.nodes(args))
    return [[ex.fold(row, ex.rebuild, bound) for row in rows] for rows in block_jacobians(block)]


@lru_cache(maxsize=1024)
def _implicit_rates(
    block: EquationBlock, args: tuple[Node, ...], rates: tuple[Node, ...]
) -> list[Node]:
    """By the implicit function theorem: the rates of the unknowns that keep the residuals zero."""
    by_unknowns, by_knowns = _bound_jacobians(block, args)
    found = linear_solution(by_unknowns, [-ex.dot(row, rates) for row in by_knowns])
    if block.is_tracked and block.size == 1:  # a run goes on at q |q| = 0, as at a root of zero
        return [zero_at(by_unknowns[0][0], found[0])]
    return found


def _power_rule(base: Node, exponent: Node, value: Node, rates: Sequence[Node]) -> Node:
    if ex.is_integer(exponent):
        slope = exponent * base ** (exponent - 1)
    elif exponent.op == "const":
        slope = exponent * value / base
        slope = zero_at(base, slope) if exponent.value > 0 else slope
    else:
        is_closed = ex.equal(base, 0) & (exponent < 1)
        slope = ex.where(is_closed, 0, exponent * base ** (exponent - 1))
    return slope * rates[0] + zero_at(base, value * ex.log(base)) * rates[1]
