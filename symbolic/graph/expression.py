"""The expression graph that every equation is stored in.

Nodes are immutable and interned: equal expressions are the same object, so `is` and `==` compare
structure at no cost and common subexpressions are shared. Constants are exact fractions. The
constructors fold constants, zeros, ones and signs, and otherwise keep the order that was written.
Nodes hash by identity, so never let the order of a set of them reach any output.

| op | args |
|---|---|
| const, symbol, pi | none; `value` is the Fraction or the name |
| add, sub, mul, div, pow, neg | as usual |
| a name in `functions.FUNCTIONS` | as usual |
| lt, le, gt, ge, eq, ne, and, or, not | conditions; only `where`, `and`, `or`, `not` take them |
| where | condition, value if true, value if false |
| clip | x, low, high |
| interp | x, then the table's xs, then its ys |
| implicit | an unknown of the equations in `value`, as `implicit.py` describes |
| delay | x, and how much earlier its value is taken |
"""

from __future__ import annotations

import math
import numbers
import operator
import sys
import threading
import unicodedata
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache, partial, reduce
from itertools import pairwise
from typing import Any, TypeAlias

from ...common.errors import ModelError
from ..limits import MAX_FOLDED_BITS
from .text import Notation, layout, render
from .traversal import fold, postorder

Operand: TypeAlias = "Node | float | Fraction"

COMPARISONS = ("lt", "le", "gt", "ge", "eq", "ne")
CONDITIONS = (*COMPARISONS, "and", "or", "not")


def _method(op: str, *, reflected: bool = False) -> Callable[[Node, Operand], Node]:
    def method(self: Node, other: Operand) -> Node:
        if not isinstance(other, (Node, numbers.Real)):
            return NotImplemented
        return apply(op, other, self) if reflected else apply(op, self, other)

    return method


class Node:
    """One operation on other nodes. Build them with operators and this module's functions."""

    __slots__ = ("__weakref__", "args", "op", "value")
    op: str
    args: tuple[Node, ...]
    value: Any

    __add__, __radd__ = _method("add"), _method("add", reflected=True)
    __sub__, __rsub__ = _method("sub"), _method("sub", reflected=True)
    __mul__, __rmul__ = _method("mul"), _method("mul", reflected=True)
    __truediv__, __rtruediv__ = _method("div"), _method("div", reflected=True)
    __pow__, __rpow__ = _method("pow"), _method("pow", reflected=True)
    __lt__, __le__, __gt__, __ge__ = _method("lt"), _method("le"), _method("gt"), _method("ge")
    __and__, __or__ = _method("and"), _method("or")

    def __neg__(self) -> Node:
        return _negate(as_number(self))

    def __abs__(self) -> Node:
        return apply("abs", self)

    def __invert__(self) -> Node:
        return apply("not", self)

    def __bool__(self) -> bool:
        raise TypeError("an expression has no truth value: use where(), or compare with `is`")

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("nodes are immutable")

    def __deepcopy__(self, memo: object) -> Node:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        position = {node: index for index, node in enumerate(postorder([self]))}
        return _restore, ([(n.op, [position[a] for a in n.args], n.value) for n in position],)

    def __repr__(self) -> str:
        return render(self, Notation(layout))


_interned: weakref.WeakValueDictionary[object, Node] = weakref.WeakValueDictionary()
_interning = threading.RLock()


def _node(op: str, *args: Node, value: object = None) -> Node:
    # A fraction takes far longer to hash than its two integers.
    key = (op, args, value.as_integer_ratio() if type(value) is Fraction else value)
    with _interning:
        node = _interned.get(key)
        if node is None:
            node = _interned[key] = Node()
            object.__setattr__(node, "op", op)
            object.__setattr__(node, "args", args)
            object.__setattr__(node, "value", value)
    return node


def _restore(rows: list[tuple[str, list[int], object]]) -> Node:
    nodes: list[Node] = []
    for op, positions, value in rows:
        nodes.append(_node(op, *(nodes[position] for position in positions), value=value))
    return nodes[-1]


_parsed_fraction = lru_cache(maxsize=4096)(Fraction)


def exact(number: float | Fraction) -> Fraction:
    """The fraction that a number's shortest decimal form denotes, so that 0.1 is one tenth."""
    if type(number) is Fraction and type(number.numerator) is type(number.denominator) is int:
        return number
    if isinstance(number, numbers.Rational):
        return Fraction(int(number.numerator), int(number.denominator))
    if not math.isfinite(number):
        raise ModelError(f"{number} is not a finite number")
    return _parsed_fraction(repr(float(number)))


_LARGEST = int(sys.float_info.max)
_TOO_LARGE = "a constant here is beyond the largest floating-point number, 1.8e308"


def constant(number: float | Fraction) -> Node:
    value = exact(number)
    if abs(value.numerator) > _LARGEST * value.denominator:
        raise ModelError(_TOO_LARGE)
    return _node("const", value=value)


@lru_cache(maxsize=4096)
def symbol(name: str) -> Node:
    return _node("symbol", value=unicodedata.normalize("NFC", name))


ZERO, ONE, PI, TIME = constant(0), constant(1), _node("pi"), symbol("t")
INFINITY, NAN = _node("div", ONE, ZERO), _node("div", ZERO, ZERO)


def as_number(operand: Operand) -> Node:
    """A node to do arithmetic with: a condition counts as 1 or 0."""
    if not isinstance(operand, Node):
        return constant(operand)
    return _node("where", operand, ONE, ZERO) if operand.op in CONDITIONS else operand


def as_condition(operand: Operand) -> Node:
    """A node to branch on: a number is true unless it is zero."""
    if isinstance(operand, Node) and operand.op in CONDITIONS:
        return operand
    number = as_number(operand)
    if number.op == "where" and number.args[1:] == (ONE, ZERO):
        return number.args[0]
    return _compare("ne", number, ZERO)


def _bits(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def _foldable(a: Node, b: Node) -> bool:
    return a.op == b.op == "const" and _bits(a.value) + _bits(b.value) <= MAX_FOLDED_BITS


def is_negative(a: Node) -> bool:
    return a.op == "neg" or (a.op == "const" and a.value.numerator < 0)


def _negate(a: Node) -> Node:
    if a.op == "const":
        return constant(-a.value)
    return a.args[0] if a.op == "neg" else _node("neg", a)


def _add(a: Node, b: Node) -> Node:
    if a is ZERO or b is ZERO:
        return b if a is ZERO else a
    if _foldable(a, b):
        return constant(a.value + b.value)
    if is_negative(b):
        return _subtract(a, _negate(b))
    return ZERO if a.op == "neg" and a.args[0] is b else _node("add", a, b)


def _subtract(a: Node, b: Node) -> Node:
    if a is ZERO or b is ZERO:
        return _negate(b) if a is ZERO else a
    if _foldable(a, b):
        return constant(a.value - b.value)
    if is_negative(b):
        return _add(a, _negate(b))
    return ZERO if a is b else _node("sub", a, b)


def _multiply(a: Node, b: Node) -> Node:
    if a is ZERO or b is ZERO:
        return ZERO
    if a is ONE or b is ONE:
        return b if a is ONE else a
    if is_negative(a):
        return _negate(_multiply(_negate(a), b))
    if is_negative(b):
        return _negate(_multiply(a, _negate(b)))
    return constant(a.value * b.value) if _foldable(a, b) else _node("mul", a, b)


def _divide(a: Node, b: Node) -> Node:
    if is_negative(a):
        return _negate(_divide(_negate(a), b))
    if is_negative(b):
        return _negate(_divide(a, _negate(b)))
    if b is ZERO:  # legal in a branch that is never taken
        return _node("div", a, b)
    if a is ZERO or b is ONE:
        return a
    return constant(a.value / b.value) if _foldable(a, b) else _node("div", a, b)


def _power(base: Node, exponent: Node) -> Node:
    if exponent is ZERO or base is ONE:
        return ONE
    if exponent is ONE:
        return base
    if base.op == exponent.op == "const" and base is not ZERO:
        digits = math.log10(abs(base.value.numerator)) - math.log10(base.value.denominator)
        if digits * float(exponent.value) > math.log10(sys.float_info.max):
            raise ModelError(_TOO_LARGE)
        if is_integer(exponent) and _bits(base.value) * abs(exponent.value) <= MAX_FOLDED_BITS:
            return constant(base.value ** int(exponent.value))
    return _node("pow", base, exponent)


def _compare(op: str, a: Node, b: Node) -> Node:
    if a.op == b.op == "const":
        return ONE if getattr(operator, op)(a.value, b.value) else ZERO
    return _node(op, a, b)


def _rounded(op: str, rule: Callable[..., Any], *args: Node) -> Node:
    """Of constants it is a constant, so that it can serve as an index."""
    is_exact = all(arg.op == "const" for arg in args) and ZERO not in args[1:]
    return constant(rule(*(arg.value for arg in args))) if is_exact else _node(op, *args)


def _logic(op: str, *conditions: Node) -> Node:
    if op == "not":
        (a,) = conditions
        return constant(1 - a.value) if a.op == "const" else _node(op, a)
    neutral, decisive = (ONE, ZERO) if op == "and" else (ZERO, ONE)
    a, b = conditions
    if decisive in conditions:
        return decisive
    return b if a is neutral else a if b is neutral else _node(op, a, b)


def _table(x: Node, *entries: Node) -> Node:
    known = [entry.value for entry in entries[: len(entries) // 2] if entry.op == "const"]
    for left, right in pairwise(known):
        if left >= right:
            raise ModelError(
                f"the xs of interp must rise strictly, but {float(right):g} follows {float(left):g}"
            )
    return _node("interp", x, *entries)


def _delay(x: Node, time: Node) -> Node:
    return x if time is ZERO else _node("delay", x, time)


_CONSTRUCTORS: dict[str, Callable[..., Node]] = {
    "add": _add,
    "sub": _subtract,
    "mul": _multiply,
    "div": _divide,
    "pow": _power,
    "neg": _negate,
    "interp": _table,
    "floor": partial(_rounded, "floor", math.floor),
    "ceil": partial(_rounded, "ceil", math.ceil),
    "round": partial(_rounded, "round", round),
    "mod": partial(_rounded, "mod", operator.mod),
    "delay": _delay,
    **{op: partial(_compare, op) for op in COMPARISONS},
}


def apply(op: str, *operands: Operand) -> Node:
    """The node for any operation, by the name in the table above."""
    if op == "where":
        return where(*operands)
    if op in ("and", "or", "not"):
        return _logic(op, *map(as_condition, operands))
    args = map(as_number, operands)
    return _CONSTRUCTORS[op](*args) if op in _CONSTRUCTORS else _node(op, *args)


def where(condition: Operand, if_true: Operand, if_false: Operand) -> Node:
    """One of two values. The other may be undefined without harm."""
    test, a, b = as_condition(condition), as_number(if_true), as_number(if_false)
    if test.op == "const" or a is b:
        return b if test is ZERO else a
    return _node("where", test, a, b)


def interp(x: Operand, xs: Sequence[Operand], ys: Sequence[Operand]) -> Node:
    """Linear interpolation in a table, which holds its end values outside the table."""
    if len(xs) != len(ys) or len(xs) < 2:
        raise ModelError(
            f"interp needs as many ys as xs, two or more, but has {len(xs)} xs and {len(ys)} ys"
        )
    return apply("interp", x, *xs, *ys)


def implicit(unknown: tuple[Any, int], args: Iterable[Node]) -> Node:
    """One unknown, given by its block and its index there."""
    return _node("implicit", *map(as_number, args), value=unknown)


# Shorthand for derivations. `apply` reaches every function.
sin, cos, tan = partial(apply, "sin"), partial(apply, "cos"), partial(apply, "tan")
asin, acos, atan = partial(apply, "asin"), partial(apply, "acos"), partial(apply, "atan")
sinh, cosh, tanh = partial(apply, "sinh"), partial(apply, "cosh"), partial(apply, "tanh")
exp, log, log10 = partial(apply, "exp"), partial(apply, "log"), partial(apply, "log10")
sqrt, sign, atan2 = partial(apply, "sqrt"), partial(apply, "sign"), partial(apply, "atan2")
minimum, maximum, clip = partial(apply, "min"), partial(apply, "max"), partial(apply, "clip")
equal, unequal = partial(apply, "eq"), partial(apply, "ne")


def total(terms: Iterable[Operand]) -> Node:
    return reduce(_add, map(as_number, terms), ZERO)


def dot(left: Iterable[Node], right: Iterable[Node]) -> Node:
    return total(a * b for a, b in zip(left, right, strict=True))


def is_nan(node: Node) -> Node:
    return unequal(node, node)


def is_integer(node: Node) -> bool:
    return node.op == "const" and node.value.denominator == 1


def names_in(nodes: Iterable[Node]) -> list[str]:
    """The symbols that the nodes mention, in order of first appearance."""
    return [node.value for node in postorder(nodes) if node.op == "symbol"]


def rebuild(node: Node, args: Sequence[Node]) -> Node:
    """The same operation on other arguments."""
    if tuple(args) == node.args:
        return node
    return implicit(node.value, args) if node.op == "implicit" else apply(node.op, *args)


def substitute(nodes: Iterable[Node], replacements: Mapping[str, Operand]) -> list[Node]:
    """The nodes with named symbols replaced, all at once."""

    def visit(node: Node, args: list[Node]) -> Node:
        if node.op == "symbol" and node.value in replacements:
            return as_number(replacements[node.value])
        return rebuild(node, args)

    return fold(nodes, visit)
