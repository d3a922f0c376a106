"""Reads an expression's text by precedence climbing. The text is data: nothing in it is run."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import partial, reduce
from typing import Any, NamedTuple, NoReturn

from ...common.errors import ModelError, suggest
from ...common.vector_names import entry_name, shape_text
from ..limits import MAX_LITERAL_DIGITS, MAX_NESTING
from ..names import NAME_PATTERN
from . import expression as ex
from .array_algebra import ArrayAlgebra, Value, array_of, checked_subscripts, entries_of, shape_of
from .expression import Node
from .functions import FUNCTIONS, NOTATION, RESERVED_CALLS
from .text import BINARY_OPERATORS, Precedence

_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME_PATTERN})"
    r"|(?P<operator>\*\*|[<>=!]=|[-+*/^<>(),\[\]@:])|(?P<stray>\S)"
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
_INFIX["@"] = ("matmul", Precedence.PRODUCT)
_CALLS = (*FUNCTIONS, *NOTATION, "delay", *ArrayAlgebra.FUNCTIONS)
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
    "inv": "Write solve(A, b).",
}


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def parse(text: str) -> Node:
    """The graph of an expression in the syntax of model files."""
    value = parse_array(text, ArrayAlgebra(), {})
    if not isinstance(value, Node):
        raise ModelError(f"expected one value, but {text!r:.60} is {shape_text(value.shape)}")
    return value


def parse_array(text: str, algebra: ArrayAlgebra, indices: Mapping[str, int]) -> Value:
    """The same with a model's vectors and matrices, and with values for the indices of a range."""
    return _Parser(text.translate(_PASTED), algebra, indices).whole()


def tokens(text: str) -> list[tuple[str, str]]:
    """The kind and the text of each number, name and operator."""
    return [(m.lastgroup or "", m[0]) for m in _TOKEN.finditer(text.translate(_PASTED))]


class _Parser:
    def __init__(self, text: str, algebra: ArrayAlgebra, indices: Mapping[str, int]) -> None:
        self.text, self.algebra, self.indices = text, algebra, indices
        self.is_in_subscript = False
        self.matches = _TOKEN.finditer(text)
        self.depth = 0
        self.token = self.read()

    def whole(self) -> Value:
        node = self.expression(Precedence.OR)
        if self.token.kind != "end":
            self.unexpected("an operator")
        return node

    def expression(self, loosest: int) -> Value:
        """The longest expression whose operators bind at least as tightly as `loosest`."""
        if self.depth > MAX_NESTING:
            self.fail(f"nested more than {MAX_NESTING} deep", "Name its parts as definitions.")
        self.depth += 1
        first = self.token
        left = self.operand()
        while self.token.text == "[":
            left = self.subscripted(left, first)
        compared = None
        while self.token.text in _INFIX and _INFIX[self.token.text][1] >= loosest:
            sign = self.advance()
            op, level = _INFIX[sign.text]
            right = self.expression(Precedence.POWER if op == "pow" else level + 1)
            if level == Precedence.COMPARISON and compared is not None:
                left = self.apply(
                    sign, "and", left, self.apply(sign, op, compared, right)
                )  # a < b < c
            else:
                left = self.apply(sign, op, left, right)
            compared = right if level == Precedence.COMPARISON else None
        self.depth -= 1
        return left

    def operand(self) -> Value:
        if self.accept("-"):
            return self.algebra.apply("neg", self.expression(Precedence.POWER))
        if self.accept("+"):
            return self.expression(Precedence.POWER)
        if self.accept("not"):
            return self.algebra.apply("not", self.expression(Precedence.NOT))
        if self.accept("("):
            inner = self.expression(Precedence.OR)
            self.expect(")")
            return inner
        if self.token.text == "[":
            return self.stacked(self.advance(), self.items("]"))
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
        return ex.PI if name.text == "pi" else self.named(unicodedata.normalize("NFC", name.text))

    def named(self, name: str) -> Value:
        """Outside square brackets, a model's own i comes before the index of a range."""
        is_own = name in self.algebra.names or name in self.algebra.shapes
        if name in self.indices and (self.is_in_subscript or not is_own):
            return ex.constant(self.indices[name])
        return self.algebra.named(name)

    def apply(self, token: _Token, op: str, *args: Value) -> Value:
        if op == "matmul":
            return self.placed(token, self.algebra.matmul, *args)
        if all(isinstance(arg, Node) for arg in args):
            return ex.apply(op, *args)
        return self.placed(token, self.algebra.apply, op, *args)

    def placed(self, token: _Token, operation: Callable[..., Any], *args: object) -> Any:
        """The operation's result, or its error with the place of the token."""
        try:
            return operation(*args)
        except ModelError as error:
            problem, _, advice = str(error).partition(". ")
            self.fail(problem, advice and advice.rstrip(".") + ".", token)

    def stacked(self, bracket: _Token, rows: list[Value]) -> Value:
        shapes = set(map(shape_of, rows))
        if len(shapes) > 1 or len(shape := shapes.pop()) > 1:
            self.fail("a list holds scalars, or rows that are equally long", "", bracket)
        self.placed(bracket, self.algebra.spend, sum(row.size for row in rows if shape))
        return array_of((entry for row in rows for entry in entries_of(row)), (len(rows), *shape))

    def subscripted(self, value: Value, first: _Token) -> Value:
        bracket, was_in_subscript, self.is_in_subscript = self.advance(), self.is_in_subscript, True
        parts: list[int | slice] = []
        while not parts or self.accept(","):
            start = 0 if self.token.text == ":" else self.index()
            if self.accept(":"):
                parts.append(slice(start, None if self.token.text in ("]", ",") else self.index()))
            else:
                parts.append(start)
        self.expect("]")
        self.is_in_subscript, self.algebra.is_used = was_in_subscript, True
        is_undeclared = (
            isinstance(value, Node)
            and value.op == "symbol"
            and value.value not in self.algebra.scalars
        )
        if is_undeclared and all(isinstance(part, int) and part >= 0 for part in parts):
            return ex.symbol(entry_name(value.value, parts))
        name = self.text[first.start : bracket.start].strip()[:40]
        self.placed(bracket, checked_subscripts, name, shape_of(value), parts)
        return value[tuple(parts)]

    def index(self) -> int:
        first = self.token
        index = self.expression(Precedence.OR)
        if not (isinstance(index, Node) and ex.is_integer(index)):
            advice = 'It is made of numbers, and of i in the equation of a range such as "x[1:5]".'
            self.fail("an index must be a whole number", advice, first)
        return int(index.value)

    def number(self, token: _Token) -> Node:
        exponent = token.text.lower().partition("e")[2].lstrip("+-0")
        if len(token.text) > MAX_LITERAL_DIGITS or len(exponent) > 4:
            self.fail("a number with too many digits", "", token)
        value = Decimal(token.text)
        if value and abs(value.adjusted()) > 324:
            self.fail("a number outside the range of floating point", "", token)
        return ex.constant(Fraction(value))

    def call(self, name: _Token) -> Value:
        function = name.text
        if function not in _CALLS:
            advice = _OTHER_SPELLINGS.get(function) or suggest(function, _CALLS)
            self.fail(f"'{function}' is not a known function", f"{advice} A product needs *.", name)
        args = self.items(")")
        if function in ArrayAlgebra.FUNCTIONS:
            return self.placed(name, self.algebra.call, function, args)
        entry = FUNCTIONS.get(function)
        arity, chains = (entry.arity, entry.chains) if entry else (3 - (function == "delay"), False)
        if entry and chains and len(args) > arity:
            return reduce(partial(self.apply, name, function), args)
        if len(args) != arity:
            wanted = f"{arity}{' or more' * chains}"
            self.fail(f"{function} takes {wanted} argument(s), not {len(args)}", "", name)
        return self.apply(name, function, *args)

    def items(self, closing: str) -> list[Value]:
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
