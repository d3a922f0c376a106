"""`trim`: an equilibrium of a model, from its own values as the guess."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from ...common.arrays import Array
from ...common.formatting import rounded
from ...common.progress import progress
from ...numerics.newton import TOLERANCE, newton
from ...numerics.precise import with_enough_precision
from ...numerics.tolerances import FLOAT_ERROR, SAME_VALUE
from ...symbolic import AnalysisError, Model, evaluate
from ...symbolic.dead_time import mixes_ages, without_delays
from ...symbolic.features import checks_features
from ...symbolic.graph import expression as ex
from .conservation import at_their_levels, collapsed, conserved
from .denominators import guesses_across_singularities
from .families import keeping_totals, nearer
from .operating_point import OperatingPoint
from .refinement import PROBE, WIDE_REACH, family, is_at_infinity, refine, rests_on_rounding
from .steady_motion import may_run, running_rates
from .trim_errors import not_found, outside_bounds
from .trim_problem import TrimProblem

_EFFORT = 12_000  # evaluations of the model and its Jacobian

Solution = tuple[dict[str, float], list[str]]  # the unknowns, and those a family moves


@checks_features
def trim(
    model: Model, *, target: Mapping[str, float] | None = None, free: Iterable[str] | None = None
) -> OperatingPoint:
    """An equilibrium within min and max, stable or not, near the model's values.

    `target` fixes outputs or states, and frees the inputs, or else the inputs, disturbances and
    parameters named in `free`. Newton's method is tried first, then implicit Euler steps, a
    homotopy and scattered starts; what they find counts only if it converges in high precision too.
    The search is not exhaustive, so a refusal does not prove that there is no equilibrium.

    The point lies on the model's invariants, declared or found. If not all states can rest, those
    that nothing depends on may run at constant `rates`.
    """
    if "delay" in model.features:
        point = trim(without_delays(model), target=target, free=free)
        if not point.rates.keys().isdisjoint(ex.names_in(model.linked_dynamics)):
            # A state that runs differs from its past, so x - delay(x, T) does not cancel.
            point = _trimmed(TrimProblem(without_delays(model), target, free))
        for name, node in zip(model.outputs, model.linked_outputs, strict=True):
            if mixes_ages(node, point.rates):
                raise AnalysisError(
                    f"{model.name} is in steady motion, and its output '{name}' compares a running "
                    "state with its past, which trim cannot do. Write a lag in place of that "
                    "delay, or leave the output out."
                )
        return replace(point, model=model.with_values(point.model.values))
    problem = TrimProblem(model, target, free)
    if not (running := may_run(model, problem.targets)):
        return _trimmed(problem)
    at_rest, in_motion = problem, problem.replace(running=running)
    # A search that must fail takes far longer than one that succeeds.
    if problem.is_contradictory():
        with suppress(AnalysisError):
            if (point := _trimmed(in_motion)).rates:  # or else the conflict was one of rounding
                return point
        return _trimmed(at_rest)
    try:
        return _trimmed(at_rest)
    except AnalysisError:
        with suppress(AnalysisError):
            return _trimmed(in_motion)
        raise


def equilibrium(model: Model, *, target: Mapping[str, float] | None = None) -> OperatingPoint:
    """As `trim`, for methods that need every state at rest."""
    point = _trimmed(TrimProblem(without_delays(model), target))
    return replace(point, model=model.with_values(point.model.values))


def _trimmed(problem: TrimProblem) -> OperatingPoint:
    with np.errstate(all="ignore"), progress("Trimming"):
        solution, moving = _solve(problem)
        if lengths := collapsed(problem.model, solution):
            problem = problem.replace(invariants=at_their_levels(lengths, problem.model.values))
            solution, moving = _solve(problem)
        if problem.running:
            problem, (solution, moving) = _fewest_running(problem, solution, moving)
        if moving:
            problem, (solution, moving) = _best_of_family(problem, solution, moving)
    return _operating_point(problem, solution, moving)


def _solve(problem: TrimProblem) -> Solution:
    if problem.impossible:
        raise AnalysisError(not_found(problem))
    beyond = None
    for start, reach in _starts(problem):
        if found := _prove(problem, start, reach):
            if (inside := _within_bounds(problem, found[0])) is not None:
                return inside, found[1]
            beyond = beyond or found[0]
    if beyond:
        raise AnalysisError(outside_bounds(problem, beyond))
    raise AnalysisError(not_found(problem))


def _starts(problem: TrimProblem) -> Iterator[tuple[dict[str, float], float]]:
    """Points to try a proof from, each with how far the proof may move it."""
    variables = [problem.model.variables[name] for name in problem.unknowns]
    given = {name: problem.model.variables[name].value for name in problem.unknowns}
    yield given, TOLERANCE
    # A state whose value is only rounding noise has no size for the search to measure steps by.
    if problem.is_met_to_rounding():
        yield given, WIDE_REACH
    lower, upper = np.array([[v.min for v in variables], [v.max for v in variables]])

    def candidates() -> Iterator[Array]:
        yield from problem.search(_EFFORT).candidates()
        for change in islice(guesses_across_singularities(problem.model), 3):
            moved = problem.replace(model=problem.model.with_values(change))
            yield from moved.search(_EFFORT).candidates()
        # An equilibrium on a jump, as under dry friction, has no slope that leads to it.
        if problem.closest is not None:
            yield problem.closest
        yield np.clip(0, lower, upper)
        if np.isfinite([lower, upper]).any():  # only to say which limit is in the way
            yield from islice(problem.search(_EFFORT / 12, bounded=False).candidates(), 1)

    for candidate in candidates() if variables else ():
        for start in _tidied(problem, candidate):
            yield start, 1
    # Doubles cannot solve equations that are singular to their precision, but balls can.
    yield given, math.inf


def _fewest_running(
    problem: TrimProblem, solution: dict[str, float], moving: list[str]
) -> tuple[TrimProblem, Solution]:
    """Stops what the given values have at rest, as far as the targets leave that open."""
    at_guess = running_rates(problem.model, problem.running)
    for name in (name for name in problem.running if moving and name not in at_guess):
        trial = problem.replace(running=[other for other in problem.running if other != name])
        point, solved = newton(trial.equations, np.array(list(solution.values())))
        if solved and (proven := _first_proven(trial, [point])):
            problem, (solution, moving) = trial, proven
    return problem, (solution, moving)


def _best_of_family(
    problem: TrimProblem, solution: dict[str, float], moving: list[str]
) -> tuple[TrimProblem, Solution]:
    """The member on the model's invariants that keeps its totals, or else a near one."""
    model, guess, best = problem.model, problem.guess, (solution, moving)
    if guess.tolist() == list(solution.values()):
        return problem, best

    def near(problem: TrimProblem, best: Solution) -> Solution:
        found = np.array(list(best[0].values()))
        candidates = nearer(problem.equations, guess, found, np.isin(problem.unknowns, best[1]))
        return _first_proven(problem, candidates) or best

    best = near(problem, best)
    found = conserved(model, best[0], problem.unknowns)
    # A total only chooses among equilibria. A point off a geometric invariant is none at all.
    if geometric := at_their_levels((each for each in found if each.is_geometric), model.values):
        problem = problem.replace(invariants=geometric)
        best = near(problem, _solve(problem))
    if totals := at_their_levels((each for each in found if not each.is_geometric), model.values):
        keeping = problem.replace(totals=totals.values())
        candidates = keeping_totals(keeping.equations, guess, np.array(list(best[0].values())))
        best = _first_proven(problem, candidates) or best
    return problem, best


def _first_proven(problem: TrimProblem, candidates: Iterable[Array]) -> Solution | None:
    for start in (start for candidate in candidates for start in _tidied(problem, candidate)):
        proven = _prove(problem, start, PROBE)
        if proven and (inside := _within_bounds(problem, proven[0])):
            return inside, proven[1]
    return None


def _prove(problem: TrimProblem, start: Mapping[str, float], reach: float) -> Solution | None:
    def attempt() -> Solution | None:
        if (values := refine(problem, start, reach=reach)) is None:
            return None
        if is_at_infinity(problem, values, moving := family(problem, values)):
            return None
        return {name: float(values[name]) for name in problem.unknowns}, moving

    return with_enough_precision(attempt)


def _tidied(problem: TrimProblem, candidate: Array) -> list[dict[str, float]]:
    """The candidate with what is nearly zero or on a bound put right there; then as it is.

    Newton's method only creeps up on such points if the model is singular there.
    """
    plain, snapped = {}, {}
    for name, value, size in zip(problem.unknowns, candidate, problem.typical, strict=True):
        variable = problem.model.variables[name]
        is_unmoved = abs(value - variable.value) <= FLOAT_ERROR * size
        plain[name] = variable.value if is_unmoved else rounded(value, 15)
        marks = [x for x in (variable.min, variable.max, 0.0) if abs(value - x) < SAME_VALUE * size]
        snapped[name] = marks[0] if marks else plain[name]
    return [plain] if snapped == plain else [snapped, plain]


def _within_bounds(problem: TrimProblem, solution: dict[str, float]) -> dict[str, float] | None:
    """The solution, if it is within min and max, give or take the rounding of a target."""
    inside = {}
    for name, value in solution.items():
        variable = problem.model.variables[name]
        inside[name] = min(max(value, variable.min), variable.max)
        if not abs(inside[name] - value) <= 10 * TOLERANCE * abs(inside[name]):
            return None
    return inside


def _operating_point(
    problem: TrimProblem, solution: dict[str, float], moving: list[str]
) -> OperatingPoint:
    model = problem.model.with_values(solution)
    evaluate(model)  # refuses a point at which an output has no value
    return OperatingPoint(
        model,
        targets=problem.targets,
        freed=tuple(problem.freed),
        family=tuple(moving),
        rests_on_rounding=bool(moving) and rests_on_rounding(problem, solution),
        rates=running_rates(model, problem.running),
        invariants=tuple(problem.invariants),
    )
