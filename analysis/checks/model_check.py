"""`check`: what is wrong, or may be, with a model as it is written."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from ...common.result import Result
from ...symbolic import Model
from ...symbolic.dead_time import undelayed
from ...symbolic.evaluation import unsolved
from ...symbolic.features import checks_features
from ...symbolic.graph import expression as ex
from ...symbolic.graph.definitions import needed_by
from ...symbolic.interop.numeric import NumericFunction
from ...symbolic.invariants import declaring, leak, off_start
from ..equilibrium.conservation import constraints_at
from .consistency import UnitCheck
from .finding import Finding


@dataclass(frozen=True, repr=False)
class CheckReport(Result, report="analysis.checks"):
    """Errors are mistakes, warnings may be, and notes say what was taken on trust."""

    errors: tuple[Finding, ...]
    warnings: tuple[Finding, ...]
    notes: tuple[Finding, ...]
    equations: int
    equations_with_units: int

    @property
    def ok(self) -> bool:
        return not self.errors

    @property
    def summary(self) -> str:
        return str(self._report().summary(self))

    def to_dict(self) -> dict[str, Any]:
        return {"ok": self.ok, **asdict(self)}


@checks_features
def check(model: Model) -> CheckReport:
    """Units where the model gives them, unused names, unreached states and undefined values."""
    units = UnitCheck(model)
    findings = [*units.findings, *_undefined(model), *_unused(model), *_unreached(model)]
    findings += _invariants(model)
    errors, warnings, notes = (
        tuple(finding for finding in findings if finding.severity == severity)
        for severity in ("error", "warning", "note")
    )
    equations = sum(map(len, (model.definitions, model.equations, model.dynamics, model.outputs)))
    return CheckReport(errors, warnings, notes, equations, units.checked)


def _undefined(model: Model) -> Iterator[Finding]:
    """Dynamics and outputs with no value at the model's own point, and the definition at fault."""
    nodes = [*(model.linked[name] for name in model.formulas), *model.linked_dynamics]
    values = NumericFunction(undelayed(nodes), [], model.values)([])
    bad = {name for name, v in zip(model.formulas, values, strict=False) if not math.isfinite(v)}
    rates = zip(model.dynamics, values[len(model.formulas) :], strict=True)
    failing = [("dynamics", name) for name, value in rates if not math.isfinite(value)]
    failing += [("outputs", name) for name in model.outputs if name in bad]
    failing += [("algebraic", name) for name in model.algebraic if name in bad]
    places: dict[tuple[str, str], None] = {}
    for section, name in failing:
        node = model.dynamics[name].node if section == "dynamics" else ex.symbol(name)
        needed = needed_by([node], model.formulas)
        cause = next((formula for formula in needed if formula in bad), None)
        where = next(
            (s for s in ("definitions", "algebraic") if cause in getattr(model, s)), "outputs"
        )
        places[(where, cause) if cause else (section, name)] = None
    for section, name in places:
        problem = unsolved(model, name) if section == "algebraic" else "it has no finite value"
        message = f"{problem} at the model's values, so no run can start from them"
        yield Finding("warning", "not_finite", section, name, message)


def _invariants(model: Model) -> Iterator[Finding]:
    if model.invariants and (fault := leak(model) or off_start(model)):
        yield Finding("error", "invariant", "invariants", *fault)
    elif not model.invariants and "delay" not in model.features:
        found = constraints_at(model)
        if found and not leak(declaring(model, found.values())):
            message = "the dynamics keep this. Declare it, and long runs will keep it too"
            yield from (
                Finding("note", "invariant", "invariants", label, message) for label in found
            )


def _unused(model: Model) -> Iterator[Finding]:
    used = model.pruned(inputs=True).linked
    for section in ("parameters", "inputs", "disturbances", "definitions"):
        for name in getattr(model, section):
            if name not in used:
                message = "no state and no output depends on it"
                yield Finding("warning", "unused", section, name, message)


def _unreached(model: Model) -> Iterator[Finding]:
    """States with no chain of equations from an input. Terms that cancel still count as a link."""
    if not model.inputs:
        return
    users = defaultdict(list)
    equations = {**model.formulas, **{name: e.node for name, e in model.dynamics.items()}}
    for name, node in equations.items():
        for source in ex.names_in([node]):
            users[source].append(name)
    for event in model.events.values():
        for source in ex.names_in(event.nodes):
            users[source] += event.set
    reached, frontier = set(model.inputs), list(model.inputs)
    while frontier:
        fresh = [name for name in users[frontier.pop()] if name not in reached]
        reached.update(fresh)
        frontier += fresh
    for name in model.states:
        if name not in reached:
            message = "no input reaches this state, so no controller can move it"
            yield Finding("warning", "unreached", "states", name, message)
