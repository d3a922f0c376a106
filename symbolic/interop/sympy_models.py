"""Makes a model from SymPy expressions that already exist."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...common.errors import ModelError, located
from ...common.vector_names import flattened
from ..entries import Equation, Variable, as_node, is_rate_equation
from ..evaluation import float_values
from ..graph import expression as ex
from ..graph.array_algebra import ArrayAlgebra
from ..graph.expression import Node
from ..graph.functions import has_limited_domain
from ..graph.text import brief
from ..model import Model
from ..sections import check_known
from ..sharing import name_repeats
from .implicit_rates import residual_of, solve_for_rates
from .mass_matrix import with_mass_matrix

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
    algebraic: Quantities = (),
    equations: Formulas = (),
    invariants: Formulas = (),
    mass_matrix: Any = None,
    name: str = "model",
    description: str = "",
    sample_time: float | None = None,
) -> Model:
    """A model from symbols, `dynamicsymbols`, expressions and matrices.

    Variables map from a symbol to its value or `Variable`; in a list or matrix they get the value
    0. `dynamics` maps from the states, or follows their order. An `Eq` in it is solved for the
    rates, in which it must be linear. Outputs in a list are called y1, y2 and so on. The derivative
    of q(t) may be a state, called q_dot. Time is the symbol named t, or the argument of the
    variables that are functions. A key may be a matrix of symbols, and a named formula a matrix.

    With a `mass_matrix`, that times the states' rates equals `dynamics`. Laws then use it as it is.

    `algebraic` gives unknowns with their guesses, and `equations` as many `Eq`s, or expressions
    that are zero. In a list they are called equation1, equation2 and so on. `invariants` are alike.
    """
    if parameters is not None and not isinstance(parameters, Mapping):
        raise ModelError("parameters need values: give a mapping such as {m: 1.5}")
    given = {
        "parameters": parameters or {},
        "states": states,
        "algebraic": algebraic,
        "inputs": inputs,
        "disturbances": disturbances,
    }
    variables = {section: _with_values(section, each) for section, each in given.items()}
    formulas = {
        "definitions": dict(definitions or {}),
        "equations": _keyed("equations", equations, "equation"),
        "dynamics": _keyed("dynamics", dynamics, list(variables["states"])),
        "invariants": _keyed("invariants", invariants, "invariant"),
        "outputs": _keyed("outputs", outputs, "y"),
    }
    formulas = {section: _by_entry(section, each) for section, each in formulas.items()}
    sections, residuals, symbols = _by_name(variables, formulas)
    model = Model(name, description=description, sample_time=sample_time, **sections)
    model = solve_for_rates(model._with_symbols(symbols), residuals)
    if mass_matrix is not None:
        if residuals:
            raise ModelError("with a mass matrix, dynamics holds the forcing, and no Eq")
        forcing = [equation.node for equation in model.dynamics.values()]
        model = with_sympy_mass_matrix(model, mass_matrix, forcing)
    _refuse_complex_magnitudes(model)
    return model if model.linear_systems else name_repeats(model)


def with_sympy_mass_matrix(model: Model, mass_matrix: Any, forcing: Sequence[Any]) -> Model:
    """The model whose rates solve these equations, which are in the symbols that it came from."""
    from .sympy_import import shared_nodes

    size, symbols = len(forcing), dict(model._symbols)
    shape = getattr(mass_matrix, "shape", None) or flattened(mass_matrix, ModelError)[0]
    if tuple(shape or (1, 1)) != (size, size):
        raise ModelError(
            f"the mass matrix must be {size} by {size}, with a row for each state, not "
            f"{' by '.join(map(str, shape or (1, 1)))}. For coordinates and speeds, write "
            "diag(eye(n), M)."
        )
    with located("the mass matrix or its forcing"):
        entries = [*_listed(mass_matrix), *forcing]
        in_sympy = [e for e in entries if hasattr(e, "free_symbols")]
        shared = dict(zip(in_sympy, shared_nodes(in_sympy, symbols), strict=True))
        nodes = [as_node(shared.get(entry, entry)) for entry in entries]
    for node in dict.fromkeys(nodes):
        check_known("the mass matrix or its forcing", node, model.linked)
    rows = [[*nodes[i * size : (i + 1) * size], nodes[size * size + i]] for i in range(size)]
    blank = model.replace(dynamics=dict.fromkeys(model.states, 0))._with_symbols(symbols)
    return with_mass_matrix(blank, rows, list(model.states), keep_diagonal=True)


def _with_values(section: str, quantities: Quantities) -> dict[Any, Any]:
    if isinstance(quantities, Mapping):
        return _by_entry(section, quantities)
    listed = _listed(quantities)
    if repeated := [quantity for quantity in listed if listed.count(quantity) > 1]:
        raise ModelError(f"[{section}] {repeated[0]} is listed twice")
    return dict.fromkeys(listed, 0.0)


def _by_entry(section: str, given: Mapping[Any, Any]) -> dict[Any, Any]:
    """With each key that is a matrix replaced by its symbols. One value serves for all of them."""
    entries = {}
    for key, value in given.items():
        if not getattr(key, "is_Matrix", False):
            entries[key] = value
            continue
        keys = _listed(key)
        is_sympy = getattr(value, "is_Matrix", False) or is_rate_equation(value)
        shape, values = (True, _listed(value)) if is_sympy else flattened(value, ModelError)
        if len(values := values if shape else values * len(keys)) != len(keys):
            raise ModelError(
                f"[{section}] {key!s:.60} has {len(keys)} entries, but is given {len(values)}"
            )
        entries.update(zip(keys, values, strict=True))
    return entries


def _keyed(section: str, formulas: Formulas, keys: list[Any] | str) -> dict[Any, Any]:
    """A list gets the `keys`, or names that are numbered after that stem."""
    if isinstance(formulas, Mapping):
        return dict(formulas)
    listed = _listed(formulas)
    keys = [f"{keys}{i + 1}" for i in range(len(listed))] if isinstance(keys, str) else keys
    if len(listed) != len(keys):
        raise ModelError(f"there are {len(keys)} states but {len(listed)} entries in {section}")
    return dict(zip(keys, listed, strict=True))


def _listed(items: Any) -> list[Any]:
    if getattr(items, "is_Equality", False) and items.lhs.is_Matrix:
        sides = zip(_listed(items.lhs), _listed(items.rhs), strict=True)
        return [items.func(left, right, evaluate=False) for left, right in sides]
    if getattr(items, "is_Matrix", False):
        from .sympy_matrices import entries_in

        return entries_in(items)
    if not isinstance(items, Iterable) or isinstance(items, str):
        return [items]
    return [entry for item in items for entry in _listed(item)]


def _by_name(
    variables: Mapping[str, dict[Any, Any]], equations: Mapping[str, dict[Any, Any]]
) -> tuple[dict[str, Any], dict[str, Node], dict[str, Any]]:
    """The sections, the left less the right of each `Eq` in dynamics, and each name's symbol."""
    import sympy

    from .sympy_import import name_of, node_from_sympy, quoted, require_one_meaning
    from .sympy_matrices import array_from_sympy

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
                elif section in ("equations", "invariants") and is_rate_equation(entry):
                    sections[section][name] = Equation(residual_of(entry, owners))
                elif getattr(entry, "is_Matrix", False):
                    sections[section][name] = np.asarray(
                        array_from_sympy(entry, ArrayAlgebra(), owners)
                    ).tolist()
                elif isinstance(entry, sympy.Basic):
                    sections[section][name] = Equation(node_from_sympy(entry, owners))
    return sections, residuals, owners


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
