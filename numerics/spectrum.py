"""Eigenvalues of a ball matrix, each with a stability verdict that rounding cannot flip."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from flint import acb_mat
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import eig, matrix_balance, solve_continuous_lyapunov, solve_discrete_lyapunov
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..common.arrays import Array, Complexes
from .doubt import Doubt
from .polynomials import roots
from .precise import (
    Decision,
    Row,
    decide,
    from_floats,
    is_zero,
    to_floats,
    uncertainty,
    with_enough_precision,
)
from .reduction import Square, SystemMatrix, without_integrator, zero_dynamics
from .tolerances import EPSILON

SIDES = ("stable", "marginal", "unstable")
_LARGEST_EXACT_BLOCK = 64  # coupled states; the characteristic polynomial costs the fourth power
_WANTED_ACCURACY = 1e-9  # of a root from LAPACK; the bound is ten times its real error or more
_LAPACK_ERROR = 10 * EPSILON  # the backward error of the QR algorithm, against the norm
_SAFETY = 100  # a first-order bound settles a side only if the root is this much further away
# The bound of a repeated root is infinite, but a double one moves by the square root of rounding.
_WIDEST_SPLIT = EPSILON**0.5


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Eigenvalues, least stable first, and their sides: -1 stable, 0 marginal, 1 unstable."""

    values: Complexes
    sides: NDArray[np.int_]
    certain: bool = True  # False if floating-point error bounds could not settle a large block
    doubt: Doubt | None = None

    @property
    def counts(self) -> dict[str, int]:
        return {name: len(self.on_side(side)) for side, name in enumerate(SIDES, start=-1)}

    @property
    def is_stable(self) -> bool:
        return bool((self.sides < 0).all())

    def on_side(self, side: int) -> Complexes:
        return self.values[self.sides == side]


def eigenvalues(matrix: Square, *, discrete: bool) -> Spectrum:
    """Split into irreducible blocks and solve each.

    LAPACK's answer stands where its error bounds settle every verdict. A block with repeated,
    marginal or widely spread eigenvalues is solved from its characteristic polynomial instead.
    """
    found: list[tuple[complex, int]] = []
    certain = True
    for block in _irreducible_blocks(matrix):
        block_roots, is_certain = _block_roots(block, discrete)
        found += block_roots
        certain &= is_certain
    found.sort(key=lambda item: (-(abs(item[0]) if discrete else item[0].real), -item[0].imag))
    return Spectrum(
        np.array([value for value, _ in found], dtype=complex),
        np.array([side for _, side in found], dtype=int),
        certain,
    )


def with_doubt(decision: Decision[Spectrum], subject: str) -> Spectrum:
    """The chosen spectrum, with a record of what the choice rests on."""
    found, other = decision.value, decision.alternative
    if not found.certain:
        return replace(found, doubt=Doubt(subject, "undecided", changes_verdict=True))
    if other is None:
        return found
    if other.counts == found.counts and not decision.is_rounded:
        return found
    ours, theirs = ((s.is_stable, s.counts["unstable"]) for s in (found, other))
    otherwise = None if other.counts == found.counts else other.counts
    kind: Literal["rounded", "written"] = "rounded" if decision.is_rounded else "written"
    return replace(found, doubt=Doubt(subject, kind, otherwise, ours != theirs))


def matrix_zeros(
    a: ArrayLike, b: ArrayLike, c: ArrayLike, d: ArrayLike, *, discrete: bool = False
) -> Complexes:
    """The finite invariant zeros of a system given as float matrices."""
    matrix = np.block([[np.asarray(a, float), np.asarray(b)], [np.asarray(c), np.asarray(d)]])
    size = len(np.asarray(a))

    def calculate() -> Spectrum:
        rows = from_floats(matrix)
        reduced, _ = zero_dynamics(SystemMatrix(rows[:size], rows[size:]))
        return eigenvalues(reduced, discrete=discrete)

    return with_enough_precision(lambda: decide(calculate)).value.values


def _block_roots(block: list[Row], discrete: bool) -> tuple[list[tuple[complex, int]], bool]:
    matrix, error = _in_floats(block)
    values, errors = _float_eigenvalues(matrix, error)
    distances = abs(values) - 1 if discrete else values.real
    origin = int(discrete)
    is_decided = bool((abs(distances) > _SAFETY * errors).all())
    is_accurate = is_decided and (errors <= _WANTED_ACCURACY * abs(values - origin)).all()
    if not is_accurate and len(block) <= _LARGEST_EXACT_BLOCK:
        return roots(_characteristic_polynomial(block), discrete=discrete), True
    if not is_decided and _has_inertia_proof(matrix, _SAFETY * error, discrete):
        return list(zip(values, np.sign(distances), strict=True)), True
    may_integrate = (abs(values - origin) <= _SAFETY * errors).any()
    if may_integrate and (rest := without_integrator(block, origin)):
        others = eigenvalues(rest, discrete=discrete)
        return [(origin, 0), *zip(others.values, others.sides, strict=True)], others.certain
    is_marginal = abs(distances) <= np.minimum(errors, _WIDEST_SPLIT * abs(values).max())
    near = values[is_marginal]
    values[is_marginal] = near / abs(near) if discrete else near - near.real
    return list(zip(values, np.where(is_marginal, 0, np.sign(distances)), strict=True)), is_decided


def _irreducible_blocks(matrix: Square) -> Iterator[list[Row]]:
    position = {state: index for index, state in enumerate(matrix)}
    edges = [(position[i], position[j]) for i, row in matrix.items() for j in row]
    starts, ends = np.array(edges, dtype=np.int32).reshape(-1, 2).T
    graph = csr_array((np.ones(len(edges)), (starts, ends)), shape=(len(matrix), len(matrix)))
    count, labels = connected_components(graph, connection="strong")
    states = np.array(list(matrix))
    for label in range(count):
        local = {int(state): index for index, state in enumerate(states[labels == label])}
        yield [{local[j]: entry for j, entry in matrix[i].items() if j in local} for i in local]


def _in_floats(block: list[Row]) -> tuple[Array, float]:
    """The block balanced, and the norm of its error after LAPACK's rounding."""
    size = len(block)
    entries, moved = to_floats(block, size), np.zeros((size, size))
    if not np.isfinite(entries).all():
        return np.zeros((size, size)), np.inf
    for i, row in enumerate(block):
        for j, entry in row.items():
            moved[i, j] = float(uncertainty(entry))
    with np.errstate(all="ignore"):
        balanced, (scales, _) = matrix_balance(entries, permute=False, separate=True)
        error = _LAPACK_ERROR * np.linalg.norm(balanced, 1)
        return balanced, float(error + np.linalg.norm(moved * scales / scales[:, None], 1))


def _float_eigenvalues(matrix: Array, error: float) -> tuple[Complexes, Array]:
    """LAPACK's eigenvalues, and a first-order bound on the error of each."""
    with np.errstate(all="ignore"):
        values, left, right = eig(matrix, left=True)
        return values, error / abs(np.sum(left.conj() * right, axis=0))


def _has_inertia_proof(matrix: Array, error: float, discrete: bool) -> bool:
    """Whether no change of this norm can move an eigenvalue onto the stability boundary.

    None is on it while a quadratic form falls along every motion (Lyapunov's inertia theorem).
    Unlike a first-order bound, this holds for repeated eigenvalues too, as of a delay line.
    """
    identity = np.eye(len(matrix))
    with warnings.catch_warnings(action="ignore"):  # a poor solution fails the test below
        try:
            if discrete:
                form = solve_discrete_lyapunov(matrix.T, identity)
                rate = matrix.T @ form @ matrix - form
                error *= 2 * np.linalg.norm(matrix, 2) + error
            else:
                form = solve_continuous_lyapunov(matrix.T, -identity)
                rate = matrix.T @ form + form @ matrix
                error *= 2
            return bool(np.linalg.norm(rate + identity) + error * np.linalg.norm(form) < 1)
        except ValueError:  # singular, or not finite
            return False


def _characteristic_polynomial(block: list[Row]) -> Row:
    dense = acb_mat([[row.get(j, 0) for j in range(len(block))] for row in block])
    return {k: value for k, value in enumerate(dense.charpoly().coeffs()) if not is_zero(value)}
