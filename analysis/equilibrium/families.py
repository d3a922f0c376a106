"""Chooses among a family of equilibria: the one that keeps conserved totals, or a near one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...common.arrays import Array
from ...numerics.newton import Equations, least_change_inverse, newton
from ...numerics.tolerances import RANK_TOLERANCE

_FURTHEST = 1e3  # times the size of a state: no total is worth going further for
_CONSERVED = 10 * RANK_TOLERANCE  # of a weighted sum of rates, which have rounding of their own


def nearer(
    equations: Equations, guess: Array, solution: Array, moving: np.ndarray
) -> Iterator[Array]:
    """A likely equilibrium nearer to the guess, if the search has drifted along the family."""
    found, solved = newton(equations, np.where(moving, guess, solution))
    before, after = (np.linalg.norm((x - guess) / equations.typical) for x in (solution, found))
    if solved and after < 0.99 * before:
        yield found


def keeping_totals(
    equations: Equations, guess: Array, solution: Array, states: int
) -> Iterator[Array]:
    """Likely equilibria at which each conserved weighted sum of states is as at the guess."""
    scale = equations.scale(guess)
    offsets = 0.01 * scale * np.random.default_rng(0).random((3, len(guess)))
    points = np.linspace(guess, solution, 3) + offsets
    samples = [
        equations.finite(np.clip(point, equations.lower, equations.upper)) for point in points
    ]
    rates = [
        np.column_stack([sample[0], sample[1] * scale])[:states] for sample in samples if sample
    ]
    if not rates or not states:
        return
    stacked = np.hstack(rates)
    sizes = np.linalg.norm(stacked, axis=1)
    sizes[sizes == 0] = 1
    directions, values, _ = np.linalg.svd(stacked / sizes[:, None], full_matrices=False)
    weights = np.zeros((int(np.sum(values < _CONSERVED)), len(guess)))
    weights[:, :states] = directions[:, values < _CONSERVED].T / sizes

    def evaluate(point: Array) -> tuple[Array, Array]:
        residual, jacobian = equations.evaluate(point)
        return np.append(residual, weights @ (point - guess)), np.vstack([jacobian, weights])

    if not len(weights) or equations.finite(solution) is None:
        return
    conserving = replace(equations, evaluate=evaluate)
    along_family = (
        solution + least_change_inverse(evaluate(solution)[1], scale) @ -evaluate(solution)[0]
    )
    for start in (guess, np.clip(along_family, equations.lower, equations.upper)):
        found, solved = newton(conserving, start)
        if solved and (abs(found - guess) <= _FURTHEST * equations.scale(solution)).all():
            yield found
