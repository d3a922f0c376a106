"""Says why no equilibrium was found, and what to try."""

from collections.abc import Mapping

import numpy as np

from ...symbolic import expression as ex
from ...symbolic.display import number
from ...symbolic.errors import listing
from ...symbolic.evaluation import explain_non_finite
from .newton import Array, Equations
from .problem import Problem


def outside_bounds(problem: Problem, solution: Mapping[str, float]) -> str:
    """The message for a solution that exists only beyond a min or max."""
    needs = []
    for name, value in solution.items():
        variable = problem.model.variables[name]
        if value < variable.min:
            needs.append(f"{name} = {number(value)}, below its min of {number(variable.min)}")
        elif value > variable.max:
            needs.append(f"{name} = {number(value)}, above its max of {number(variable.max)}")
    way = "the target" if problem.targets else "the inputs"
    return f"{_opening(problem)} within min and max: it would need {'; '.join(needs)}. Change {way} or the limit."


def not_found(problem: Problem) -> str:
    """The message that names the equations which least squares cannot satisfy."""
    search = problem.search(np.inf)
    equations = search.equations(search.guess, search.unknown)
    start = search.guess[search.unknown]
    if equations.finite(start) is None:
        cause = explain_non_finite(problem.model, {}) or "a derivative is not finite"
        return (
            f"{_opening(problem)}, and the guess is outside the model's domain: {cause}. "
            f"Give a better guess for {listing(problem.model.states)}."
        )
    closest = _least_squares(equations, start)
    residual, jacobian = equations.evaluate(closest)
    misfit = abs(residual) / (abs(jacobian) @ equations.scale(closest) + abs(residual) + 1e-300)
    worst = [int(row) for row in np.argsort(-misfit)[:4] if misfit[row] >= 0.1 * misfit.max()]
    findings = "; ".join(_finding(problem, row, residual[row], closest) for row in worst)
    return f"{_opening(problem)}: {findings}. {_advice(problem)}"


def _opening(problem: Problem) -> str:
    wanted = listing(f"{name} = {number(value)}" for name, value in problem.targets.items())
    return f"no equilibrium of {problem.model.name}{f' with {wanted}' if wanted else ''} was found"


def _least_squares(equations: Equations, start: Array) -> Array:
    """Levenberg-Marquardt within the bounds, with each residual weighed by its size at the start."""
    point, damping = start, 1e-3
    residual, jacobian = equations.evaluate(point)
    weights = 1 / (abs(jacobian) @ equations.scale(point) + abs(residual) + 1e-300)
    for _ in range(200 if len(start) < 100 else 15):
        scale = equations.scale(point)
        matrix = weights[:, None] * jacobian * scale
        normal = matrix.T @ matrix + damping * np.eye(len(point))
        step = np.linalg.lstsq(normal, -matrix.T @ (weights * residual), rcond=None)[0]
        trial = np.clip(point + scale * step, equations.lower, equations.upper)
        found = equations.finite(trial)
        if found and np.linalg.norm(weights * found[0]) < np.linalg.norm(weights * residual):
            point, (residual, jacobian), damping = trial, found, max(damping / 5, 1e-14)
        else:
            damping = min(4 * damping, 1e14)
    return point


def _finding(problem: Problem, row: int, residual: float, closest: Array) -> str:
    model = problem.model
    name = [*model.states, *problem.targets][row]
    if row >= len(model.states):
        return f"the closest that '{name}' came was {number(problem.targets[name] + residual)}"
    rate = f"the {'change per sample' if model.is_discrete else 'rate'} of '{name}'"
    used = set(ex.names_in([problem.residuals[row]]))
    place = [
        f"{n} = {number(v, 4)}" for n, v in zip(problem.unknowns, closest, strict=True) if n in used
    ]
    if not place:
        return f"{rate} is {number(residual)} whatever the states are, so it never settles"
    return f"{rate} never reached zero (the search ended at {number(residual, 4)}, with {listing(place, 4)})"


def _advice(problem: Problem) -> str:
    if problem.targets:
        return "The target may be out of reach: try a nearer one, or a better guess for the states."
    freeing = " free an input with --target or --free," if problem.model.inputs else ""
    return (
        f"Change the values or the guess with --set,{freeing} or linearize at the given point with "
        "--no-trim."
    )
