"""Makes a model from SymPy expressions that already exist."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

from ...common.errors import ModelError, located
from ..entries import Equation, Variable, is_rate_equation
from ..evaluation import float_values
from ..graph import expression as ex
from ..graph.expression import Node
from ..graph.functions import has_limited_domain
from ..graph.text import brief
from ..model import Model
from ..sharing import name_repeats
from .implicit_rates import residual_of, solve_for_rates

Quantities = Mapping[Any, Variable | float] | Iterable[Any]
Formulas = Mapping[Any, Any] | Iterable[Any]


def from_sympy(
    *,
    states: Quantities = (),
    dynamics: Formulas = (),
    outputs: Formulas = (),
    inputs: Quantities = (),
    disturbances: Quantities = (),
    parameters: Mapping[Any, Variable | float] | None = None,
    definitions: Mapping[Any, Any] | None = None,
    name: str = "model",
    description: str = "",
    sample_time: float | None = None,
) -> Model:
    """A model from symbols, `dynamicsymbols`, expressions and matrices.

    Variables map from a symbol to its value or `Variable`; in a list or matrix they get the value
    0. `dynamics` maps from the states, or follows their order. An `Eq` in it is solved for the
    rates, in which it must be linear. Outputs in a list are called y1, y2 and so on. The derivative
    of q(t) may be a state, called q_dot. Time is the symbol named t, or the argument of the
    variables that are functions.
    """
    if parameters is not None and not isinstance(parameters, Mapping):
        raise ModelError("parameters need values: give a mapping such as {m: 1.5}")
    given = {
        "parameters": parameters or {},
        "states": states,
        "inputs": inputs,
        "disturbances": disturbances,
    }
    variables = {section: _with_values(section, each) for section, each in given.items()}
    equations = {
        "definitions": dict(definitions or {}),
        "dynamics": _keyed("dynamics", dynamics, list(variables["states"])),
        "outputs": _keyed("outputs", outputs, None),
    }
    sections, residuals = _by_name(variables, equations)
    model = Model(name, description=description, sample_time=sample_time, **sections)
    model = solve_for_rates(model, residuals)
    _refuse_complex_magnitudes(model)
    return name_repeats(model)


def _with_values(section: str, quantities: Quantities) -> dict[Any, Any]:
    if isinstance(quantities, Mapping):
        return dict(quantities)
    listed = _listed(quantities)
    if repeated := [quantity for quantity in listed if listed.count(quantity) > 1]:
        raise ModelError(f"[{section}] {repeated[0]} is listed twice")
    return dict.fromkeys(listed, 0.0)


def _keyed(section: str, formulas: Formulas, keys: list[Any] | None) -> dict[Any, Any]:
    if isinstance(formulas, Mapping):
        return dict(formulas)
    listed = _listed(formulas)
    keys = [f"y{number}" for number in range(1, len(listed) + 1)] if keys is None else keys
    if len(listed) != len(keys):
        raise ModelError(f"there are {len(keys)} states but {len(listed)} entries in {section}")
    return dict(zip(keys, listed, strict=True))


def _listed(items: Any) -> list[Any]:
    if getattr(items, "is_Equality", False) and items.lhs.is_Matrix:
        sides = zip(_listed(items.lhs), _listed(items.rhs), strict=True)
        return [items.func(left, right, evaluate=False) for left, right in sides]
    if getattr(items, "is_Matrix", False):
        return list(items.as_explicit() if hasattr(items, "as_explicit") else items)
    return list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]


def _by_name(
    variables: Mapping[str, dict[Any, Any]], equations: Mapping[str, dict[Any, Any]]
) -> tuple[dict[str, Any], dict[str, Node]]:
    """The sections as `Model` takes them, and for each `Eq` in dynamics its left less its right."""
    import sympy

    from .sympy_import import name_of, node_from_sympy, quoted, require_one_meaning

    owners = _time_of(variables, equations)
    sections: dict[str, Any] = {section: {} for section in (*variables, *equations)}
    for section, entries in {**variables, **equations}.items():
        for key, entry in entries.items():
            with located(f"[{section}] {key if isinstance(key, str) else quoted(key)}"):
                if not isinstance(key, str):
                    require_one_meaning(name_of(key), key, owners)
                sections[section][name_of(key)] = entry
    residuals = {}
    for section in equations:
        for name, entry in sections[section].items():
            with located(f"[{section}] {name}"):
                if section == "dynamics" and is_rate_equation(entry):
                    residuals[name], sections[section][name] = residual_of(entry, owners), 0
                elif isinstance(entry, sympy.Basic | sympy.MatrixBase):
                    sections[section][name] = Equation(node_from_sympy(entry, owners))
    return sections, residuals


def _time_of(
    variables: Mapping[str, dict[Any, Any]], equations: Mapping[str, dict[Any, Any]]
) -> dict[str, Any]:
    """{"t": s} if the variables are functions of s. The x of an output h(x) is not time."""
    import sympy
    from sympy.core.function import AppliedUndef

    keys = [key for entries in variables.values() for key in entries]
    functions = sympy.Tuple(*(k for k in keys if isinstance(k, sympy.Basic))).atoms(AppliedUndef)
    declared = {*keys, *equations["definitions"], *equations["outputs"]}
    for function in sorted(functions, key=str):
        time, *others = function.args or (sympy.nan,)
        if others or not time.is_Symbol or {time, str(time)} & declared:
            raise ModelError(
                f"{function} is a variable, so it can be a function of time alone. "
                "Make it a plain symbol, or a definition with its formula."
            )
    clocks = {function.args[0] for function in functions}
    if len(clocks) > 1:
        raise ModelError(f"the functions depend on more than one time: {sorted(map(str, clocks))}")
    return {"t": clocks.pop()} if clocks else {}


def _refuse_complex_magnitudes(model: Model) -> None:
    """SymPy's Abs makes a real number of a complex one, where a model has no value."""
    roots = [*model.linked_dynamics, *model.linked_outputs]
    magnitudes = [node for node in ex.postorder(roots) if node.op == "abs"]
    values: dict[Node, float] = {}
    if not magnitudes or not any(map(math.isnan, float_values(roots, model.values, values))):
        return
    for node in filter(has_limited_domain, ex.postorder(magnitudes)):
        if math.isnan(values[node]) and not any(math.isnan(values[arg]) for arg in node.args):
            raise ModelError(
                f"Abs is taken of {brief(node)}, which is complex at the given values, and a model "
                "has only real ones. Write it in real terms, as in sqrt(Abs(x))."
            )
