"""The floating-point state-space system, and its arithmetic.

python-control has most of this, but takes seconds to import and needs slycot for
minimal realisations.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import block_diag, expm, matrix_balance

from ..common.arrays import Array, Complexes
from .spectrum import Spectrum, matrix_eigenvalues

Matrix = NDArray[np.floating]

# A direction this much shorter than the matrix that made it is rounding error.
_NEGLIGIBLE = 1e-11


@dataclass(frozen=True, eq=False)
class StateSpace:
    """x' = A x + B u, y = C x + D u; with a sample time, x' is the next state."""

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    sample_time: float | None = None

    @classmethod
    def from_polynomials(cls, numerator: ArrayLike, denominator: ArrayLike) -> StateSpace:
        """Realise a proper transfer function, highest power first, in balanced companion form."""
        below = np.trim_zeros(np.atleast_1d(np.asarray(denominator, float)), "f")
        above = np.trim_zeros(np.atleast_1d(np.asarray(numerator, float)), "f") / below[0]
        below, order = below / below[0], len(below) - 1
        above = np.pad(above, (order + 1 - len(above), 0))
        A = np.eye(order, k=-1)
        A[:1] = -below[1:]
        C = above[1:] - above[0] * below[1:]
        return cls(A, np.eye(order, 1), C[None, :], above[None, :1]).balanced()

    @property
    def order(self) -> int:
        return len(self.A)

    @property
    def poles(self) -> Complexes:
        """The poles in the s-plane, also for a discrete system."""
        return s_plane(np.linalg.eigvals(self.A), self.sample_time)

    @cached_property
    def spectrum(self) -> Spectrum:
        """The eigenvalues of A, each with its side of the stability boundary."""
        return matrix_eigenvalues(self.A, discrete=self.sample_time is not None)

    @property
    def stable(self) -> bool:
        return self.spectrum.is_stable

    def dual(self) -> StateSpace:
        return StateSpace(self.A.T, self.C.T, self.B.T, self.D.T, self.sample_time)

    def channels(self, outputs: Sequence[int], inputs: Sequence[int]) -> StateSpace:
        rows, columns = list(outputs), list(inputs)
        return replace(self, B=self.B[:, columns], C=self.C[rows], D=self.D[np.ix_(rows, columns)])

    def scaled(self, outputs: ArrayLike = 1.0, inputs: ArrayLike = 1.0) -> StateSpace:
        """The system between signals measured in the given units."""
        rows, columns = np.reshape(outputs, (-1, 1)), np.reshape(inputs, (1, -1))
        return replace(self, B=self.B * columns, C=self.C / rows, D=self.D * columns / rows)

    def faster(self, factor: float) -> StateSpace:
        """G(s / factor), for a continuous system."""
        return replace(self, A=self.A * factor, B=self.B * factor)

    def in_state_units(self, units: Matrix) -> StateSpace:
        column = units[:, None]
        return replace(self, A=self.A * units / column, B=self.B / column, C=self.C * units)

    def state_units(self) -> Matrix:
        """Powers of two that even out the rows and columns of [A B; C 0]."""
        return state_scales(self.A, self.B, self.C)

    def balanced(self) -> StateSpace:
        return self.in_state_units(self.state_units())

    def reachable_basis(self) -> Matrix:
        """Orthonormal columns that span the states which the inputs reach."""
        lengths = np.linalg.norm(self.B, axis=0)
        block, size = self.B / np.where(lengths > 0, lengths, 1.0), 1.0
        basis = np.zeros((self.order, 0))
        while block.size and basis.shape[1] < self.order:
            for _ in range(2):  # one pass of Gram-Schmidt is not orthogonal enough
                block = block - basis @ (basis.T @ block)
            directions, sizes, _ = np.linalg.svd(block, full_matrices=False)
            new = directions[:, sizes > _NEGLIGIBLE * size]
            basis = np.hstack([basis, new])
            block, size = self.A @ new, float(np.linalg.norm(self.A))
        return basis

    def projected(self, basis: Matrix) -> StateSpace:
        return replace(self, A=basis.T @ self.A @ basis, B=basis.T @ self.B, C=self.C @ basis)

    def minimal(self) -> StateSpace:
        """The same transfer function without its hidden modes."""
        system = self.balanced()
        for _ in range(2):
            basis = system.reachable_basis()
            system = (system.projected(basis) if basis.shape[1] < system.order else system).dual()
        return system

    def evaluate(self, points: ArrayLike) -> Complexes:
        """C (pI - A)^-1 B + D at each p, which is s or z; infinite right on a pole."""
        points = np.asarray(points, dtype=complex)
        pencils = points[..., None, None] * np.eye(self.order) - self.A
        try:
            inputs = np.broadcast_to(self.B, (*points.shape, *self.B.shape))
            return np.asarray(self.C @ np.linalg.solve(pencils, inputs) + self.D)
        except np.linalg.LinAlgError:
            if points.ndim:
                return np.array([self.evaluate(point) for point in points])
            return np.full(self.D.shape, np.inf, dtype=complex)

    def transfer(self, s: ArrayLike) -> Complexes:
        """G at points of the s-plane, also if discrete, indexed [point, output, input]."""
        points = np.atleast_1d(np.asarray(s, complex))
        return self.evaluate(np.exp(points * self.sample_time) if self.sample_time else points)

    def response(self, frequencies: ArrayLike) -> Complexes:
        """G at real frequencies; an array of them adds a first axis."""
        s = 1j * np.asarray(frequencies, dtype=float)
        return self.transfer(s).reshape(*s.shape, *self.D.shape)

    def gains_near(self, frequency: float) -> Matrix:
        """Each channel's gain around a frequency, not misled by a resonance or a notch on it."""
        points = frequency * (1e-6 + 1j) * np.array([0.7, 1.0, 1.4])
        return np.asarray(np.median(np.abs(self.transfer(points)), axis=0))

    def frequencies(self, around: float) -> Matrix:
        """A grid for finding peaks: six decades, and each resonance."""
        resonances = np.abs(self.poles.imag) * (1 + 1e-7)
        return np.union1d(around * np.geomspace(1.01e-3, 1e3, 240), resonances[resonances > 0])

    def sensitivity(self, controller: StateSpace) -> StateSpace:
        """From the reference r to the error e = r - y, in the loop u = controller(e)."""
        direct = np.linalg.inv(np.eye(len(self.C)) + self.D @ controller.D)
        error = -direct @ np.hstack([self.C, self.D @ controller.C])
        entry = np.vstack([self.B @ controller.D, controller.B])
        corner = np.zeros((controller.order, self.order))
        opened = np.block([[self.A, self.B @ controller.C], [corner, controller.A]])
        return StateSpace(opened + entry @ error, entry @ direct, error, direct, self.sample_time)

    def held(self, sample_time: float | None) -> StateSpace:
        """The exact discrete system under a zero-order hold; itself if there is nothing to do."""
        if sample_time is None or self.sample_time:
            return self
        units = self.state_units()
        even = self.in_state_units(units)
        sampled = StateSpace(
            *zero_order_hold(even.A, even.B, sample_time), even.C, even.D, sample_time
        )
        return sampled.in_state_units(1 / units)

    def tustin(self, sample_time: float | None) -> StateSpace:
        """The bilinear transform of a continuous system."""
        if sample_time is None:
            return self
        half, identity = sample_time / 2, np.eye(self.order)
        inverse = np.linalg.inv(identity - half * self.A)
        A, B = inverse @ (identity + half * self.A), sample_time * inverse @ self.B
        return StateSpace(A, B, self.C @ inverse, self.D + self.C @ B / 2, sample_time)

    def w_plane(self) -> StateSpace:
        """The inverse of `tustin`: a continuous design on it is exact for the discrete system."""
        if self.sample_time is None:
            return self
        rate, identity = 2 / self.sample_time, np.eye(self.order)
        inverse = np.linalg.inv(identity + self.A)
        A, B = rate * inverse @ (self.A - identity), rate * inverse @ self.B
        return StateSpace(A, B, 2 * self.C @ inverse, self.D - self.C @ inverse @ self.B)


def side_by_side(systems: Sequence[StateSpace]) -> StateSpace:
    """Independent systems as one, with all their inputs and outputs in order."""
    A, B, C, D = (block_diag(*(getattr(each, part) for each in systems)) for part in "ABCD")
    return StateSpace(A, B, C, D, systems[0].sample_time)


def s_plane(roots: ArrayLike, sample_time: float | None) -> Complexes:
    """Poles or zeros as continuous ones; z = 0 becomes merely fast."""
    values = np.asarray(roots, complex)
    if sample_time is None:
        return values
    return np.asarray(np.log(np.where(np.abs(values) < 1e-16, 1e-16, values)) / sample_time)


def state_scales(a: ArrayLike, b: ArrayLike, c: ArrayLike) -> Array:
    """Powers of two that even out the rows and columns of [A B; C 0]."""
    bordered = np.pad(np.abs(np.asarray(a, dtype=float)), (0, 1))
    np.fill_diagonal(bordered, 0)
    bordered[:-1, -1] = np.hypot.reduce(b, axis=1, initial=0)
    bordered[-1, :-1] = np.hypot.reduce(c, axis=0, initial=0)
    # SciPy casts large scales to integers that it never uses.
    with np.errstate(invalid="ignore"):
        _, (scales, _) = matrix_balance(bordered, permute=False, separate=True)
    return np.asarray(scales[:-1] / scales[-1])


def zero_order_hold(a: ArrayLike, b: ArrayLike, interval: float) -> tuple[Array, Array]:
    """The A and B of the discrete system, exact for inputs that are constant between samples."""
    size, inputs = np.shape(b)
    flow = expm(np.pad(np.hstack([a, b]), ((0, inputs), (0, 0))) * interval)
    return flow[:size, :size], flow[:size, size:]
