"""Models from and to CasADi."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ...common.errors import ModelError, listing, suggest
from ...common.vector_names import entry_names, spread
from ..entries import Variable
from ..features import checks_features
from ..model import Model
from ..names import to_name
from ..sharing import name_repeats

if TYPE_CHECKING:
    import casadi

_VECTORS = {"x": "states", "u": "inputs", "d": "disturbances", "p": "parameters"}


@checks_features
def to_casadi(model: Model, *, parameters: bool = False) -> casadi.Function:
    """The SX function `(x, u, d, t) -> (dynamics, outputs)`, each vector in the model's order.

    Parameters take their values, or with `parameters=True` are a fifth argument, `p`. CasADi's
    derivatives of it are zero, not NaN, in closed branches.
    """
    import casadi

    from .casadi_expressions import to_sx

    symbols = {name: casadi.SX.sym(name) for name in [*model.variables, "t"]}
    layout = {key: list(getattr(model, section)) for key, section in _VECTORS.items()}
    held = layout.pop("p")
    layout["t"] = ["t"]
    if parameters:
        layout["p"] = held
    else:
        symbols |= {name: casadi.SX(model.parameters[name].value) for name in held}
    vectors = [casadi.vertcat(casadi.SX(0, 1), *map(symbols.get, v)) for v in layout.values()]
    both = to_sx([*model.linked_dynamics, *model.linked_outputs], symbols)
    results = casadi.vertsplit(both, [0, len(model.states), both.numel()])
    return casadi.Function("model", vectors, results, list(layout), ["dynamics", "outputs"])


def from_casadi(
    dynamics: Any,
    *,
    states: Any,
    inputs: Any = None,
    disturbances: Any = None,
    parameters: Any = None,
    time: Any = None,
    outputs: Mapping[str, Any] | Sequence[str] | None = None,
    values: Mapping[str, Variable | float] | None = None,
    name: str = "model",
    description: str = "",
    sample_time: float | None = None,
) -> Model:
    """A model from SX or MX expressions, or from a `Function`.

    With expressions, `states` and its like are symbolic vectors or lists of symbols, which give
    the names, and `outputs` maps names to expressions.

    With a `Function`, `states` and its like are lists of names, or mappings from names to values.
    It takes those that are given, in the order states, inputs, disturbances, parameters, and then
    time if `time=True`. It returns the dynamics and then, if they are named, the `outputs`.

    `values` gives values or `Variable`s by name. Parameters need one; the others default to 0.
    A vector's name takes a list, or one value for all its entries.
    """
    import casadi

    from .casadi_import import nodes_from_casadi

    given = zip(_VECTORS.values(), (states, inputs, disturbances, parameters), strict=True)
    groups = {section: group for section, group in given if group is not None}
    known = dict(values or {})
    if isinstance(dynamics, casadi.Function):
        function, names = dynamics, {section: list(group) for section, group in groups.items()}
        for group in groups.values():
            known = {**group, **known} if isinstance(group, Mapping) else known
    else:
        function, names = _function_of(dynamics, outputs, groups, time)
    arguments = [*names.values(), *([] if time is None or time is False else [["t"]])]
    results = [names.get("states", []), _output_names(outputs or [])]
    _check_sizes(function, arguments, results)
    signals = [*names.get("inputs", []), *names.get("disturbances", [])]
    rates, *others = nodes_from_casadi(function, arguments, signals)
    model = Model(
        name,
        description=description,
        sample_time=sample_time,
        dynamics=dict(zip(results[0], rates, strict=True)),
        outputs=dict(zip(results[1], (node for nodes in others for node in nodes), strict=False)),
        **_variables(names, known),
    )
    return name_repeats(model)


def _function_of(
    dynamics: Any, outputs: Any, groups: Mapping[str, Any], time: Any
) -> tuple[casadi.Function, dict[str, list[str]]]:
    import casadi

    def stacked(items: Any) -> Any:
        return casadi.veccat(*(items if isinstance(items, list | tuple) else [items]))

    if outputs is not None and not isinstance(outputs, Mapping):
        raise ModelError('outputs must map names to expressions, as in {"angle": x[0]}')
    try:
        vectors = {section: stacked(group) for section, group in groups.items()}
        function = casadi.Function(
            "model",
            [*vectors.values(), *([] if time is None else [time])],
            [stacked(dynamics), *([stacked(list(outputs.values()))] if outputs else [])],
            {"allow_free": True},
        )
    except (RuntimeError, NotImplementedError, TypeError):
        raise ModelError(
            "the states, inputs, disturbances and parameters must be distinct CasADi symbols, of "
            "the same kind (SX or MX) as the expressions"
        ) from None
    return function, {section: _symbol_names(vector) for section, vector in vectors.items()}


def _output_names(outputs: Mapping[str, Any] | Sequence[str]) -> list[str]:
    sizes = outputs if isinstance(outputs, Mapping) else dict.fromkeys(outputs)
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
    function: casadi.Function, arguments: list[list[str]], results: list[list[str]]
) -> None:
    sizes = [function.nnz_in(index) for index in range(function.n_in())]
    if sizes != list(map(len, arguments)):
        raise ModelError(
            f"the function takes vectors of sizes {sizes}, but the names given make "
            f"{list(map(len, arguments))}. Its order must be states, inputs, disturbances, "
            "parameters, time."
        )
    rates, *others = (function.numel_out(index) for index in range(function.n_out()))
    if rates != len(results[0]):
        raise ModelError(f"there are {len(results[0])} states but {rates} entries in dynamics")
    if results[1] and sum(others) != len(results[1]):
        raise ModelError(f"{len(results[1])} outputs are named, but there are {sum(others)}")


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
