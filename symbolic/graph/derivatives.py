"""Exact derivatives on the graph, in forward mode.

A closed branch has derivative zero: the derivative of a `where` is a `where`, and a root of
exactly zero has slope zero, so `sqrt(max(x, 0))` is clean to every order at x <= 0.
"""

from collections.abc import Callable, Iterable, Sequence

from . import expression as ex
from .expression import ONE, ZERO, Node
from .primitives import as_choice, expand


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
        case "mul":
            return rates[0] * args[1] + args[0] * rates[1]
        case "div":
            return (rates[0] - value * rates[1]) / args[1]
        case "pow":
            return _power_rule(args[0], args[1], value, rates)
        case "atan2":
            return (args[1] * rates[0] - args[0] * rates[1]) / (args[0] ** 2 + args[1] ** 2)
        case "where":
            return ex.where(args[0], rates[1], rates[2])
        case "min" | "max":
            condition, limit, signal = as_choice(node)
            return ex.where(condition, rates[args.index(limit)], rates[args.index(signal)])
        case "clip" | "interp":
            return ex.fold([expand(node)], chain_rule, dict(zip(args, rates, strict=True)))[0]
    return _SLOPES[op](args[0], value) * rates[0]


def _zero_at(root: Node, slope: Node) -> Node:
    return ex.where(ex.equal(root, 0), 0, slope)


def _power_rule(base: Node, exponent: Node, value: Node, rates: Sequence[Node]) -> Node:
    if ex.is_integer(exponent):
        slope = exponent * base ** (exponent - 1)
    elif exponent.op == "const":
        slope = exponent * value / base
        slope = _zero_at(base, slope) if exponent.value > 0 else slope
    else:
        is_closed = ex.equal(base, 0) & (exponent < 1)
        slope = ex.where(is_closed, 0, exponent * base ** (exponent - 1))
    return slope * rates[0] + _zero_at(base, value * ex.log(base)) * rates[1]


# The slope of each function of one argument, from the argument x and the function's value y.
_SLOPES: dict[str, Callable[[Node, Node], Node]] = {
    "sin": lambda x, y: ex.cos(x),
    "cos": lambda x, y: -ex.sin(x),
    "tan": lambda x, y: 1 + y**2,
    "asin": lambda x, y: _zero_at(1 - x**2, 1 / ex.sqrt(1 - x**2)),
    "acos": lambda x, y: -_zero_at(1 - x**2, 1 / ex.sqrt(1 - x**2)),
    "atan": lambda x, y: 1 / (1 + x**2),
    "sinh": lambda x, y: ex.cosh(x),
    "cosh": lambda x, y: ex.sinh(x),
    "tanh": lambda x, y: 1 - y**2,
    "exp": lambda x, y: y,
    "log": lambda x, y: 1 / x,
    "log10": lambda x, y: 1 / (x * ex.log(10)),
    "sqrt": lambda x, y: _zero_at(x, 0.5 / y),
    "abs": lambda x, y: ex.sign(x),
    "sign": lambda x, y: ZERO,
}
