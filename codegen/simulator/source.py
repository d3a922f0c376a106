"""The C source of a loop's own library, and of the driver that all loops share."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ...symbolic.graph import expression as ex
from ...symbolic.graph.elimination import (
    Elimination,
    Entry,
    factor_nodes,
    plan_elimination,
    solve_nodes,
)
from ...symbolic.graph.expression import Node
from ...symbolic.hybrid.guards import GuardKind
from ...symbolic.hybrid.proportional import proportional_states
from ...symbolic.hybrid.system import Hybrid
from ...symbolic.model import Model
from ..kernels import prelude, print_kernels
from ..templating import render
from . import interface
from .system_functions import SystemFunctions

# Beyond so many operations a loop over the pattern is as fast, and compiles in no time.
_MOST_UNROLLED = 150


def driver_source(lanes: int) -> str:
    return render("simulator/driver.c.j2", **_shared(lanes))


def system_source(system: Hybrid, lanes: int) -> str:
    return render("simulator/system.c.j2", **system_context(system, lanes))


def system_context(system: Hybrid, lanes: int) -> dict[str, Any]:
    """What the templates of the integrator and of a system's equations are filled with."""
    equations = SystemFunctions(system, with_idle=lanes == 1)
    plan = plan_elimination(len(system.states), equations.entries)
    functions = {name: _assigned("out", nodes) for name, nodes in equations.by_name.items()}
    time, *states = equations.upper.values()
    varying = _read("t", [ex.TIME, time]) | _read("x", [*system.states, *states])
    varying |= _read("z", [*system.slots, *equations.modes])
    unrolled = 0 < plan.operations <= _MOST_UNROLLED
    if unrolled:
        functions |= _linear_algebra(plan, varying)
    fixed = _read("p", map(ex.symbol, system.parameters))
    kernels = print_kernels(Model(), functions, lanes=lanes, fixed=fixed, varying=varying)
    return _shared(lanes) | {
        "kernels": kernels,
        "equations": list(equations.by_name),
        "unrolled": unrolled,
        "arrays": _arrays(system, equations, plan),
        "counts": _counts(system, equations) | {"constants": kernels.constant_count},
    }


def rows_source(
    model: Model,
    functions: Mapping[str, Sequence[Node]],
    arguments: Mapping[str, Sequence[str]],
    lanes: int,
) -> str:
    """A library that evaluates functions over rows of values. `arguments` names their columns."""
    assignments = {name: _assigned("out", nodes) for name, nodes in functions.items()}
    varying: dict[str, str] = {}
    for array, names in arguments.items():
        varying |= _read(array, map(ex.symbol, names))
    return render(
        "kernel/rows.c.j2",
        **_shared(lanes),
        kernels=print_kernels(model, assignments, lanes=lanes, varying=varying, streaming=True),
        lanes=lanes,
        widths={name: len(nodes) for name, nodes in functions.items()},
        arguments={array: len(names) for array, names in arguments.items()},
        parameter_count=len(model.parameters),
    )


def _shared(lanes: int) -> dict[str, Any]:
    return {"prelude": prelude(lanes), "interface": interface, "guard_kinds": GuardKind}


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


def _counts(system: Hybrid, equations: SystemFunctions) -> dict[str, int]:
    sized = (
        "parameters",
        "states",
        "tables",
        "delays",
        "clocks",
        "noises",
        "held",
        "tracked",
        "signals",
        "slots",
    )
    counts = {name: len(getattr(system, name)) for name in sized}
    counts |= {name: getattr(system, name) for name in ("finite_held", "finite_signals", "errors")}
    return counts | {
        "events": len(system.resets.names),
        "event_memory": len(system.resets.memory),
        "jumps": len(equations.modes),
        "rate_guards": len(equations.guards.of_rates),
        "guards": len(equations.guards.listed),
        "bounded_guards": len(equations.bounded),
        "bounded_states": len(_bounded_states(system, equations)),
        "switches_in_time": int(bool(system.switches)),
    }


def _bounded_states(system: Hybrid, equations: SystemFunctions) -> list[int]:
    variables = set(equations.bounded.values())
    return [index for index, state in enumerate(system.states) if state in variables]


def _guard_rows(equations: SystemFunctions) -> list[str]:
    guards, places = equations.guards, {node: i for i, node in enumerate(equations.bounded)}
    feeds_back, rows = dict(enumerate(guards.feeds_back())), []
    for index, (kind, node, width, share) in enumerate(guards.listed):
        is_corner = kind <= GuardKind.CORNER and node in guards.corners
        flags = f"{is_corner:d}, {feeds_back.get(index, False):d}"
        rows.append(f"{{{kind.name}, {places.get(node, -1)}, {flags}, {width!r}, {share!r}}}")
    return rows


def _arrays(
    system: Hybrid, equations: SystemFunctions, plan: Elimination
) -> dict[str, tuple[str, Sequence[object]]]:
    """Each array's C type and elements."""
    size = len(system.states)
    place = {name: index for index, name in enumerate(system.parameters)}
    periods = [clock.period for clock in system.clocks]
    return {
        **_pattern("pattern", equations.entries, size),
        **_pattern("normal", equations.normal_entries, len(equations.modes)),
        "guards": ("Guard", _guard_rows(equations)),
        "bounded_states": ("int", _bounded_states(system, equations)),
        "proportional": ("int", [int(flag) for flag in proportional_states(system)]),
        **_pattern("filled", plan.filled, size),
        "initials": ("int", [place[node.value] for node in system.start[:size]]),
        "order": ("int", plan.order),
        "positions": ("int", plan.positions),
        "minima": ("double", [_literal(low) for low, _ in system.bounds]),
        "maxima": ("double", [_literal(high) for _, high in system.bounds]),
        "delays": (
            "Delay",
            ["{" + ", ".join(f"{field:d}" for field in d[1:]) + "}" for d in system.delays],
        ),
        "unknowns": ("TrackedUnknown", [f"{{{z.slot}, {z.source}}}" for z in system.tracked]),
        "periods": ("Period", [f"{{{p.numerator}.0, {p.denominator}.0}}" for p in periods]),
        "noises": ("Noise", [f"{{{noise.clock}, {noise.stream}u}}" for noise in system.noises]),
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
