"""The floating-point state-space system, and its arithmetic.

python-control has most of this, but takes seconds to import and needs slycot for
minimal realisations.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import TypeVar

import numpy as np
from flint import acb, ctx
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import block_diag, expm, matrix_balance

from ..common.arrays import Array, Complexes
from ..common.errors import warn
from .precise import Decision, as_written, decide, from_floats, to_floats, with_enough_precision
from .precise_response import error_bound, precise_flow, precise_transfer
from .reduction import SystemMatrix, SystemSource, observable_basis, observable_part, stacked
from .spectrum import Spectrum, eigenvalues, with_doubt
from .tolerances import EPSILON, FLOAT_ERROR

Matrix = NDArray[np.floating]
T = TypeVar("T")

_RESPONSE_ACCURACY = 1e-9  # relative; a response whose error bound is wider is redone in balls
_FLOW_ERROR = 100 * FLOAT_ERROR  # likewise for a matrix exponential
_BATCH_ENTRIES = 1 << 20  # of the matrices that are solved at once, which bounds the memory
_MOST_OPERATIONS = 30**3  # of an elimination in balls; it takes about 50 ms, at each point
_SIX_DECADES = np.geomspace(1.01e-3, 1e3, 240)
_OFF_AXIS = 1e-6  # a relative shift that keeps a probe off an undamped pole or zero


@dataclass(frozen=True, eq=False)
class StateSpace:
    """x' = A x + B u, y = C x + D u; with a sample time, x' is the next state.

    Stability and hidden modes are decided by `precise`, on entries that count as rounded. A system
    that has a source, as a linearization does, is decided on that instead.
    """

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    sample_time: float | None = None
    # Not an argument, so that `replace` cannot carry it over to other matrices.
    _source: SystemSource | None = field(default=None, init=False, repr=False)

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

    @classmethod
    def from_matrix(cls, matrix: Matrix, order: int, sample_time: float | None) -> StateSpace:
        """From the system matrix [A B; C D]."""
        (A, B), (C, D) = (np.hsplit(rows, [order]) for rows in np.vsplit(matrix, [order]))
        return cls(A, B, C, D, sample_time)

    def with_source(self, source: SystemSource | None) -> StateSpace:
        """The same system, which knows where to get its matrices to more digits."""
        system = replace(self)
        object.__setattr__(system, "_source", source)
        return system

    @property
    def order(self) -> int:
        return len(self.A)

    @cached_property
    def poles(self) -> Complexes:
        """The poles in the s-plane, also for a discrete system."""
        return s_plane(
            self.spectrum.values if self._source else np.linalg.eigvals(self.A), self.sample_time
        )

    @cached_property
    def spectrum(self) -> Spectrum:
        """The eigenvalues of A, each with its side of the stability boundary."""

        def poles(system: SystemMatrix) -> Spectrum:
            matrix = dict(enumerate(system.select((), ()).dynamics))
            return eigenvalues(matrix, discrete=self.sample_time is not None)

        return with_doubt(self._decide(poles), "poles")

    @property
    def stable(self) -> bool:
        return self.spectrum.is_stable

    def dual(self) -> StateSpace:
        dual = StateSpace(self.A.T, self.C.T, self.B.T, self.D.T, self.sample_time)
        return dual.with_source(self._changed(lambda system: system.dual(self.B.shape[1])))

    def channels(self, outputs: Sequence[int], inputs: Sequence[int]) -> StateSpace:
        rows, columns = list(outputs), list(inputs)
        part = replace(self, B=self.B[:, columns], C=self.C[rows], D=self.D[np.ix_(rows, columns)])
        return part.with_source(self._changed(lambda system: system.select(columns, rows)))

    def scaled(self, outputs: ArrayLike = 1.0, inputs: ArrayLike = 1.0) -> StateSpace:
        """The system between signals measured in the given units."""
        return self._in_units(1.0, outputs, inputs)

    def faster(self, factor: float) -> StateSpace:
        """G(s / factor), for a continuous system."""
        return replace(self, A=self.A * factor, B=self.B * factor)

    def in_state_units(self, units: Matrix) -> StateSpace:
        return self._in_units(units, 1.0, 1.0)

    def state_units(self) -> Matrix:
        """Powers of two that even out the rows and columns of [A B; C 0]."""
        bordered = np.pad(np.abs(self.A, dtype=float), (0, 1))
        np.fill_diagonal(bordered, 0)
        bordered[:-1, -1] = np.hypot.reduce(self.B, axis=1, initial=0)
        bordered[-1, :-1] = np.hypot.reduce(self.C, axis=0, initial=0)
        # SciPy casts large scales to integers that it never uses.
        with np.errstate(invalid="ignore"):
            _, (scales, _) = matrix_balance(bordered, permute=False, separate=True)
        return np.asarray(scales[:-1] / scales[-1])

    def balanced(self) -> StateSpace:
        return self.in_state_units(self.state_units())

    def reachable_basis(self) -> Matrix:
        """Orthonormal columns that span the states which the inputs reach."""
        basis = self.dual()._decide(observable_basis).value
        return np.linalg.qr(to_floats(list(basis.values()), self.order).T)[0]

    def projected(self, basis: Matrix) -> StateSpace:
        return replace(self, A=basis.T @ self.A @ basis, B=basis.T @ self.B, C=self.C @ basis)

    def minimal(self) -> StateSpace:
        """The same transfer function without its hidden modes."""
        system, (outputs, inputs) = self.balanced(), self.D.shape

        def reduce(rows: SystemMatrix) -> SystemMatrix:
            reached = observable_part(rows.dual(inputs), outputs).dual(outputs)
            return observable_part(reached, inputs)

        reduced = system._decide(reduce).value
        if (order := len(reduced.dynamics)) == self.order:
            return system
        matrix = to_floats([*reduced.dynamics, *reduced.outputs], order + inputs)
        return StateSpace.from_matrix(matrix, order, self.sample_time).balanced()

    def evaluate(self, points: ArrayLike) -> Complexes:
        """C (pI - A)^-1 B + D at each p, which is s or z; infinite right on a pole."""
        return self._evaluate(np.asarray(points, dtype=complex), None)

    def transfer(self, s: ArrayLike) -> Complexes:
        """G at points of the s-plane, also if discrete, indexed [point, output, input]."""
        return self._evaluate(np.atleast_1d(np.asarray(s, complex)), self.sample_time)

    def response(self, frequencies: ArrayLike) -> Complexes:
        """G at real frequencies; an array of them adds a first axis."""
        return self._evaluate(np.asarray(1j * np.asarray(frequencies, float)), self.sample_time)

    def gains_near(self, frequency: float) -> Matrix:
        """Each channel's gain around a frequency, not misled by a resonance or a notch on it."""
        points = frequency * (_OFF_AXIS + 1j) * np.array([0.7, 1.0, 1.4])
        return np.asarray(np.median(np.abs(self.transfer(points)), axis=0))

    def frequencies(self, around: float) -> Matrix:
        """A grid for finding peaks: six decades, and each resonance."""
        resonances = np.abs(self.poles.imag) * (1 + _OFF_AXIS / 10)
        return np.union1d(around * _SIX_DECADES, resonances[resonances > 0])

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
        return StateSpace(*self.flow(sample_time), self.C, self.D, sample_time)

    def flow(self, time: float) -> tuple[Array, Array]:
        """The state's transition, and the effect of constant inputs, over an interval of time."""
        units, (size, inputs) = self.state_units(), self.B.shape
        even = self.in_state_units(units)
        rates = np.pad(np.hstack([even.A, even.B]), ((0, inputs), (0, 0))) * time
        # Scaling and squaring multiplies rounding by the norm, which then exceeds the slow modes.
        if self._source and EPSILON * abs(even.A * time).sum(axis=0).max(initial=0) > _FLOW_ERROR:
            flow = with_enough_precision(lambda: precise_flow(as_written(even._rows), inputs, time))
        else:
            flow = expm(rates)[:size]
        flow = flow * units[:, None]
        return flow[:, :size] / units, flow[:, size:]

    def closed(self, gain: Matrix) -> StateSpace:
        """The system under u = -gain x."""
        closed = replace(self, A=self.A - self.B @ gain, C=self.C - self.D @ gain)
        return closed.with_source(self._changed(lambda rows: rows.fed_back(from_floats(-gain))))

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

    def _in_units(self, states: ArrayLike, outputs: ArrayLike, inputs: ArrayLike) -> StateSpace:
        x, y, u = (np.asarray(units, float).ravel() for units in (states, outputs, inputs))
        A, B = self.A * x / x[:, None], self.B * u / x[:, None]
        C, D = self.C * x / y[:, None], self.D * u / y[:, None]
        x, y, u = x * np.ones(len(A)), y * np.ones(len(C)), u * np.ones(B.shape[1])
        source = self._changed(lambda rows: rows.scaled(np.r_[x, y].tolist(), np.r_[x, u].tolist()))
        return StateSpace(A, B, C, D, self.sample_time).with_source(source)

    def _changed(self, change: Callable[[SystemMatrix], SystemMatrix]) -> SystemSource | None:
        return (lambda: change(self._rows())) if self._source else None

    def _rows(self) -> SystemMatrix:
        if self._source:
            return self._source()
        rows = from_floats(np.block([[self.A, self.B], [self.C, self.D]]))
        return SystemMatrix(rows[: self.order], rows[self.order :])

    def _decide(self, question: Callable[[SystemMatrix], T]) -> Decision[T]:
        return with_enough_precision(lambda: decide(lambda: question(self._rows())))

    def _evaluate(self, points: Complexes, sample_time: float | None) -> Complexes:
        """G at these points, or with a sample time T at exp(T points)."""
        flat = points.ravel()
        values = np.full((len(flat), *self.D.shape), np.inf, dtype=complex)
        is_rough = np.ones(len(flat), dtype=bool)
        variable = np.exp(flat * sample_time) if sample_time else flat
        batch = 1 + _BATCH_ENTRIES // (1 + self.order**2)
        parts = [slice(start, start + batch) for start in range(0, len(flat), batch)]
        while parts:
            part = parts.pop()
            try:
                values[part], is_rough[part] = self._in_floats(variable[part])
            except np.linalg.LinAlgError:  # some point is on a pole, and must not spoil the others
                if len(indices := range(len(flat))[part]) > 1:
                    parts += [slice(index, index + 1) for index in indices]
        rows = cache(lambda bits: as_written(self._rows))

        def in_balls(point: complex) -> Complexes:
            at = (acb(point) * sample_time).exp() if sample_time else acb(point)
            return precise_transfer(rows(ctx.prec), self.B.shape[1], at)

        rough = np.flatnonzero(is_rough & np.isfinite(flat)).tolist() if self._source else []
        if rough and np.count_nonzero(self.A) ** 2 > _MOST_OPERATIONS * self.order:
            warn(
                f"at {len(rough)} of {len(flat)} points the response may have fewer than nine "
                "correct digits: too many states are densely coupled to redo it in high precision"
            )
            rough = []
        for index in rough:
            values[index] = with_enough_precision(partial(in_balls, complex(flat[index])))
        return values.reshape(*points.shape, *self.D.shape)

    def _in_floats(self, points: Complexes) -> tuple[Complexes, ArrayLike]:
        """G at each point, and whether the source could give it more accurately."""
        pencils = points[:, None, None] * np.eye(self.order) - self.A
        states = np.linalg.solve(pencils, self.B[None])
        values = np.asarray(self.C @ states + self.D, dtype=complex)
        if self._source is None:
            return values, False
        errors = error_bound(pencils, states, self.A, self.B, self.C)
        return values, ~(errors <= _RESPONSE_ACCURACY * abs(values)).all(axis=(1, 2))


def side_by_side(systems: Sequence[StateSpace]) -> StateSpace:
    """Independent systems as one, with all their inputs and outputs in order."""
    A, B, C, D = (block_diag(*(getattr(each, part) for each in systems)) for part in "ABCD")
    whole = StateSpace(A, B, C, D, systems[0].sample_time)
    if not any(system._source for system in systems):
        return whole
    return whole.with_source(lambda: stacked([(s._rows(), s.B.shape[1]) for s in systems]))


def s_plane(roots: ArrayLike, sample_time: float | None) -> Complexes:
    """Poles or zeros as continuous ones; z = 0 becomes merely fast."""
    values = np.asarray(roots, complex)
    if sample_time is None:
        return values
    return np.asarray(np.log(np.where(np.abs(values) < EPSILON, EPSILON, values)) / sample_time)
