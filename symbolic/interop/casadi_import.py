"""Converts a CasADi function to the graph, by replaying its instructions."""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import count, islice

import casadi

from ...common.errors import ModelError
from ..algebraic import solution
from ..evaluation import float_values
from ..graph import expression as ex
from ..graph.array_algebra import array_of
from ..graph.expression import Node
from ..graph.functions import FUNCTIONS, has_limited_domain
from ..graph.linear_systems import solve_linear
from .casadi_calls import BSPLINE, SOLVE, expandable
from .casadi_tables import read_table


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


def _size(x: Node) -> Node:
    return ex.constant(abs(x.value)) if x.op == "const" else abs(x)


_mod = FUNCTIONS["mod"]
_SAME = ("sub", "mul", "div", "neg", "pow", "lt", "eq", "ne", "and", "or", "not")
_BY_NAME: dict[str, Callable[..., Node]] = {
    **{op.upper(): partial(ex.apply, op) for op in _SAME},
    **{function.casadi.upper(): function for function in FUNCTIONS.values() if function.casadi},
    "ADD": _add,
    "LE": _less_or_equal,
    "ASSIGN": lambda x: x,
    "CONSTPOW": operator.pow,
    "SQ": lambda x: x**2,
    "TWICE": lambda x: 2 * x,
    "INV": lambda x: 1 / x,
    "IF_ELSE_ZERO": lambda condition, x: ex.where(condition, x, 0),
    "FMOD": lambda a, b: ex.where(a < 0, -_mod(-a, _size(b)), _mod(a, _size(b))),
    "REMAINDER": lambda a, b: a - b * ex.apply("round", a / b),
    "COPYSIGN": lambda x, y: ex.where(y < 0, -abs(x), abs(x)),
}
_ROOT_FINDERS = ("Newton", "FastNewton", "KinsolInterface", "ImplicitToNlp", "Bisection")
_NAMES = {getattr(casadi, name): name[3:] for name in dir(casadi) if name.startswith("OP_")}


def nodes_from_casadi(
    function: casadi.Function,
    names: Sequence[Sequence[str]],
    signals: Iterable[str] = (),
    values: Mapping[str, float] | None = None,
) -> list[list[Node]]:
    """The entries of each dense result, given a name for each entry of each argument.

    Of all the names, only the `signals` may be NaN, as when a sensor fails. The guess of a
    root finder is taken at the `values`.
    """
    if function.has_free():
        raise ModelError(
            f"the expressions use {', '.join(function.get_free())}, which is not among the "
            "states, inputs, disturbances or parameters"
        )
    replay = _Replay(signals, values or {})
    return replay.results(function, [list(map(ex.symbol, group)) for group in names])


class _Replay:
    def __init__(self, signals: Iterable[str], values: Mapping[str, float]) -> None:
        self._nans = dict.fromkeys(map(ex.symbol, signals), True)
        self._values, self._numbers = dict(values), count()

    def results(
        self, function: casadi.Function, arguments: Sequence[Sequence[Node]]
    ) -> list[list[Node]]:
        """Every entry of each result, column by column."""
        dense = [[ex.ZERO] * function.numel_out(index) for index in range(function.n_out())]
        for index, stored in enumerate(self._stored(function, arguments)):
            for place, node in zip(function.sparsity_out(index).find(), stored, strict=True):
                dense[index][place] = node
        return dense

    def _stored(
        self, function: casadi.Function, arguments: Sequence[Sequence[Node]]
    ) -> list[list[Node]]:
        flat = _flattened(function)
        results = [[ex.ZERO] * flat.nnz_out(index) for index in range(flat.n_out())]
        work: dict[int, Node] = {}
        called = _called_functions(flat)
        for step in range(flat.n_instructions()):
            op = _NAMES[flat.instruction_id(step)]
            sources, targets = flat.instruction_input(step), flat.instruction_output(step)
            if op == "INPUT":
                work[targets[0]] = arguments[sources[0]][sources[1]]
            elif op == "OUTPUT":
                results[targets[0]][targets[1]] = work[sources[0]]
            elif op == "CONST":
                work[targets[0]] = _constant(flat.instruction_constant(step))
            elif op == "CALL":
                work |= zip(
                    targets, self._call(next(called), [work[s] for s in sources]), strict=True
                )
            elif op in ("FMIN", "FMAX"):
                a, b = work[sources[0]], work[sources[1]]
                work[targets[0]] = _extremum(op[1:].lower(), a, b, self._nans)
            elif op in _BY_NAME:
                work[targets[0]] = _BY_NAME[op](*(work[source] for source in sources))
            else:
                raise ModelError(_unsupported(f"CasADi's operation '{op.lower()}'"))
        return results

    def _call(self, function: casadi.Function, entries: Sequence[Node]) -> list[Node]:
        """The stored entries of all the results of a function that CasADi has not written out."""
        kind = function.class_name()
        if "Interpolant" in kind or function.name() == BSPLINE:
            return read_table(function)(entries)
        stream = iter(entries)
        arguments = [list(islice(stream, function.nnz_in(i))) for i in range(function.n_in())]
        if function.name() == SOLVE:
            matrix, right = (array_of(arguments[i], function.size_in(i)[::-1]).T for i in (0, 1))
            return [x for column in right.T for x in solve_linear(matrix.tolist(), list(column))]
        if kind not in ("SXFunction", *_ROOT_FINDERS):
            raise ModelError(_unsupported(f"the call of CasADi's {kind} '{function.name()}'"))
        replay = self._stored if kind == "SXFunction" else self._roots
        return [node for result in replay(function, arguments) for node in result]

    def _roots(self, finder: casadi.Function, arguments: list[list[Node]]) -> list[list[Node]]:
        """A root finder names its guess and its root otherwise than its equations do."""
        equations = finder.oracle()
        guessed = _first_difference(finder.name_in(), equations.name_in())
        solved = _first_difference(finder.name_out(), equations.name_out())
        guesses = float_values(arguments[guessed], self._values)
        unknowns = arguments[guessed] = [ex.symbol(f"#root{next(self._numbers)}") for _ in guesses]
        self._values |= {z.value: guess for z, guess in zip(unknowns, guesses, strict=True)}
        results = self.results(equations, arguments)
        roots = solution(results[solved], unknowns, list(map(ex.constant, guesses)))
        results[solved], known = unknowns, dict(zip(unknowns, roots, strict=True))
        return [ex.fold(result, ex.rebuild, known) for result in results]


def _called_functions(flat: casadi.Function) -> Iterator[casadi.Function]:
    yield from (n.which_function() for n in flat.instructions_sx().nonzeros() if n.is_call())


def _first_difference(names: Sequence[str], others: Sequence[str]) -> int:
    return next((i for i, name in enumerate(names) if name != others[i]), 0)


def _constant(value: float) -> Node:
    if math.isfinite(value):
        return ex.PI if value == math.pi else ex.constant(value)
    return ex.NAN if math.isnan(value) else ex.INFINITY if value > 0 else -ex.INFINITY


def _flattened(function: casadi.Function) -> casadi.Function:
    try:
        return function if function.is_a("SXFunction") else expandable(function).expand()
    except RuntimeError as error:
        cause = str(error).strip().splitlines()[-1].rpartition(": ")[2]
        raise ModelError(_unsupported(f"a part of the CasADi graph ({cause})")) from None


def _unsupported(what: str) -> str:
    return (
        f"{what} has no counterpart in a model. Use elementary functions, if_else, fmin, fmax, "
        "solve and interpolants."
    )
