"""Says why no equilibrium was found, and what to try."""

from collections.abc import Mapping

import numpy as np

from ...common.arrays import Array
from ...common.errors import listing
from ...common.formatting import number
from ...numerics.tolerances import SAME_VALUE, TINY
from ...symbolic.evaluation import explain_non_finite, float_values
from ...symbolic.graph import expression as ex
from .trim_problem import TrimProblem

_EFFORT = 600


def outside_bounds(problem: TrimProblem, solution: Mapping[str, float]) -> str:
    """The message for a solution that exists only beyond a min or max."""
    needs = []
    for name, value in solution.items():
        variable = problem.model.variables[name]
        if value < variable.min:
            needs.append(f"{name} = {number(value)}, below its min of {number(variable.min)}")
        elif value > variable.max:
            needs.append(f"{name} = {number(value)}, above its max of {number(variable.max)}")
    way = "the target" if problem.targets else "the inputs"
    return (
        f"{_opening(problem)} within min and max: it would need {'; '.join(needs)}. "
        f"Change {way} or the limit."
    )


def not_found(problem: TrimProblem) -> str:
    """The message that names the equations which least squares cannot satisfy."""
    if problem.impossible:
        guess = problem.guess
        reasons = [_finding(problem, *item, guess) for item in problem.impossible.items()]
        return f"{_opening(problem)}: {'; '.join(reasons[:4])}. {_advice(problem)}"
    if (closest := problem.closest) is None:
        cause = explain_non_finite(problem.model, {}) or "a derivative is not finite"
        return (
            f"{_opening(problem)}, and the guess is outside the model's domain: {cause}. "
            f"Give a better guess for {listing(problem.model.states)}."
        )
    if problem.targets and problem.model.states and (reached := _reached_without_targets(problem)):
        return (
            f"{_opening(problem)}. There is one with {reached}, but moving "
            f"{listing(problem.freed) or 'the states'} "
            f"from there did not reach the target. {_advice(problem)}"
        )
    equations = problem.equations
    residual, jacobian = equations.evaluate(closest)
    misfit = abs(residual) / (abs(jacobian) @ equations.scale(closest) + abs(residual) + TINY)
    # The search adds a pull towards the invariants to their states' rates, which are then not true.
    tied = ex.names_in(problem.invariants.values())
    if tied and misfit[-len(problem.invariants) :].max() > SAME_VALUE:
        misfit[[row for row, name in enumerate(problem.model.states) if name in tied]] = 0
    worst = [int(row) for row in np.argsort(-misfit)[:4] if misfit[row] >= 0.1 * misfit.max()]
    findings = "; ".join(_finding(problem, row, residual[row], closest) for row in worst)
    return f"{_opening(problem)}: {findings}. {_advice(problem)}"


def _reached_without_targets(problem: TrimProblem) -> str | None:
    model = problem.model
    search = TrimProblem(model).search(_EFFORT)
    if (states := next(search.candidates(), None)) is None:
        return None
    values = model.values | dict(zip(model.states, states, strict=True))
    names = [*problem.targets, *problem.freed]
    found = float_values([model.linked[name] for name in names], values)
    return listing(f"{name} = {number(value)}" for name, value in zip(names, found, strict=True))


def _opening(problem: TrimProblem) -> str:
    wanted = listing(f"{name} = {number(value)}" for name, value in problem.targets.items())
    wanted = f" with {wanted}" if wanted else ""
    kept = f" that keeps {listing(problem.invariants)}" if problem.invariants else ""
    return f"no equilibrium of {problem.model.name}{wanted}{kept} was found"


def _finding(problem: TrimProblem, row: int, residual: float, closest: Array) -> str:
    model = problem.model
    name = [*model.states, *problem.targets, *problem.invariants][row]
    if row >= len(model.states) + len(problem.targets):
        return f"the invariant '{name}' was still off by {number(residual, 4)}"
    if row >= len(model.states):
        return f"the closest that '{name}' came was {number(problem.targets[name] + residual)}"
    rate = f"the {'change per sample' if model.is_discrete else 'rate'} of '{name}'"
    used = set(ex.names_in([problem.residuals[row]]))
    place = [
        f"{n} = {number(v, 4)}" for n, v in zip(problem.unknowns, closest, strict=True) if n in used
    ]
    if not place:
        return f"{rate} is {number(residual)} whatever the states are, so it never settles"
    if residual == 0:
        return f"{rate} only fades away without reaching zero, as at {listing(place, 4)}"
    ending = f"the search ended at {number(residual, 4)}, with {listing(place, 4)}"
    return f"{rate} never reached zero ({ending})"


def _advice(problem: TrimProblem) -> str:
    if problem.targets:
        return "The target may be out of reach: try a nearer one, or a better guess for the states."
    freeing = " free an input with `target=` or `free=`," if problem.model.inputs else ""
    return (
        f"Change the values or the guess with `with_values()`,{freeing} or linearize at the "
        "given point with `trim=False`."
    )
