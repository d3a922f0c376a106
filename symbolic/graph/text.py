"""Prints an expression in the syntax of model files. Parsing the text gives the same node back."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from decimal import Decimal
from enum import IntEnum
from fractions import Fraction
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from ..limits import MAX_PRINTED_SIZE
from .traversal import is_blown_up, written_size, written_sizes

if TYPE_CHECKING:
    from .expression import Node

_WORTH_A_LABEL = 12  # symbols and operations


class Precedence(IntEnum):
    OR = 1
    AND = 2
    NOT = 3
    COMPARISON = 4
    SUM = 5
    PRODUCT = 6
    POWER = 7
    ATOM = 8


BINARY_OPERATORS = {
    "or": (" or ", Precedence.OR),
    "and": (" and ", Precedence.AND),
    "lt": (" < ", Precedence.COMPARISON),
    "le": (" <= ", Precedence.COMPARISON),
    "gt": (" > ", Precedence.COMPARISON),
    "ge": (" >= ", Precedence.COMPARISON),
    "eq": (" == ", Precedence.COMPARISON),
    "ne": (" != ", Precedence.COMPARISON),
    "add": (" + ", Precedence.SUM),
    "sub": (" - ", Precedence.SUM),
    "mul": ("*", Precedence.PRODUCT),
    "div": ("/", Precedence.PRODUCT),
    "pow": ("^", Precedence.POWER),
}

# Literal text, or a node with the loosest precedence that it may have without brackets.
Piece = str | tuple["Node", int]
Layout = tuple[int, list[Piece]]


class Notation(NamedTuple):
    """How to print: each node's pieces, the brackets, and the words for a part that is named."""

    layout: Callable[[Node], Layout]
    brackets: tuple[str, str] = ("(", ")")
    label: str = "#{}"
    where: tuple[str, str, str] = (", where ", " = ", "; ")


def to_text(node: Node) -> str:
    """The text in full, however long. `str(node)` is the same, but has a bound."""
    return "".join(_pieces(node, Notation(layout)))


def brief(node: Node, longest: int = 120) -> str:
    """The node's text, unless it is too long to read."""
    return to_text(node) if written_size(node) <= longest else "(a long expression)"


def render(root: Node, notation: Notation) -> str:
    """The text for a reader, in time linear in the graph.

    Where writing shared parts out would blow it up, each is written once: `#1*#1, where #1 = ...`.
    """
    start = list(islice(_pieces(root, notation), MAX_PRINTED_SIZE))
    if len(start) < MAX_PRINTED_SIZE:
        return "".join(start)
    if not is_blown_up([root], MAX_PRINTED_SIZE):
        return "".join(_pieces(root, notation))
    sizes = written_sizes([root])
    uses = Counter(arg for node in sizes for arg in node.args)
    shared = [node for node, size in sizes.items() if uses[node] > 1 and size >= _WORTH_A_LABEL]
    labels = {node: notation.label.format(number) for number, node in enumerate(shared, 1)}
    whole, *parts = ("".join(_pieces(node, notation, labels)) for node in (root, *shared))
    where, equals, separator = notation.where
    equations = map(equals.join, zip(labels.values(), parts, strict=True))
    return whole + where * bool(parts) + separator.join(equations)


def _pieces(
    root: Node, notation: Notation, labels: Mapping[Node, str] | None = None
) -> Iterator[str]:
    """The text piece by piece, at any depth."""
    stack: list[Piece] = [(root, 0)]
    while stack:
        piece = stack.pop()
        if isinstance(piece, str):
            yield piece
        elif labels and piece[0] in labels and piece[0] is not root:
            yield labels[piece[0]]
        else:
            level, pieces = notation.layout(piece[0])
            if level < piece[1]:
                pieces = [notation.brackets[0], *pieces, notation.brackets[1]]
            stack.extend(reversed(pieces))


def layout(node: Node) -> Layout:
    """A node's own precedence and its pieces."""
    op, args = node.op, node.args
    if op == "const":
        text = number_text(node.value)
        level = Precedence.PRODUCT if "/" in text else Precedence.ATOM
        return (Precedence.SUM if node.value < 0 else level), [text]
    if not args:
        return Precedence.ATOM, [node.value or op]
    if op == "pow":
        return Precedence.POWER, [(args[0], Precedence.ATOM), "^", (args[1], Precedence.ATOM)]
    if op == "div" and args[0].value == 0:  # always in brackets, since -0/0 would lose its sign
        return Precedence.OR, ["0/0"]
    if op in BINARY_OPERATORS:
        sign, level = BINARY_OPERATORS[op]
        return level, [(args[0], level), sign, (args[1], level + 1)]
    if op == "neg":
        return Precedence.SUM, ["-", (args[0], Precedence.PRODUCT)]
    if op == "not":
        return Precedence.NOT, ["not ", (args[0], Precedence.ATOM)]
    return Precedence.ATOM, [f"{op}(", *arguments(node), ")"]


def arguments(call: Node) -> list[Piece]:
    """What stands between a function's brackets."""
    if call.op == "implicit":
        return _listed(call.value[0].spelled_out(call))
    if call.op != "interp":
        return _listed(call.args)
    x, *entries = call.args
    xs, ys = entries[: len(entries) // 2], entries[len(entries) // 2 :]
    return [(x, 0), ", [", *_listed(xs), "], [", *_listed(ys), "]"]


def _listed(nodes: Sequence[Node]) -> list[Piece]:
    pieces: list[Piece] = []
    for node in nodes:
        pieces += [", ", (node, 0)]
    return pieces[1:]


def number_text(value: Fraction) -> str:
    """A fraction's exact text: a decimal where one ends, else a quotient."""
    places = value.denominator.bit_length()
    scaled, remainder = divmod(abs(value.numerator) * 10**places, value.denominator)
    if remainder:
        return str(value)
    if not scaled:
        return "0"
    digits = str(scaled).rstrip("0")
    decimal = Decimal(f"{'-' * (value < 0)}{digits}e{len(str(scaled)) - len(digits) - places}")
    is_plain = -5 < decimal.adjusted() < max(6, len(digits))
    return f"{decimal:f}" if is_plain else f"{decimal:e}".replace("e+", "e")
