"""Gives a model, or a result that has formulas, back in the user's own SymPy symbols."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...common.errors import InputError, suggest
from ...common.result import Reported, Result
from ..graph import expression as ex
from ..graph.branches import without_root_guards
from ..graph.definitions import needed_by
from ..graph.expression import Node
from ..ideal_law import ideal_law
from ..model import Model

# In symbols and operations. SymPy's `diff` and `subs` take about a second at this size.
_MOST_INLINED = 3000
# SymPy recurses several frames for each level of brackets.
_DEEPEST_INLINED = 40


class NodeMatrix(NamedTuple):
    """Entries row by row, which become a SymPy matrix."""

    rows: int
    columns: int
    entries: list[Node]

    @classmethod
    def of(cls, rows: Iterable[Iterable[Node]]) -> NodeMatrix:
        listed = list(map(list, rows))
        width = len(listed[0]) if listed else 0
        return cls(len(listed), width, [entry for row in listed for entry in row])


class Formulas(NamedTuple):
    """What the `_formulas()` of a result gives: nodes in the model's names and the `definitions`.

    A part is a node, a `NodeMatrix`, None, or a list or a dict of parts.
    """

    model: Model
    parts: Mapping[str, Any]
    definitions: Mapping[str, Node] = {}


@dataclass(frozen=True, repr=False)
class SymPyForm(Result, report="sympy_form"):
    """SymPy expressions, whose `parts` are also attributes: `form.outputs["y"]`.

    `substitutions` is empty if the definitions are written out. Otherwise it has pairs of a symbol
    and its formula, each before those it uses, as `subs` takes them. `symbols` has every symbol by
    name, and `values` the model's value of each variable's symbol.
    """

    parts: dict[str, Any]
    substitutions: list[tuple[Any, Any]]
    symbols: dict[str, Any]
    values: dict[Any, float]
    _model: Model = field(compare=False)

    def __getattr__(self, name: str) -> Any:
        parts = vars(self).get("parts", {})
        if name not in parts:
            raise AttributeError(f"there is no part '{name}'. {suggest(name, parts)}")
        return parts[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.parts]

    def to_dict(self) -> dict[str, Any]:
        return self.parts | {"substitutions": self.substitutions}


def to_sympy(subject: Reported, ideal: bool = False, *, symbols: Iterable[Any] = ()) -> SymPyForm:
    """The formulas of a model, a law or a symbolic result, in the symbols that the user gave.

    A model has `dynamics` and `outputs`, by name. `ideal` leaves out a law's limits and fallback.
    A name that came from no SymPy symbol gets a real one. A file keeps only names, so for a model
    that was loaded, pass the `symbols` to use.
    """
    from .sympy_import import name_of

    if isinstance(subject, Model):
        formulas = model_formulas(ideal_law(subject) if ideal else subject)
    elif not hasattr(subject, "_formulas"):
        raise InputError(
            f"a {type(subject).__name__} has no formulas. to_sympy takes a model, or the result of "
            "relative_degree, normal_form, observability, linearize, trim or lie_derivative."
        )
    elif ideal:
        raise InputError("only a law has limits and a fallback to leave out")
    else:
        formulas = _unguarded(subject._formulas())
    given = {name_of(symbol): symbol for symbol in symbols if not isinstance(symbol, str)}
    if times := [s.args[0] for s in given.values() if s.is_Function and s.args]:
        given["t"] = times[0]
    return _converted(formulas, {**formulas.model._symbols, **given})


def model_formulas(model: Model) -> Formulas:
    sections = ("dynamics", "outputs", "equations", "invariants")
    parts: dict[str, Any] = {s: {n: e.node for n, e in getattr(model, s).items()} for s in sections}
    parts["events"] = {n: {"when": e.when, "set": dict(e.set)} for n, e in model.events.items()}
    return Formulas(model, parts)


def _unguarded(formulas: Formulas) -> Formulas:
    named = {**formulas.model.formulas, **formulas.definitions}

    def plain(node: Node) -> Node:
        return without_root_guards([node], named)[0]

    definitions = {name: plain(node) for name, node in formulas.definitions.items()}
    return Formulas(formulas.model, _mapped(formulas.parts, plain, NodeMatrix), definitions)


def _converted(formulas: Formulas, known: Mapping[str, Any]) -> SymPyForm:
    from .sympy_expressions import nodes_to_sympy, sympy_symbol

    model = formulas.model
    named = {name: node for name, node in model.formulas.items() if name not in model.algebraic}
    roots: list[Node] = []
    _mapped(formulas.parts, roots.append, lambda *_: None)
    inlined, kept = _inlined(roots, {**named, **formulas.definitions})
    variables = {**model.variables, **model.algebraic}
    names = dict.fromkeys([*variables, *ex.names_in([*inlined, *kept.values()])])
    symbols = {n: known[n] if n in known else sympy_symbol(n) for n in names}
    expressions = nodes_to_sympy([*inlined, *kept.values()], symbols)
    by_root = dict(zip(roots, expressions, strict=False))
    pairs = zip(map(symbols.get, kept), expressions[len(roots) :], strict=True)
    return SymPyForm(
        parts=_mapped(formulas.parts, by_root.get, _sympy_matrix),
        substitutions=list(pairs)[::-1],
        symbols=symbols,
        values={symbols[name]: variable.value for name, variable in variables.items()},
        _model=model,
    )


def _inlined(roots: list[Node], named: Mapping[str, Node]) -> tuple[list[Node], dict[str, Node]]:
    """The roots with all their definitions in place, or if that is large, only the trivial ones."""
    needed = needed_by(roots, named)
    for in_full in (True, False):
        known: dict[Node, Node] = {}
        kept = {}
        for name, formula in needed.items():
            (node,) = ex.fold([formula], ex.rebuild, known)
            if in_full or not node.args:
                known[ex.symbol(name)] = node
            else:
                kept[name] = node
        inlined = ex.fold(roots, ex.rebuild, known)
        if in_full and _is_small(inlined):
            break
    return inlined, needed_by(inlined, kept)


def _is_small(nodes: list[Node]) -> bool:
    def measure(node: Node, inner: list[tuple[int, int]]) -> tuple[int, int]:
        is_sum = node.op in ("add", "sub")  # which SymPy flattens
        depths = (depth + (i > 0 or not is_sum) for i, (_, depth) in enumerate(inner))
        return 1 + sum(size for size, _ in inner), max(depths, default=0)

    # SymPy multiplies out the cases of a Piecewise that stands in the condition of another.
    conditions = (node for node in ex.postorder(nodes) if node.op in ex.CONDITIONS)
    if any(node.op in ("where", "interp") for node in ex.postorder(conditions)):
        return False
    measures = ex.fold(nodes, measure)
    return all(size <= _MOST_INLINED and depth <= _DEEPEST_INLINED for size, depth in measures)


def _mapped(part: Any, change: Callable[[Node], Any], matrix: Callable[..., Any]) -> Any:
    if isinstance(part, Node):
        return change(part)
    if isinstance(part, NodeMatrix):
        return matrix(part.rows, part.columns, list(map(change, part.entries)))
    if isinstance(part, Mapping):
        return {key: _mapped(inner, change, matrix) for key, inner in part.items()}
    return None if part is None else [_mapped(inner, change, matrix) for inner in part]


def _sympy_matrix(rows: int, columns: int, entries: list[Any]) -> Any:
    import sympy

    return sympy.Matrix(rows, columns, entries)
