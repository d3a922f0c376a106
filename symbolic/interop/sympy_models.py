"""Makes a model from SymPy expressions that already exist."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from ...common.errors import ModelError, located
from ..entries import Equation, Variable
from ..model import Model
from ..sections import VARIABLE_SECTIONS
from .sharing import name_repeats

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
    0. `dynamics` maps from the states, or follows their order. Outputs in a list are called y1,
    y2 and so on. The derivative of q(t) may be a state, called q_dot. Time is the symbol named t,
    or the argument of the functions of time.
    """
    if parameters is not None and not isinstance(parameters, Mapping):
        raise ModelError("parameters need values: give a mapping such as {m: 1.5}")
    given = (parameters or {}, states, inputs, disturbances)
    variables = {s: _with_values(s, q) for s, q in zip(VARIABLE_SECTIONS, given, strict=True)}
    equations = {
        "definitions": dict(definitions or {}),
        "dynamics": _keyed("dynamics", dynamics, list(variables["states"])),
        "outputs": _keyed("outputs", outputs, None),
    }
    sections = _by_name(variables, equations)
    return name_repeats(Model(name, description=description, sample_time=sample_time, **sections))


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
    if getattr(items, "is_Matrix", False):
        return list(items.as_explicit() if hasattr(items, "as_explicit") else items)
    return list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]


def _by_name(
    variables: Mapping[str, dict[Any, Any]], equations: Mapping[str, dict[Any, Any]]
) -> dict[str, Any]:
    """The sections as `Model` takes them, once no two symbols are found to share a name."""
    import sympy
    from sympy.core.function import AppliedUndef

    from .sympy_import import name_of, node_from_sympy, require_one_meaning

    keys = [key for entries in (*variables.values(), *equations.values()) for key in entries]
    quantities = sympy.Tuple(*(key for key in keys if isinstance(key, sympy.Basic)))
    clocks = {function.args[0] for function in quantities.atoms(AppliedUndef)}
    if len(clocks) > 1:
        raise ModelError(f"the functions depend on more than one time: {sorted(map(str, clocks))}")
    owners: dict[str, Any] = dict.fromkeys(["t"], *clocks) if clocks else {}
    sections: dict[str, Any] = {}
    for section, entries in {**variables, **equations}.items():
        sections[section] = {}
        for key, entry in entries.items():
            with located(f"[{section}] {key}"):
                if not isinstance(key, str):
                    require_one_meaning(name_of(key), key, owners)
                if section in equations and isinstance(entry, sympy.Basic | sympy.MatrixBase):
                    entry = Equation(node_from_sympy(entry, owners))
                sections[section][name_of(key)] = entry
    return sections
