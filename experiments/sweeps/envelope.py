"""The region of two parameters in which a loop keeps its constraints."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...common.arguments import positive, require_mapping
from ...common.errors import located
from ...common.progress import progress
from ...symbolic import InputError, Model
from ...symbolic.features import checks_features
from ...symbolic.graph.parser import parse
from ...symbolic.loop.loop import Loop, loop_arguments
from ...symbolic.names import reference_name
from ..constraints import Constraint, read_constraints
from ..simulation.outcome import Batch
from ..simulation.simulator import RUN_OPTIONS
from .boundary import Point, Violations, safe_intervals, search
from .envelope_result import Envelope
from .samples import axis
from .varied_loop import unit_of, varied_loop

MAX_GRID = 250_000
_CHUNK = 2048


@checks_features
def envelope(
    plant: Model | Loop,
    *,
    until: float,
    vary: Mapping[str, ArrayLike],
    constraints: Sequence[str] | Mapping[str, str],
    resolution: float | None = None,
    threads: int | None = None,
    **options: Any,
) -> Envelope:
    """For each value of the first name in `vary`, find all safe intervals of the second.

    A constraint such as `0 < Z < 1` must hold from `measure_from` to the end; one on final, min,
    max, swing, mean, variance, travel or iae, such as `swing(P_in) < 500`, judges that span as a
    whole. A run that fails is unsafe. The whole grid is run, and each change of verdict is bisected
    to `resolution` (a thousandth of the range by default). A patch that fits between two grid
    values can be missed. It takes a `Loop` or a plant, and the options of `simulate`.
    """
    require_mapping("vary", vary)
    plant, options = loop_arguments(plant, options, RUN_OPTIONS)
    require_mapping("watch", options.setdefault("watch", {}))
    if len(vary) != 2:
        raise InputError(f"An envelope varies exactly two names, not {len(vary)}.")
    (first, firsts), (second, seconds) = ((n, np.unique(axis(n, x))) for n, x in vary.items())
    if len(seconds) < 2 or len(firsts) * len(seconds) > MAX_GRID:
        raise InputError(
            f"An envelope needs two or more values of {second}, and at most {MAX_GRID:,} points."
        )
    resolution = float(np.ptp(seconds)) / 1000 if resolution is None else resolution
    resolution = positive(f"resolution, a step of {second},", resolution)
    rules = read_constraints(constraints)
    if not rules:
        raise InputError("An envelope needs a constraint, such as 'h < 2.5' or 'swing(h) < 0.1'.")
    watch = {**options.pop("watch"), **_watched(rules)}
    corner = {first: float(firsts[0]), second: float(seconds[0])}
    simulator = varied_loop(plant, corner, until=until, watch=watch, **options)
    for rule in rules:
        reference = reference_name(rule.expression)
        if rule.statistic == "iae" and reference not in simulator.names:
            raise InputError(f"'{rule.label}' needs a reference: set {reference}.")
    reasons: dict[Point, str] = {}

    def verdicts_at(points: list[Point]) -> list[Violations]:
        verdicts = []
        for part in (points[start : start + _CHUNK] for start in range(0, len(points), _CHUNK)):
            batch = simulator.batch(dict(zip(vary, np.array(part).T, strict=True)), threads=threads)
            verdicts += _violations(batch, rules)
            reasons.update({part[run]: reason for run, reason in batch.reasons.items()})
            advance()
        return verdicts

    with progress(f"Finding the envelope of {plant.name}") as advance:
        lines = search(verdicts_at, firsts.tolist(), seconds.tolist(), resolution)
    return Envelope(
        name=plant.name,
        parameters=(first, second),
        units=(unit_of(simulator, first), unit_of(simulator, second)),
        safe={value: safe_intervals(line) for value, line in lines.items()},
        points={(value, at): line[at] for value, line in lines.items() for at in sorted(line)},
        reasons=reasons,
        grid=tuple(seconds.tolist()),
        resolution=resolution,
    )


def _signal(rule: Constraint) -> str:
    """The recorded signal that a constraint judges. Only a signal's own name has a reference."""
    return rule.expression if rule.statistic == "iae" else f"for the constraint '{rule.expression}'"


def _watched(rules: Sequence[Constraint]) -> dict[str, object]:
    watched: dict[str, object] = {}
    for rule in rules:
        with located(f"the constraint '{rule.label}'"):
            node = parse(rule.expression)
        if rule.statistic != "iae":
            watched[_signal(rule)] = node
    return watched


def _violations(batch: Batch, rules: Sequence[Constraint]) -> list[Violations]:
    broken: list[dict[str, None]] = [{} for _ in batch.failed]
    for rule in rules:
        measured = {need: getattr(batch, need)[_signal(rule)] for need in rule.needs}
        for run in np.flatnonzero(~rule.holds(measured)):
            broken[run][rule.label] = None
    for failed in batch.reasons:
        broken[failed] = {"unstable" if batch.end_time[failed] > 0 else "cannot start": None}
    return [tuple(labels) for labels in broken]
