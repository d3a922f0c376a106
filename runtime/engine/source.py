"""The C source of a loop's own library, and of the driver that all loops share."""

from __future__ import annotations

import bisect
import functools
import math
from collections.abc import Container, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ...codegen.kernels import prelude, print_kernels
from ...symbolic import expression as ex
from ...symbolic.derivatives import gradients
from ...symbolic.elimination import Elimination, Entry, factor_nodes, plan_elimination, solve_nodes
from ...symbolic.expression import ZERO, Node
from ...symbolic.model import Model
from ...symbolic.switching import window_edges
from ..assembly.hybrid import Hybrid
from .splitting import split_body

if TYPE_CHECKING:
    import jinja2

_WINDOW_WEIGHT = 2**30  # as in templates/system.h
_TEMPLATES = Path(__file__).parents[1] / "templates"
_MOST_UNROLLED = (
    150  # operations; beyond this a loop over the pattern is as fast, and compiles in no time
)


def driver_files(lanes: int) -> dict[str, str]:
    paths = [*_TEMPLATES.glob("*.h"), _TEMPLATES / "driver.c"]
    return {"prelude.h": prelude(lanes)} | {
        path.name: path.read_text(encoding="utf-8") for path in paths
    }


def system_files(system: Hybrid, lanes: int) -> dict[str, str]:
    entries, slopes, drift = _derivatives(system)
    plan = plan_elimination(len(system.states), entries)
    equations = _equations(system, [*drift, *slopes])
    functions = {name: _assigned("out", nodes) for name, nodes in equations.items()}
    varying = {"t": "t[0]"} | _read("x", system.states) | _read("z", system.slots)
    unrolled = 0 < plan.operations <= _MOST_UNROLLED
    if unrolled:
        functions |= _linear_algebra(plan, varying)
    fixed = _read("p", map(ex.symbol, system.parameters))
    kernels = print_kernels(Model(), functions, lanes=lanes, fixed=fixed, varying=varying)
    source = _fill(
        "system.c.j2",
        kernels=kernels,
        equations=list(equations),
        unrolled=unrolled,
        arrays=_arrays(system, entries, plan),
        counts=_counts(system) | {"constants": kernels.constant_count},
    )
    return _with_headers(source, lanes)


def function_files(
    model: Model, functions: Mapping[str, Sequence[Node]], row: Sequence[str]
) -> tuple[dict[str, str], int]:
    """A library that evaluates functions over rows of values, and how many constants it needs."""
    assignments = {name: _assigned("out", nodes) for name, nodes in functions.items()}
    kernels = print_kernels(model, assignments, varying=_read("rows", map(ex.symbol, row)))
    widths = {name: len(nodes) for name, nodes in functions.items()}
    source = _fill("functions.c.j2", kernels=kernels, widths=widths, row_length=len(row))
    return _with_headers(source, 1), kernels.constant_count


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


def _derivatives(system: Hybrid) -> tuple[list[Entry], list[Node], list[Node]]:
    """The places and values of the Jacobian's entries, and the rates' own change with time."""
    column = {state.value: index for index, state in enumerate(system.states)}
    speeds = {"t": ex.ONE} | {delay.slots.value.value: delay.slots.slope for delay in system.delays}
    slopes: dict[Entry, Node] = {}
    drift = []
    for row, gradient in enumerate(gradients(system.rates, [*column, *speeds])):
        slopes |= {(row, column[name]): slope for name, slope in gradient.items() if name in column}
        drift.append(
            ex.total(gradient[name] * speed for name, speed in speeds.items() if name in gradient)
        )
    entries = sorted(slopes)
    return entries, [slopes[entry] for entry in entries], drift


def _equations(system: Hybrid, derivatives: Sequence[Node]) -> dict[str, Sequence[Node]]:
    in_dynamics = system.branches(system.rates)
    in_signals = [branch for branch in system.branches(system.signals) if branch not in in_dynamics]
    regimes = _regime(in_dynamics, window_edges(system.rates)), _regime(in_signals)
    rates = [*system.rates, *regimes, *system.signals]
    equations: dict[str, Sequence[Node]] = {
        "start": system.start[len(system.states) :],
        "rates": rates,
        "jacobian": [*rates, *derivatives],
    }
    if sources := [system.shown[delay.source] for delay in system.delays]:
        equations["sources"] = sources
    updates = {"latch": system.latch, "sample": system.sample}
    return equations | {name: nodes for name, nodes in updates.items() if nodes != system.held}


def _regime(conditions: Iterable[Node], windows: Container[Node] = ()) -> Node:
    """A number that changes when a branch does, and by a great deal at the edge of a window."""
    return ex.total(
        ex.where(condition, weight * (_WINDOW_WEIGHT if condition in windows else 1), ZERO)
        for weight, condition in enumerate(conditions, start=1)
    )


def _linear_algebra(plan: Elimination, varying: dict[str, str]) -> dict[str, dict[str, Node]]:
    """The functions `factor` and `solve`. Their arguments are added to `varying`."""

    def argument(array: str, length: int) -> list[Node]:
        symbols = [ex.symbol(f"{array}[{index}]") for index in range(length)]
        varying.update(_read(array, symbols))
        return symbols

    lu = factor_nodes(plan, argument("shift", 1)[0], argument("entries", len(plan.positions)))
    solution = solve_nodes(plan, argument("lu", len(lu)), argument("b", len(plan.order)))
    return {"factor": _assigned("lu", lu), "solve": _assigned("solution", solution)}


def _counts(system: Hybrid) -> dict[str, int]:
    sized = ("parameters", "states", "tables", "delays", "clocks", "noises", "held", "signals")
    counts = {name: len(getattr(system, name)) for name in sized}
    counts |= {name: getattr(system, name) for name in ("finite_held", "finite_signals", "errors")}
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
