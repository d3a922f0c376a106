"""What `to_sympy` returns, one formula a line."""

from collections.abc import Iterator, Mapping
from typing import Any

from ..common.result import as_latex, as_text
from ..symbolic.interop.sympy_export import SymPyForm
from .latex import latex_name, latex_rate, latex_text
from .tables import latex_equations

_MOST_SHOWN = 40  # substitutions


@as_text.register
def form_text(form: SymPyForm) -> str:
    lines = [
        f"{part}{''.join(f'[{key!r}]' for key in keys)} = {formula}"
        for (part, *keys), formula in _leaves(form.parts)
    ]
    if len(form.substitutions) > _MOST_SHOWN:
        return "\n".join([*lines, _count(form)])
    where = [f"  {symbol} = {formula}" for symbol, formula in form.substitutions]
    return "\n".join(lines + ["where"] * bool(where) + where)


@as_latex.register
def form_latex(form: SymPyForm) -> str:
    from sympy.physics.vector import vlatex  # which writes rates with dots

    names = {symbol: latex_name(name) for name, symbol in form.symbols.items() if symbol.is_Symbol}

    def typeset(formula: Any) -> str:
        return str(vlatex(formula, symbol_names=names))

    sides = [(_left_side(path, form), typeset(x)) for path, x in _leaves(form.parts)]
    if len(form.substitutions) > _MOST_SHOWN:
        return latex_equations([*sides, ("", latex_text(_count(form)))])
    return latex_equations(sides + [(typeset(a), typeset(b)) for a, b in form.substitutions])


def _count(form: SymPyForm) -> str:
    return f"with {len(form.substitutions)} definitions in substitutions"


def _left_side(path: tuple[Any, ...], form: SymPyForm) -> str:
    match path:
        case ("dynamics" | "rates" | "zero_dynamics", name):
            return latex_rate(name, is_discrete=form._model.is_discrete)
        case ("outputs" | "internal" | "point", name) | (name,) if "_" not in path[0]:
            return latex_name(name)
    return latex_text(" ".join(map(str, path)).replace("_", " "))


def _leaves(part: Any, path: tuple[Any, ...] = ()) -> Iterator[tuple[tuple[Any, ...], Any]]:
    if isinstance(part, Mapping | list):
        for key, inner in part.items() if isinstance(part, Mapping) else enumerate(part):
            yield from _leaves(inner, (*path, key))
    elif part is not None:
        yield path, part
