"""`linearize`, and the linear model that it returns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array, Complexes
from ...common.progress import progress
from ...common.result import Result
from ...numerics.precise import to_floats, with_enough_precision
from ...numerics.reduction import SystemMatrix, zero_dynamics
from ...numerics.spectrum import Spectrum, eigenvalues
from ...numerics.state_space import StateSpace
from ...report.analysis import linearization as description
from ...symbolic import AnalysisError, InputError, Model, evaluate
from ..equilibrium.operating_point import OperatingPoint
from ..equilibrium.trim import trim as find_equilibrium
from . import conversion, gain
from .jacobian import PreciseJacobian
from .kinks import kinks
from .modes import Mode, modes
from .symbolic_jacobians import SymbolicJacobians, symbolic_jacobians

if TYPE_CHECKING:
    import control
    from matplotlib.figure import Figure


def linearize(
    model: Model,
    *,
    trim: bool = True,
    target: Mapping[str, float] | None = None,
    free: Iterable[str] | None = None,
) -> Linearization:
    """The linear model at an equilibrium, or with `trim=False` at the model's values.

    The Jacobians are exact. How many zeros there are, which modes are hidden and which side of the
    stability boundary a root is on are decided in ball arithmetic, so scaling cannot change them.
    """
    if trim:
        point = find_equilibrium(model, target=target, free=free)
    elif target or free:
        raise InputError("targets and freed inputs need trimming: leave out them or --no-trim")
    else:
        point = OperatingPoint(model, is_equilibrium=False)
    jacobian = PreciseJacobian(point)
    if not trim:
        evaluate(model)  # refuses a point outside the model's domain
        point = replace(point, is_equilibrium=with_enough_precision(jacobian.point)[1])
    linear = Linearization(point, jacobian)
    if not all(np.isfinite(matrix).all() for matrix in (linear.A, linear.B, linear.C, linear.D)):
        raise AnalysisError(
            f"a derivative of {model.name} overflows at this point: rescale the model"
        )
    return linear


@dataclass(frozen=True, repr=False, eq=False)
class Linearization(Result):
    """`dx = A x + B u + Bd d` and `y = C x + D u + Dd d`, in deviations from `point`.

    For a discrete model `dx` is the next state, and "right half-plane" means outside the unit
    circle. Everything but the matrices is worked out when first asked for.
    """

    point: OperatingPoint
    _jacobian: PreciseJacobian

    @property
    def model(self) -> Model:
        return self.point.model

    @property
    def sample_time(self) -> float | None:
        return self.model.sample_time

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self.model.states)

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(self.model.inputs)

    @property
    def disturbances(self) -> tuple[str, ...]:
        return tuple(self.model.disturbances)

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self.model.outputs)

    @property
    def A(self) -> Array:
        return self._blocks[0][0].copy()

    @property
    def B(self) -> Array:
        return self._blocks[0][1].copy()

    @property
    def Bd(self) -> Array:
        return self._blocks[0][2].copy()

    @property
    def C(self) -> Array:
        return self._blocks[1][0].copy()

    @property
    def D(self) -> Array:
        return self._blocks[1][1].copy()

    @property
    def Dd(self) -> Array:
        return self._blocks[1][2].copy()

    @property
    def poles(self) -> Complexes:
        """The eigenvalues of A, least stable first."""
        return self.spectrum.values.copy()

    @property
    def zeros(self) -> Complexes:
        """The finite invariant zeros from all the inputs to all the outputs."""
        return self._zeros[0].values.copy()

    @property
    def unstable_poles(self) -> Complexes:
        return self.spectrum.on_side(1)

    @property
    def marginal_poles(self) -> Complexes:
        return self.spectrum.on_side(0)

    @property
    def unstable_zeros(self) -> Complexes:
        return self._zeros[0].on_side(1)

    @property
    def marginal_zeros(self) -> Complexes:
        return self._zeros[0].on_side(0)

    @property
    def rhp_poles(self) -> int:
        return len(self.unstable_poles)

    @property
    def rhp_zeros(self) -> int:
        return len(self.unstable_zeros)

    @property
    def normal_rank(self) -> int:
        """The rank of the transfer matrix at almost every frequency."""
        return self._zeros[1]

    @property
    def stable(self) -> bool:
        """Whether every mode decays."""
        return self.spectrum.is_stable

    @property
    def stabilizable(self) -> bool:
        return self.stable or self._uncontrollable.is_stable

    @property
    def detectable(self) -> bool:
        return self.stable or self._unobservable.is_stable

    @cached_property
    def modes(self) -> tuple[Mode, ...]:
        return modes(self.spectrum, self._uncontrollable, self._unobservable, self.sample_time)

    @cached_property
    def kinks(self) -> tuple[str, ...]:
        """The equations whose switch, corner or infinite slope the point sits on."""
        return tuple(with_enough_precision(lambda: kinks(self.model, self._jacobian.point()[0])))

    @property
    def notes(self) -> tuple[str, ...]:
        is_certain = self.spectrum.certain and self._zeros[0].certain
        return (*self.point.notes, *description.notes(self, is_certain))

    @property
    def gain(self) -> Array:
        """The steady-state gain, outputs by inputs; infinite where a channel integrates."""
        question = partial(
            gain.static_gain, inputs=len(self.inputs), discrete=self.model.is_discrete
        )
        found = self._jacobian.decide(question, self.inputs, self.outputs)
        return gain.channel_gains(self) if found is None else found

    def transfer(self, s: ArrayLike) -> Complexes:
        """The transfer matrix at a complex s, or z if discrete; an array adds a first axis."""
        return self._state_space.evaluate(s)

    def response(self, frequencies: ArrayLike) -> Complexes:
        """The frequency response, by frequency (radians per unit time), output and input."""
        return self._state_space.response(frequencies)

    def select(
        self, *, inputs: Iterable[str] | None = None, outputs: Iterable[str] | None = None
    ) -> Linearization:
        """Other channels at the same point, chosen as in `Model.select`."""
        point = replace(self.point, model=self.model.select(inputs=inputs, outputs=outputs))
        is_known = set(point.model.outputs) <= set(self._jacobian.model.outputs)
        return Linearization(point, self._jacobian if is_known else PreciseJacobian(point))

    def symbolic(self) -> SymbolicJacobians:
        """The Jacobians as formulas, valid at any point: `A, B, C, D = linear.symbolic()`."""
        return symbolic_jacobians(self.model)

    def to_model(self) -> Model:
        """The linear model as a `Model` in the plant's own names and values, not in deviations."""
        return conversion.to_model(self)

    def to_control(self) -> control.StateSpace:
        """python-control's `StateSpace` from the inputs to the outputs, with their names."""
        return conversion.to_state_space(self)

    def save_mat(self, path: str | PathLike[str]) -> None:
        """Writes the matrices, names and operating point for MATLAB and Octave."""
        conversion.save_mat(self, path)

    def plot(self, kind: str | None = None) -> Figure:
        """A plot of the `poles` and zeros, the `bode` diagram or the `step` response; or of all."""
        from ...report.analysis.linear_plots import plot

        return plot(self, kind)

    def to_dict(self) -> dict[str, Any]:
        return description.as_dict(self)

    def to_latex(self) -> str | None:
        return description.as_latex(self)

    def __str__(self) -> str:
        return description.as_text(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return _at, (self.point,)

    @cached_property
    def _blocks(self) -> list[list[Array]]:
        signals, size = (*self.inputs, *self.disturbances), len(self.states)
        matrix = self._jacobian.decide(
            lambda system: to_floats([*system.dynamics, *system.outputs], size + len(signals)),
            signals,
            self.outputs,
        )
        return [
            np.hsplit(rows, [size, size + len(self.inputs)]) for rows in np.vsplit(matrix, [size])
        ]

    @cached_property
    def _state_space(self) -> StateSpace:
        return StateSpace(self.A, self.B, self.C, self.D, self.sample_time).balanced()

    @cached_property
    def spectrum(self) -> Spectrum:
        """The poles with their sides of the stability boundary."""
        return self._zeros_between((), ())[0]

    @cached_property
    def _zeros(self) -> tuple[Spectrum, int]:
        return self._zeros_between(self.inputs, self.outputs)

    @cached_property
    def _uncontrollable(self) -> Spectrum:
        return self._zeros_between(self.inputs, ())[0]

    @cached_property
    def _unobservable(self) -> Spectrum:
        return self._zeros_between((), self.outputs)[0]

    def _zeros_between(
        self, inputs: tuple[str, ...], outputs: tuple[str, ...]
    ) -> tuple[Spectrum, int]:
        def question(system: SystemMatrix) -> tuple[Spectrum, int]:
            matrix, rank = zero_dynamics(system)
            return eigenvalues(matrix, discrete=self.model.is_discrete), rank

        with progress("Finding poles and zeros"):
            return self._jacobian.decide(question, inputs, outputs)


def _at(point: OperatingPoint) -> Linearization:
    return Linearization(point, PreciseJacobian(point))
