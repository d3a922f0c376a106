"""Which states are a factor of their own rate, as a population is of its growth."""

from fractions import Fraction

from ..evaluation import float_values
from ..graph import expression as ex
from ..graph.expression import ZERO, Node
from ..graph.functions import FUNCTIONS
from .system import Hybrid

_Powers = dict[Node, Fraction]  # near zero in a state, a node goes as this power of it


def proportional_states(system: Hybrid) -> list[bool]:
    """Such a state never reaches zero, and can grow back from any size."""
    states = set(system.states)

    def visit(node: Node, args: list[_Powers]) -> _Powers:
        op = node.op
        if node in states:
            return {node: Fraction(1)}
        if op in ("mul", "div"):
            other = args[1] if op == "mul" else _scaled(args[1], Fraction(-1))
            return args[0] | {state: args[0].get(state, 0) + n for state, n in other.items()}
        if op == "pow":
            return _scaled(args[0], node.args[1].value) if node.args[1].op == "const" else {}
        if op in ("add", "sub", "neg", "min", "max", "clip", "where"):
            terms = list(zip(node.args, args, strict=True))[op == "where" :]
            return _lowest([powers for term, powers in terms if term is not ZERO])
        if op in FUNCTIONS and len(args) == 1 and (degree := FUNCTIONS[op].degree):
            return _scaled(args[0], Fraction(degree))
        if op in FUNCTIONS and len(args) == 1 and args[0] and _starts_linearly(op):
            return {state: power for state, power in args[0].items() if power > 0}
        return {}

    powers = ex.fold(system.rates, visit)
    return [own.get(state, 0) >= 1 for state, own in zip(system.states, powers, strict=True)]


def _starts_linearly(op: str) -> bool:
    """Whether the function goes as its argument does near zero, like sin or tanh."""
    function = FUNCTIONS[op]
    return not function.piece and float_values([function(ZERO)], {}) == [0.0]


def _scaled(powers: _Powers, factor: Fraction) -> _Powers:
    return {state: power * factor for state, power in powers.items()}


def _lowest(terms: list[_Powers]) -> _Powers:
    states = {state for powers in terms for state in powers}
    lowest = {state: min(powers.get(state, Fraction(0)) for powers in terms) for state in states}
    return {state: power for state, power in lowest.items() if power}
