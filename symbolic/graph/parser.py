"""Reads an expression's text by precedence climbing. The text is data: nothing in it is run."""

import re
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from typing import NamedTuple, NoReturn

from ...common.errors import ModelError, suggest
from ..limits import MAX_LITERAL_DIGITS, MAX_NESTING
from ..names import NAME_PATTERN
from . import expression as ex
from .expression import Node
from .functions import FUNCTIONS, NOTATION, RESERVED_CALLS
from .text import BINARY_OPERATORS, Precedence

_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME_PATTERN})"
    r"|(?P<operator>\*\*|[<>=!]=|[-+*/^<>(),\[\]])|(?P<stray>\S)"
)
# What word processors and papers put in place of the plain characters.
_PASTED = str.maketrans(
    {
        **dict.fromkeys("\u2212\u2013\u2010\u2011", "-"),
        **dict.fromkeys("\u00d7\u00b7\u22c5\u2217", "*"),
        **dict.fromkeys("\u200b\ufeff", " "),
        "\u00f7": "/",
        "\u2264": "<=",
        "\u2265": ">=",
        "\u2260": "!=",
    }
)
_INFIX = {sign.strip(): (op, level) for op, (sign, level) in BINARY_OPERATORS.items()}
_INFIX["**"] = _INFIX["^"]
_CALLS = (*FUNCTIONS, *NOTATION, "delay")
_OTHER_SPELLINGS = {
    "=": "Write == to compare.",
    "&": "Write 'and'.",
    "|": "Write 'or'.",
    "!": "Write 'not'.",
    ",": "Decimals take a point, as in 1.5.",
    "if": "Write where(condition, a, b).",
    "?": "Write where(condition, a, b).",
    "ln": "The natural logarithm is log.",
    "pow": "Write a^b.",
}


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def parse(text: str) -> Node:
    """The graph of an expression in the syntax of model files."""
    return _Parser(text.translate(_PASTED)).whole()


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.matches = _TOKEN.finditer(text)
        self.depth = 0
        self.token = self.read()

    def whole(self) -> Node:
        node = self.expression(Precedence.OR)
        if self.token.kind != "end":
            self.unexpected("an operator")
        return node

    def expression(self, loosest: int) -> Node:
        """The longest expression whose operators bind at least as tightly as `loosest`."""
        if self.depth > MAX_NESTING:
            self.fail(f"nested more than {MAX_NESTING} deep", "Name its parts as definitions.")
        self.depth += 1
        left = self.operand()
        compared = None
        while self.token.text in _INFIX and _INFIX[self.token.text][1] >= loosest:
            op, level = _INFIX[self.advance().text]
            right = self.expression(Precedence.POWER if op == "pow" else level + 1)
            if level == Precedence.COMPARISON and compared is not None:
                left = left & ex.apply(op, compared, right)  # a < b < c
            else:
                left = ex.apply(op, left, right)
            compared = right if level == Precedence.COMPARISON else None
        self.depth -= 1
        return left

    def operand(self) -> Node:
        if self.accept("-"):
            return -self.expression(Precedence.POWER)
        if self.accept("+"):
            return self.expression(Precedence.POWER)
        if self.accept("not"):
            return ~self.expression(Precedence.NOT)
        if self.accept("("):
            inner = self.expression(Precedence.OR)
            self.expect(")")
            return inner
        if self.token.kind == "number":
            return self.number(self.advance())
        if self.token.kind != "name" or self.token.text in _INFIX:
            self.unexpected("a number, a name or '('")
        name = self.advance()
        if self.accept("("):
            return self.call(name)
        if name.text in RESERVED_CALLS:
            self.fail(f"'{name.text}' is a function", f"Write {name.text}(...).", name)
        if not name.text.isidentifier():
            self.fail(f"'{name.text}' is not a name", "Write powers with ^.", name)
        return ex.PI if name.text == "pi" else ex.symbol(name.text)

    def number(self, token: _Token) -> Node:
        exponent = token.text.lower().partition("e")[2].lstrip("+-0")
        if len(token.text) > MAX_LITERAL_DIGITS or len(exponent) > 4:
            self.fail("a number with too many digits", "", token)
        value = Decimal(token.text)
        if value and abs(value.adjusted()) > 324:
            self.fail("a number outside the range of floating point", "", token)
        return ex.constant(Fraction(value))

    def call(self, name: _Token) -> Node:
        function = name.text
        if function not in _CALLS:
            advice = _OTHER_SPELLINGS.get(function) or suggest(function, _CALLS)
            self.fail(f"'{function}' is not a known function", f"{advice} A product needs *.", name)
        if function == "interp":
            x = self.expression(Precedence.OR)
            xs, ys = self.column(), self.column()
            self.expect(")")
            return ex.interp(x, xs, ys)
        args = self.items(")")
        entry = FUNCTIONS.get(function)
        arity, chains = (entry.arity, entry.chains) if entry else (3 - (function == "delay"), False)
        if entry and chains and len(args) > arity:
            return reduce(entry, args)
        if len(args) != arity:
            wanted = f"{arity}{' or more' * chains}"
            self.fail(f"{function} takes {wanted} argument(s), not {len(args)}", "", name)
        return ex.apply(function, *args)

    def column(self) -> list[Node]:
        self.expect(",")
        self.expect("[")
        return self.items("]")

    def items(self, closing: str) -> list[Node]:
        items = [self.expression(Precedence.OR)]
        while self.accept(",") and self.token.text != closing:
            items.append(self.expression(Precedence.OR))
        self.expect(closing)
        return items

    def read(self) -> _Token:
        match = next(self.matches, None)
        if match is None:
            return _Token("end", "", len(self.text))
        return _Token(str(match.lastgroup), match.group(), match.start())

    def advance(self) -> _Token:
        passed, self.token = self.token, self.read()
        return passed

    def accept(self, text: str) -> bool:
        found = self.token.text == text
        if found:
            self.advance()
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            self.unexpected(f"'{text}'")

    def unexpected(self, wanted: str) -> NoReturn:
        token = self.token
        found = "the end" if token.kind == "end" else repr(token.text[:40])
        juxtaposed = token.kind in ("name", "number") or token.text == "("
        advice = _OTHER_SPELLINGS.get(token.text, "A product needs *." if juxtaposed else "")
        self.fail(f"expected {wanted} but found {found}", advice)

    def fail(self, problem: str, advice: str, token: _Token | None = None) -> NoReturn:
        start = (token or self.token).start
        first, last = max(start - 30, 0), start + 30
        excerpt = "..." * (first > 0) + self.text[first:last] + "..." * (last < len(self.text))
        raise ModelError(f"{problem}, at character {start + 1} of {excerpt!r}. {advice}".rstrip())
