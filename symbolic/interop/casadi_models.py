"""Models from and to CasADi."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import TYPE_CHECKING, Any

from ...common.errors import ModelError, listing, suggest
from ...common.vector_names import entry_names, spread
from ..entries import Variable
from ..features import checks_features
from ..graph import expression as ex
from ..graph.definitions import link, needed_by
from ..graph.expression import Node
from ..model import Model
from ..names import to_name
from ..sharing import name_repeats

if TYPE_CHECKING:
    import casadi

_VECTORS = {"x": "states", "u": "inputs", "d": "disturbances", "p": "parameters"}
_DAE_KEYS = ("ode", "alg", "x", "z", "u", "p", "t")


@checks_features
def to_casadi(model: Model, *, parameters: bool = False) -> casadi.Function:
    """The SX function `(x, u, d, t) -> (dynamics, outputs)`, each vector in the model's order.

    Parameters take their values, or with `parameters=True` are a fifth argument, `p`. CasADi's
    derivatives of it are zero, not NaN, in closed branches. Algebraic unknowns are a last argument,
    `z`, and their equations a last result, `alg`.
    """
    import casadi

    from .casadi_expressions import to_sx

    symbols = {name: casadi.SX.sym(name) for name in [*model.variables, *model.algebraic, "t"]}
    layout = {key: list(getattr(model, section)) for key, section in _VECTORS.items()}
    held = layout.pop("p")
    layout["t"] = ["t"]
    if parameters:
        layout["p"] = held
    else:
        symbols |= {name: casadi.SX(model.parameters[name].value) for name in held}
    layout |= {"z": list(model.algebraic)} if model.algebraic else {}
    vectors = [casadi.vertcat(casadi.SX(0, 1), *map(symbols.get, v)) for v in layout.values()]
    sections = {"dynamics": model.dynamics, "outputs": model.outputs}
    sections |= {"alg": model.equations} if model.equations else {}
    known: dict[Node, Node] = {}
    explicit = {name: f for name, f in model.formulas.items() if name not in model.algebraic}
    link(needed_by(map(ex.symbol, explicit), explicit), known)
    nodes = ex.fold((e.node for s in sections.values() for e in s.values()), ex.rebuild, known)
    ends = [0, *accumulate(map(len, sections.values()))]
    results = casadi.vertsplit(to_sx(nodes, symbols), ends)
    return casadi.Function("model", vectors, results, list(layout), list(sections))


def from_casadi(
    dynamics: Any,
    *,
    states: Any = None,
    inputs: Any = None,
    disturbances: Any = None,
    parameters: Any = None,
    time: Any = None,
    algebraic: Any = None,
    equations: Any = None,
    invariants: Any = None,
    outputs: Mapping[str, Any] | Sequence[str] | None = None,
    values: Mapping[str, Variable | float] | None = None,
    name: str = "model",
    description: str = "",
    sample_time: float | None = None,
) -> Model:
    """A model from SX or MX expressions, from a `Function`, or from an integrator's dictionary.

    With expressions, `states` and its like are symbolic vectors or lists of symbols, which give
    the names, and `outputs` maps names to expressions. The `algebraic` unknowns keep as many
    `equations` at zero. A root finder becomes further unknowns and equations. `invariants` is a
    vector or list of expressions that the dynamics keep zero.

    With a `Function`, `states` and its like are lists of names, or mappings from names to values.
    It takes those that are given, in the order states, algebraic, inputs, disturbances, parameters,
    and then time if `time=True`. It returns the dynamics, the equations if there are unknowns, and
    the `outputs` if they are named.

    A dictionary has the keys x, ode and any of z, alg, u, p and t, as for `casadi.integrator`.

    `values` gives values or `Variable`s by name. Parameters need one; the others default to 0.
    A vector's name takes a list, or one value for all its entries.
    """
    import casadi

    from .casadi_import import nodes_from_casadi

    if isinstance(dynamics, Mapping):
        dae = dynamics
        if strange := [key for key in dae if key not in _DAE_KEYS]:
            raise ModelError(
                f"the dictionary has '{strange[0]}', which is none of {listing(_DAE_KEYS)}"
            )
        passed = (None, equations, states, algebraic, inputs, parameters, time)
        dynamics, equations, states, algebraic, inputs, parameters, time = (
            dae.get(key) if own is None else own for key, own in zip(_DAE_KEYS, passed, strict=True)
        )
    if states is None:
        raise ModelError("from_casadi needs the symbols of the states, or a dictionary with x")
    given = {"states": states, "algebraic": algebraic, "inputs": inputs}
    given |= {"disturbances": disturbances, "parameters": parameters}
    groups = {section: group for section, group in given.items() if group is not None}
    known = dict(values or {})
    if isinstance(dynamics, casadi.Function):
        function, names = dynamics, {section: list(group) for section, group in groups.items()}
        for group in groups.values():
            known = {**group, **known} if isinstance(group, Mapping) else known
    else:
        function, names = _function_of(dynamics, equations, outputs, groups, time, invariants)
    arguments = [*names.values(), *([] if time is None or time is False else [["t"]])]
    results = {"dynamics": names["states"]}
    if "algebraic" in names or equations is not None:
        results["equations"] = [f"equation{i + 1}" for i in range(len(names.get("algebraic", [])))]
    results["outputs"] = _output_names(outputs or [])
    if invariants is not None:
        if function is dynamics:
            raise ModelError("a Function has no invariants: add them to the model with `replace()`")
        count = function.numel_out(function.n_out() - 1)
        results["invariants"] = [f"invariant{i + 1}" for i in range(count)]
    _check_sizes(function, arguments, results)
    signals = [*names.get("inputs", []), *names.get("disturbances", [])]
    sections = _variables(names, known)
    guesses = {n: getattr(v, "value", v) for group in sections.values() for n, v in group.items()}
    nodes = iter(
        n for group in nodes_from_casadi(function, arguments, signals, guesses) for n in group
    )
    sections |= {section: dict(zip(keys, nodes, strict=False)) for section, keys in results.items()}
    model = Model(
        name,
        description=description,
        sample_time=sample_time,
        **sections,
    )
    return name_repeats(model)


def _function_of(
    dynamics: Any,
    equations: Any,
    outputs: Any,
    groups: Mapping[str, Any],
    time: Any,
    invariants: Any,
) -> tuple[casadi.Function, dict[str, list[str]]]:
    import casadi

    def stacked(items: Any) -> Any:
        return casadi.veccat(*(items if isinstance(items, list | tuple) else [items]))

    if outputs is not None and not isinstance(outputs, Mapping):
        raise ModelError('outputs must map names to expressions, as in {"angle": x[0]}')
    results = [dynamics]
    if "algebraic" in groups or equations is not None:
        results.append([] if equations is None else equations)
    results += [list(outputs.values())] if outputs else []
    results += [] if invariants is None else [invariants]
    try:
        vectors = {section: stacked(group) for section, group in groups.items()}
        function = casadi.Function(
            "model",
            [*vectors.values(), *([] if time is None else [time])],
            list(map(stacked, results)),
            {"allow_free": True},
        )
    except (RuntimeError, NotImplementedError, TypeError):
        raise ModelError(
            "the states, inputs, disturbances and parameters must be distinct CasADi symbols, of "
            "the same kind (SX or MX) as the expressions"
        ) from None
    return function, {section: _symbol_names(vector) for section, vector in vectors.items()}


def _output_names(outputs: Mapping[str, Any] | Sequence[str]) -> list[str]:
    sizes: Mapping[str, Any] = outputs if isinstance(outputs, Mapping) else dict.fromkeys(outputs)
    counts = {name: each.numel() if hasattr(each, "numel") else 1 for name, each in sizes.items()}
    return [e for name, n in counts.items() for e in entry_names(name, (n,) if n > 1 else ())]


def _symbol_names(vector: Any) -> list[str]:
    """An MX symbol of several entries gets the names that SX would give: x_0, x_1 and so on."""
    parts = vector.primitives() if hasattr(vector, "primitives") else vector.nonzeros()
    return [
        to_name(part.name() + (f"_{index}" if part.numel() > 1 else ""))
        for part in parts
        for index in range(part.numel())
    ]


def _check_sizes(
    function: casadi.Function, arguments: list[list[str]], results: Mapping[str, list[str]]
) -> None:
    sizes = [function.nnz_in(index) for index in range(function.n_in())]
    if sizes != list(map(len, arguments)):
        raise ModelError(
            f"the function takes vectors of sizes {sizes}, but the names given make "
            f"{list(map(len, arguments))}. Its order must be states, algebraic, inputs, "
            "disturbances, parameters, time."
        )
    labels = results.get("equations", [])
    rates, *others = (function.numel_out(index) for index in range(function.n_out()))
    if rates != len(results["dynamics"]):
        raise ModelError(
            f"there are {len(results['dynamics'])} states but {rates} entries in dynamics"
        )
    if "equations" in results and (count := others.pop(0) if others else 0) != len(labels):
        raise ModelError(f"there are {len(labels)} algebraic unknowns but {count} equations")
    others = others[:-1] if "invariants" in results else others
    if results["outputs"] and sum(others) != len(results["outputs"]):
        raise ModelError(
            f"{len(results['outputs'])} outputs are named, but there are {sum(others)}"
        )


def _variables(
    names: Mapping[str, list[str]], known: Mapping[str, Variable | float]
) -> dict[str, Any]:
    everything = [name for group in names.values() for name in group]
    if repeated := [name for name in everything if everything.count(name) > 1]:
        raise ModelError(f"two different symbols are both called '{repeated[0]}'. Rename one.")
    known = spread(known, set(everything))
    for name in known:
        if name not in everything:
            raise ModelError(f"values: unknown name '{name}'. {suggest(name, everything)}")
    if lacking := [name for name in names.get("parameters", []) if name not in known]:
        raise ModelError(f"the parameters {listing(lacking)} have no value: give them in values")
    return {section: {n: known.get(n, 0.0) for n in group} for section, group in names.items()}
