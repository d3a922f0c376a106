"""Chooses among a family of equilibria: the one that keeps conserved totals, or a near one."""

from collections.abc import Iterator

import numpy as np

from ...common.arrays import Array
from ...numerics.newton import Equations, least_change_inverse, newton

_NEARER = 0.99  # of the distance from the guess: a smaller gain is not worth another proof
_FURTHEST = 1e3  # times the size of a state: no total is worth going further for


def nearer(
    equations: Equations, guess: Array, solution: Array, moving: np.ndarray
) -> Iterator[Array]:
    """A likely equilibrium nearer to the guess, if the search has drifted along the family."""
    found, solved = newton(equations, np.where(moving, guess, solution))
    before, after = (np.linalg.norm((x - guess) / equations.typical) for x in (solution, found))
    if solved and after < _NEARER * before:
        yield found


def keeping_totals(equations: Equations, guess: Array, solution: Array) -> Iterator[Array]:
    """Likely solutions of equations that include the conserved totals, from one without them."""
    if (found := equations.finite(solution)) is None:
        return
    along_family = solution - least_change_inverse(found[1], equations.scale(guess)) @ found[0]
    for start in (guess, np.clip(along_family, equations.lower, equations.upper)):
        point, solved = newton(equations, start)
        if solved and (abs(point - guess) <= _FURTHEST * equations.scale(solution)).all():
            yield point
