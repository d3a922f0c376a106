"""`trim`: an equilibrium of a model, from its own values as the guess."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial

import numpy as np

from ...symbolic import AnalysisError, Model, evaluate
from ...symbolic import expression as ex
from ...symbolic.errors import listing
from ..linear.precise import with_enough_precision
from .diagnosis import not_found, outside_bounds
from .newton import Array
from .operating_point import OperatingPoint
from .problem import Problem
from .refinement import family, refine

_EFFORT = 6000  # evaluations of the model and its Jacobian
_EFFORT_OF_A_PROOF = 100


def trim(
    model: Model, *, targets: Mapping[str, float] | None = None, free: Iterable[str] | None = None
) -> OperatingPoint:
    """An equilibrium within min and max, stable or not, near the model's values.

    `targets` fixes outputs or states, and frees the inputs, or else the inputs, disturbances and
    parameters named in `free`. Newton's method is tried first, then relaxation, path following and
    scattered starts; what they find counts only if it converges in high precision too. The search
    is not exhaustive, so a refusal does not prove that there is no equilibrium.
    """
    problem = Problem(model, targets, free)
    with np.errstate(all="ignore"):
        for solution, moving in _solutions(problem, _EFFORT, bounded=True):
            if _is_within_bounds(model, solution):
                return _operating_point(problem, solution, moving)
        variables = [model.variables[name] for name in problem.unknowns]
        if any(np.isfinite([variable.min, variable.max]).any() for variable in variables):
            for solution, moving in _solutions(problem, _EFFORT / 6, bounded=False):
                if _is_within_bounds(model, solution):
                    return _operating_point(problem, solution, moving)
                raise AnalysisError(outside_bounds(problem, solution))
        raise AnalysisError(not_found(problem))


def _solutions(
    problem: Problem, effort: float, *, bounded: bool
) -> Iterator[tuple[dict[str, float], list[str]]]:
    """Proven solutions, each with the unknowns that can move along its family."""
    guess = {name: problem.model.variables[name].value for name in problem.unknowns}
    if found := with_enough_precision(partial(_prove, problem, guess, reach=1e-11)):
        yield found
    if not problem.unknowns:
        return
    search = problem.search(effort, bounded=bounded)
    for candidate in search.candidates():
        for start in _tidied(problem, candidate[search.unknown]):
            search.effort -= _EFFORT_OF_A_PROOF
            if found := with_enough_precision(partial(_prove, problem, start, reach=1)):
                yield found


def _prove(
    problem: Problem, start: Mapping[str, float], reach: float
) -> tuple[dict[str, float], list[str]] | None:
    if (values := refine(problem, start, reach=reach)) is None:
        return None
    return {name: float(values[name]) for name in problem.unknowns}, family(problem, values)


def _tidied(problem: Problem, candidate: Array) -> list[dict[str, float]]:
    """The candidate with what is nearly zero or on a bound put right there; then as it is.

    Newton's method only creeps up on such points if the model is singular there.
    """
    plain, snapped = {}, {}
    for name, value, size in zip(problem.unknowns, candidate, problem.typical, strict=True):
        variable = problem.model.variables[name]
        is_unmoved = abs(value - variable.value) <= 1e-14 * size
        plain[name] = variable.value if is_unmoved else float(f"{value:.15g}")
        marks = [x for x in (variable.min, variable.max, 0.0) if abs(value - x) < 1e-9 * size]
        snapped[name] = marks[0] if marks else plain[name]
    return [plain] if snapped == plain else [snapped, plain]


def _is_within_bounds(model: Model, solution: Mapping[str, float]) -> bool:
    variables = model.variables
    return all(
        np.isfinite(value) and variables[name].min <= value <= variables[name].max
        for name, value in solution.items()
    )


def _operating_point(
    problem: Problem, solution: dict[str, float], moving: list[str]
) -> OperatingPoint:
    model = problem.model.with_values(solution)
    evaluate(model)  # refuses a point at which an output has no value
    notes = []
    if moving:
        cause = (
            "the targets leave a choice, which more targets or fewer freed inputs would settle"
            if set(moving) & set(problem.freed)
            else "the plant integrates"
        )
        notes.append(
            f"This is one of a family of equilibria, along which {listing(moving)} can move: "
            f"{cause}. The point was kept near the given values."
        )
    if "t" in ex.names_in(problem.residuals):
        notes.append("The model depends on time; it was frozen at t = 0.")
    return OperatingPoint(
        model,
        targets=problem.targets,
        freed=tuple(problem.freed),
        family=tuple(moving),
        notes=tuple(notes),
    )
