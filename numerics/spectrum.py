"""Eigenvalues of a ball matrix, each with a stability verdict that rounding cannot flip."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from flint import acb_mat
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import eig, matrix_balance
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..common.arrays import Array, Complexes
from .polynomials import roots
from .precise import (
    Row,
    as_rounded,
    from_floats,
    is_zero,
    to_floats,
    uncertainty,
    with_enough_precision,
)
from .reduction import Square, SystemMatrix, without_integrator, zero_dynamics

LARGEST_EXACT_BLOCK = 64  # coupled states; the characteristic polynomial costs the fourth power
_WANTED_ACCURACY = 1e-10


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Eigenvalues, least stable first, and their sides: -1 stable, 0 marginal, 1 unstable."""

    values: Complexes
    sides: NDArray[np.int_]
    certain: bool = True  # False if a large block's verdicts rest on floating-point error bounds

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


def matrix_eigenvalues(matrix: Array, *, discrete: bool) -> Spectrum:
    """The eigenvalues of a float matrix; marginal are those that its rounding could make so."""
    return with_enough_precision(
        lambda: eigenvalues(dict(enumerate(as_rounded(from_floats(matrix)))), discrete=discrete)
    )


def matrix_zeros(
    a: ArrayLike, b: ArrayLike, c: ArrayLike, d: ArrayLike, *, discrete: bool = False
) -> Complexes:
    """The finite invariant zeros of a system given as float matrices."""
    matrix = np.block([[np.asarray(a, float), np.asarray(b)], [np.asarray(c), np.asarray(d)]])
    size = len(np.asarray(a))

    def calculate() -> Spectrum:
        rows = as_rounded(from_floats(matrix))
        reduced, _ = zero_dynamics(SystemMatrix(rows[:size], rows[size:]))
        return eigenvalues(reduced, discrete=discrete)

    return with_enough_precision(calculate).values


def _block_roots(block: list[Row], discrete: bool) -> tuple[list[tuple[complex, int]], bool]:
    values, errors = _float_eigenvalues(block)
    distances = abs(values) - 1 if discrete else values.real
    is_decided = bool((abs(distances) > 1e4 * errors).all())
    is_accurate = is_decided and (errors <= _WANTED_ACCURACY * abs(values)).all()
    if not is_accurate and len(block) <= LARGEST_EXACT_BLOCK:
        return roots(_characteristic_polynomial(block), discrete=discrete), True
    origin = int(discrete)
    if (abs(values - origin) <= 1e4 * errors).any() and (rest := without_integrator(block, origin)):
        others = eigenvalues(rest, discrete=discrete)
        return [(origin, 0), *zip(others.values, others.sides, strict=True)], others.certain
    is_marginal = abs(distances) <= np.minimum(10 * errors, 1e-8 * abs(values).max())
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


def _float_eigenvalues(block: list[Row]) -> tuple[Complexes, Array]:
    """LAPACK's eigenvalues, and a first-order bound on the error of each."""
    size = len(block)
    entries, doubt = to_floats(block, size), np.zeros((size, size))
    if not np.isfinite(entries).all():
        return np.zeros(size, dtype=complex), np.full(size, np.inf)
    for i, row in enumerate(block):
        for j, entry in row.items():
            doubt[i, j] = float(uncertainty(entry))
    with np.errstate(all="ignore"):
        balanced, (scales, _) = matrix_balance(entries, permute=False, separate=True)
        values, left, right = eig(balanced, left=True)
        # The stated rounding of the data is a generous bound: about 10,000 times the real one.
        error = np.finfo(float).eps * np.linalg.norm(balanced, 1)
        error += np.linalg.norm(doubt * scales / scales[:, None], 1) / 1e4
        return values, error / abs(np.sum(left.conj() * right, axis=0))


def _characteristic_polynomial(block: list[Row]) -> Row:
    dense = acb_mat([[row.get(j, 0) for j in range(len(block))] for row in block])
    return {k: value for k, value in enumerate(dense.charpoly().coeffs()) if not is_zero(value)}
