"""The C source of a loop's own library, and of the driver that all loops share."""

from __future__ import annotations

import bisect
import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ...symbolic.graph import expression as ex
from ...symbolic.graph.elimination import (
    Elimination,
    Entry,
    factor_nodes,
    plan_elimination,
    solve_nodes,
)
from ...symbolic.graph.expression import Node
from ...symbolic.hybrid.system import Hybrid
from ...symbolic.model import Model
from ..kernels import prelude, print_kernels
from .equations import Equations, lay_out_equations
from .splitting import split_body

if TYPE_CHECKING:
    import jinja2

_TEMPLATES = Path(__file__).parents[1] / "templates" / "simulator"
# Beyond so many operations a loop over the pattern is as fast, and compiles in no time.
_MOST_UNROLLED = 150


def driver_files(lanes: int) -> dict[str, str]:
    paths = [*_TEMPLATES.glob("*.h"), _TEMPLATES / "driver.c"]
    return {"prelude.h": prelude(lanes)} | {
        path.name: path.read_text(encoding="utf-8") for path in paths
    }


def system_files(system: Hybrid, lanes: int) -> dict[str, str]:
    equations = lay_out_equations(system, with_idle=lanes == 1)
    plan = plan_elimination(len(system.states), equations.entries)
    functions = {name: _assigned("out", nodes) for name, nodes in equations.functions.items()}
    varying = {"t": "t[0]"} | _read("x", system.states) | _read("z", system.slots)
    unrolled = 0 < plan.operations <= _MOST_UNROLLED
    if unrolled:
        functions |= _linear_algebra(plan, varying)
    fixed = _read("p", map(ex.symbol, system.parameters))
    kernels = print_kernels(Model(), functions, lanes=lanes, fixed=fixed, varying=varying)
    source = _fill(
        "system.c.j2",
        kernels=kernels,
        equations=list(equations.functions),
        unrolled=unrolled,
        arrays=_arrays(system, equations.entries, plan),
        counts=_counts(system, equations) | {"constants": kernels.constant_count},
    )
    return _with_headers(source, lanes)


def function_files(
    model: Model,
    functions: Mapping[str, Sequence[Node]],
    arguments: Mapping[str, Sequence[str]],
    lanes: int,
) -> dict[str, str]:
    """A library that evaluates functions over rows of values. `arguments` names their columns."""
    assignments = {name: _assigned("out", nodes) for name, nodes in functions.items()}
    varying: dict[str, str] = {}
    for array, names in arguments.items():
        varying |= _read(array, map(ex.symbol, names))
    source = _fill(
        "functions.c.j2",
        kernels=print_kernels(model, assignments, lanes=lanes, varying=varying, streaming=True),
        lanes=lanes,
        widths={name: len(nodes) for name, nodes in functions.items()},
        arguments={array: len(names) for array, names in arguments.items()},
        parameter_count=len(model.parameters),
    )
    return _with_headers(source, lanes)


def _with_headers(source: str, lanes: int) -> dict[str, str]:
    header = (_TEMPLATES / "system.h").read_text(encoding="utf-8")
    return {"prelude.h": prelude(lanes), "system.h": header, "system.c": source}


def _fill(template: str, **context: object) -> str:
    return _environment().get_template(template).render(context)


@functools.cache
def _environment() -> jinja2.Environment:
    import jinja2

    loader = jinja2.FileSystemLoader(_TEMPLATES, encoding="utf-8")
    environment = jinja2.Environment(
        loader=loader, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.globals["split_body"] = split_body
    return environment


def _assigned(array: str, nodes: Iterable[Node]) -> dict[str, Node]:
    return {f"{array}[{index}]": node for index, node in enumerate(nodes)}


def _read(array: str, symbols: Iterable[Node]) -> dict[str, str]:
    return {symbol.value: element for element, symbol in _assigned(array, symbols).items()}


def _linear_algebra(plan: Elimination, varying: dict[str, str]) -> dict[str, dict[str, Node]]:
    """The functions `factor` and `solve`. Their arguments are added to `varying`."""

    def argument(array: str, length: int) -> list[Node]:
        symbols = [ex.symbol(f"{array}[{index}]") for index in range(length)]
        varying.update(_read(array, symbols))
        return symbols

    lu = factor_nodes(plan, argument("shift", 1)[0], argument("entries", len(plan.positions)))
    solution = solve_nodes(plan, argument("lu", len(lu)), argument("b", len(plan.order)))
    return {"factor": _assigned("lu", lu), "solve": _assigned("solution", solution)}


def _counts(system: Hybrid, equations: Equations) -> dict[str, int]:
    sized = ("parameters", "states", "tables", "delays", "clocks", "noises", "held", "signals")
    counts = {name: len(getattr(system, name)) for name in sized}
    counts |= {name: getattr(system, name) for name in ("finite_held", "finite_signals", "errors")}
    counts |= {"edges": equations.edges, "signal_edges": equations.signal_edges}
    return counts | {"switches_in_time": int(bool(system.switches))}


def _arrays(
    system: Hybrid, entries: list[Entry], plan: Elimination
) -> dict[str, tuple[str, Sequence[object]]]:
    """Each array's C type and elements."""
    size = len(system.states)
    place = {name: index for index, name in enumerate(system.parameters)}
    periods = [clock.period for clock in system.clocks]
    return {
        **_pattern("pattern", entries, size),
        **_pattern("filled", plan.filled, size),
        "initial": ("int", [place[node.value] for node in system.start[:size]]),
        "order": ("int", plan.order),
        "position": ("int", plan.positions),
        "minimum": ("double", [_literal(low) for low, _ in system.bounds]),
        "maximum": ("double", [_literal(high) for _, high in system.bounds]),
        "delay": (
            "Delay",
            [f"{{{d.source}, {d.stepwise:d}, {d.continuous:d}}}" for d in system.delays],
        ),
        "period": ("Period", [f"{{{p.numerator}.0, {p.denominator}.0}}" for p in periods]),
        "noise": ("Noise", [f"{{{noise.clock}, {noise.stream}u}}" for noise in system.noises]),
    }


def _pattern(name: str, entries: list[Entry], size: int) -> dict[str, tuple[str, Sequence[object]]]:
    place = {entry: index for index, entry in enumerate(entries)}
    return {
        f"{name}_start": (
            "int",
            [bisect.bisect_left(entries, (row, 0)) for row in range(size + 1)],
        ),
        f"{name}_column": ("int", [column for _, column in entries]),
        f"{name}_diagonal": ("int", [place.get((row, row), -1) for row in range(size)]),
    }


def _literal(value: float) -> str:
    return repr(value) if math.isfinite(value) else "INFINITY" if value > 0 else "-INFINITY"
