"""`linearize`, and the linear model that it returns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array, Complexes
from ...common.errors import warn
from ...common.progress import progress
from ...common.result import Result
from ...numerics.doubt import Doubt
from ...numerics.pade import PADE_ORDER
from ...numerics.precise import Decision, as_written, decide, to_floats, with_enough_precision
from ...numerics.reduction import SystemMatrix, without_integrator, zero_dynamics
from ...numerics.spectrum import Spectrum, eigenvalues, with_doubt
from ...numerics.state_space import StateSpace
from ...numerics.tolerances import FLOAT_DIGITS
from ...symbolic import AnalysisError, InputError, Model, evaluate
from ...symbolic.features import checks_features
from ...symbolic.fixed_states import with_states_held
from ...symbolic.graph import expression as ex
from ...symbolic.interop.sympy_export import Formulas
from ..equilibrium.operating_point import OperatingPoint
from ..equilibrium.steady_motion import may_run, running_rates
from ..equilibrium.trim import trim as find_equilibrium
from . import gain, other_forms
from .delays import LinearDelays
from .jacobian import PreciseJacobian
from .kinks import kinks
from .modes import Mode, modes
from .symbolic_jacobians import SymbolicJacobians, symbolic_jacobians

if TYPE_CHECKING:
    import control
    from matplotlib.figure import Figure

T = TypeVar("T")

_FEWEST_ROUNDED_DIGITS = 4  # as in 0.3333, which is how many programs print a third
_GAIN_MARGIN = 100  # rounding in the data may move a gain by 1 % before the result says so
_KEYS = (
    *("states", "inputs", "disturbances", "outputs", "sample_time", "A", "B", "C", "D", "Bd", "Dd"),
    *("poles", "zeros", "rhp_poles", "rhp_zeros", "stable", "stabilizable", "detectable"),
    *("normal_rank", "gain", "delay", "constraints", "notes"),
)


@checks_features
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
    Where the rounding of the model's own numbers could, `doubts` says so.
    """
    if trim:
        point = find_equilibrium(model, target=target, free=free)
    elif target or free:
        raise InputError("targets and freed inputs need trimming: leave out them or `trim=False`")
    else:
        point = OperatingPoint(model, is_equilibrium=False)
        evaluate(model)  # refuses a point outside the model's domain
    linear = linearized_at(point) if trim else _as_given(point)
    if not all(np.isfinite(matrix).all() for matrix in (linear.A, linear.B, linear.C, linear.D)):
        raise AnalysisError(
            f"a derivative of {model.name} overflows at this point: rescale the model"
        )
    return linear


@dataclass(frozen=True, repr=False, eq=False)
class Linearization(Result, report="analysis.linearization"):
    """`dx = A x + B u + Bd d` and `y = C x + D u + Dd d`, in deviations from `point`.

    For a discrete model `dx` is the next state, and "right half-plane" means outside the unit
    circle. Everything but the matrices is worked out when first asked for.

    Of a model with dead time, `transfer` and `response` are exact. The matrices leave out a `delay`
    that all channels share, and have further states for any other, as `notes` says.
    """

    point: OperatingPoint
    _jacobian: PreciseJacobian
    _delays: LinearDelays | None = None

    @property
    def delay(self) -> float:
        """The dead time from every input to every output, which the matrices leave out."""
        return self._delays.common if self._delays else 0.0

    @property
    def model(self) -> Model:
        return self.point.model

    @property
    def sample_time(self) -> float | None:
        return self.model.sample_time

    @property
    def states(self) -> tuple[str, ...]:
        """Those of the model, but for one that each constraint fixes."""
        return self._jacobian.states

    @property
    def constraints(self) -> tuple[str, ...]:
        """The invariants on which the linear model lives."""
        return tuple(self._jacobian.constraints)

    @property
    def tangent(self) -> Array:
        """How each state of the model moves with `states`: the identity, without constraints."""
        return self._jacobian.tangent.copy()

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
        return _verdict(self.spectrum).on_side(1)

    @property
    def marginal_poles(self) -> Complexes:
        return self.spectrum.on_side(0)

    @property
    def unstable_zeros(self) -> Complexes:
        return _verdict(self._zeros[0]).on_side(1)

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
        return _verdict(self.spectrum).is_stable

    @property
    def stabilizable(self) -> bool:
        return self.stable or _verdict(self._uncontrollable).is_stable

    @property
    def detectable(self) -> bool:
        return self.stable or _verdict(self._unobservable).is_stable

    @cached_property
    def modes(self) -> tuple[Mode, ...]:
        return modes(self.spectrum, self._uncontrollable, self._unobservable, self.sample_time)

    @cached_property
    def kinks(self) -> tuple[str, ...]:
        """The equations whose switch, corner or infinite slope the point sits on."""
        jacobian = self._jacobian
        model = jacobian.model if "delay" in self.model.features else self.model
        return tuple(with_enough_precision(lambda: kinks(model, jacobian.point()[0])))

    @cached_property
    def doubts(self) -> tuple[Doubt, ...]:
        """The answers that depend on how the model's rounded numbers are read."""
        found = [self.spectrum.doubt or self._nearly_conserved()]
        found += [self._uncontrollable.doubt] if self.inputs else []
        found += [self._unobservable.doubt] if self.outputs else []
        if self.inputs and self.outputs:
            found += [self._zeros[0].doubt, self._gain_doubt]
        return tuple(doubt for doubt in found if doubt)

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.point.notes, *self._report().notes(self))

    @property
    def gain(self) -> Array:
        """The steady-state gain, outputs by inputs; infinite where a channel integrates."""
        doubts = filter(None, (self.spectrum.doubt, self._gain_doubt))
        if doubt := next((doubt for doubt in doubts if doubt.changes_verdict), None):
            doubt.warn()
        return gain.channel_gains(self) if self._gain.value is None else self._gain.value.copy()

    @cached_property
    def state_space(self) -> StateSpace:
        """A, B, C and D for further arithmetic, with the exact Jacobian behind them."""
        system = StateSpace(self.A, self.B, self.C, self.D, self.sample_time)
        return system.with_source(self._jacobian.source(self.inputs, self.outputs))

    def transfer(self, s: ArrayLike) -> Complexes:
        """The transfer matrix at a complex s, or z if discrete; an array adds a first axis."""
        points = _numbers("s", s, complex)
        if self._delays is None:
            return self._balanced.evaluate(points)
        values = self._delays.transfer(points)
        # A pole of the model cut open at its delays, as at s = 0, need not be one of the whole.
        if (is_lost := ~np.isfinite(values).all(axis=(-2, -1))).any():
            lag = np.exp(-points[is_lost] * self.delay)[:, None, None]
            rational = self._balanced.evaluate(points[is_lost])
            values[is_lost] = np.multiply(rational, lag, out=rational, where=np.isfinite(rational))
        return values

    def response(self, frequencies: ArrayLike) -> Complexes:
        """The frequency response, by frequency (radians per unit time), output and input."""
        frequencies = _numbers("frequencies", frequencies, float)
        if self._delays:
            return self.transfer(1j * frequencies)
        return self._balanced.response(frequencies)

    def select(
        self, *, inputs: Iterable[str] | None = None, outputs: Iterable[str] | None = None
    ) -> Linearization:
        """Other channels at the same point, chosen as in `Model.select`."""
        point = replace(self.point, model=self.model.select(inputs=inputs, outputs=outputs))
        if self._delays:
            return linearized_at(point, self._delays.order)
        is_known = set(point.model.outputs) <= set(self._jacobian.model.outputs)
        return Linearization(point, self._jacobian if is_known else PreciseJacobian(point))

    def _formulas(self) -> Formulas:
        return self.symbolic()._formulas()

    def symbolic(self) -> SymbolicJacobians:
        """The Jacobians as formulas, valid at any point: `A, B, C, D = linear.symbolic()`."""
        return symbolic_jacobians(self._without_delay().model)

    def to_model(self) -> Model:
        """The linear model as a `Model` in the plant's own names and values, not in deviations."""
        if self._delays is None:
            return other_forms.to_model(self)
        cut = self._delays.cut
        opened = linearized_at(replace(self.point, model=cut.model)).to_model()
        delayed = {d.name: ex.apply("delay", ex.symbol(d.source), d.time) for d in cut.delays}
        return cut.joined(opened, delayed)

    def minimal(self) -> Model:
        """A minimal realisation: `to_model` without the modes that no signal moves or shows."""
        if self._delays:
            return self._without_delay().minimal()
        signals = [*self.inputs, *self.disturbances]
        B, D = np.hstack([self.B, self.Bd]), np.hstack([self.D, self.Dd])
        system = StateSpace(self.A, B, self.C, D, self.sample_time)
        source = self._jacobian.source(signals, self.outputs)
        return other_forms.realized(self, system.with_source(source).minimal())

    def to_control(self) -> control.StateSpace:
        """python-control's `StateSpace` from the inputs to the outputs, with their names."""
        return other_forms.to_state_space(self._without_delay())

    def save_mat(self, path: str | PathLike[str]) -> None:
        """Writes the matrices, names and operating point for MATLAB and Octave."""
        other_forms.save_mat(self._without_delay(), path)

    def plot(self, kind: str | None = None) -> Figure:
        """A plot of the `poles` and zeros, the `bode` diagram or the `step` response; or of all."""
        return self._figure(kind)

    def to_dict(self) -> dict[str, Any]:
        return {
            "point": self.point.values | self.point.algebraic,
            **{key: getattr(self, key) for key in _KEYS},
            "modes": [asdict(mode) for mode in self.modes],
            "doubts": [doubt.to_dict() for doubt in self.doubts],
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return linearized_at, (self.point, self._delays and self._delays.order)

    def _without_delay(self) -> Linearization:
        """With every delay approximated, for the forms that cannot hold one."""
        if self._delays is None:
            return self
        warn(
            f"this form cannot hold the dead time of {self.model.name}, so it has Padé "
            f"approximants of order {PADE_ORDER} in its place. `response()` is exact."
        )
        jacobian = LinearDelays(self.point, PADE_ORDER).jacobian()
        return Linearization(replace(self.point, model=jacobian.model), jacobian)

    @cached_property
    def _blocks(self) -> list[list[Array]]:
        signals, size = (*self.inputs, *self.disturbances), len(self.states)
        matrix = self._decide(
            lambda system: to_floats([*system.dynamics, *system.outputs], size + len(signals)),
            signals,
            self.outputs,
        ).value
        return [
            np.hsplit(rows, [size, size + len(self.inputs)]) for rows in np.vsplit(matrix, [size])
        ]

    @cached_property
    def _balanced(self) -> StateSpace:
        return self.state_space.balanced()

    @cached_property
    def spectrum(self) -> Spectrum:
        """The poles with their sides of the stability boundary."""
        with progress("Finding poles and zeros"):
            return self.state_space.spectrum

    @cached_property
    def _zeros(self) -> tuple[Spectrum, int]:
        return self._zeros_between(self.inputs, self.outputs, "zeros")

    @cached_property
    def _uncontrollable(self) -> Spectrum:
        return self._zeros_between(self.inputs, (), "uncontrollable modes")[0]

    @cached_property
    def _unobservable(self) -> Spectrum:
        return self._zeros_between((), self.outputs, "unobservable modes")[0]

    @cached_property
    def _gain(self) -> Decision[Array | None]:
        inputs, discrete = len(self.inputs), self.model.is_discrete
        question = partial(gain.static_gain, inputs=inputs, discrete=discrete)
        return self._like_the_poles(question, self.inputs, self.outputs)

    @property
    def _gain_doubt(self) -> Doubt | None:
        found = self._gain
        if found.is_rounded:
            return Doubt("steady-state gain", "rounded", changes_verdict=found.value is None)
        return Doubt("steady-state gain", "written") if found.margin < _GAIN_MARGIN else None

    def _zeros_between(
        self, inputs: tuple[str, ...], outputs: tuple[str, ...], subject: str
    ) -> tuple[Spectrum, int]:
        def question(system: SystemMatrix) -> tuple[Spectrum, int]:
            matrix, rank = zero_dynamics(system)
            return eigenvalues(matrix, discrete=self.model.is_discrete), rank

        with progress("Finding poles and zeros"):
            found = self._like_the_poles(question, inputs, outputs)
        (roots, rank), other = found.value, found.alternative[0] if found.alternative else None
        return with_doubt(Decision(roots, other, found.is_rounded), subject), rank

    def _nearly_conserved(self) -> Doubt | None:
        """Whether there is no integrator, but the last digits of typed numbers could give one."""
        origin = int(self.model.is_discrete)
        if not self.states or (self.poles == origin).any():
            return None
        with suppress(np.linalg.LinAlgError):
            inverse = np.linalg.inv(self.A - origin * np.eye(len(self.states)))
            # The most that the determinant changes with the entries, both relatively.
            if abs(self.A * inverse.T).sum() < 10 ** (_FEWEST_ROUNDED_DIGITS - 1):
                return None
        found = self._decide(
            lambda system: without_integrator(list(system.dynamics), origin) is not None,
            digits=_FEWEST_ROUNDED_DIGITS,
        )
        return None if found.alternative in (None, found.value) else Doubt("poles", "last_digits")

    def _like_the_poles(
        self, question: Callable[[SystemMatrix], T], inputs: Sequence[str], outputs: Sequence[str]
    ) -> Decision[T]:
        """If the poles had to take the numbers as written, so does this answer."""
        if self.spectrum.doubt and self.spectrum.doubt.kind == "written":
            source = self._jacobian.source(inputs, outputs)
            return Decision(with_enough_precision(lambda: as_written(lambda: question(source()))))
        return self._decide(question, inputs, outputs)

    def _decide(
        self,
        question: Callable[[SystemMatrix], T],
        inputs: Sequence[str] = (),
        outputs: Sequence[str] = (),
        digits: int = FLOAT_DIGITS,
    ) -> Decision[T]:
        source = self._jacobian.source(inputs, outputs)
        return with_enough_precision(lambda: decide(lambda: question(source()), digits=digits))


def _as_given(point: OperatingPoint) -> Linearization:
    """The linearization at a point that may or may not be at rest, or in steady motion."""

    def is_steady(linear: Linearization) -> bool:
        return with_enough_precision(linear._jacobian.point)[1]

    linear = linearized_at(point)
    if not is_steady(linear) and (rates := running_rates(point.model, may_run(point.model))):
        moving = linearized_at(replace(point, rates=rates))
        linear = moving if is_steady(moving) else linear
    return replace(linear, point=replace(linear.point, is_equilibrium=is_steady(linear)))


def without_running(linear: Linearization) -> Linearization:
    """The same point, with the running states that no output shows held as parameters."""
    shown = ex.names_in(linear.model.linked_outputs)
    if unseen := [name for name in linear.point.rates if name not in shown]:
        return linearized_at(replace(linear.point, model=with_states_held(linear.model, unseen)))
    return linear


def _verdict(spectrum: Spectrum) -> Spectrum:
    """The spectrum, with a warning if a verdict on it rests on a doubt."""
    if spectrum.doubt:
        spectrum.doubt.warn()
    return spectrum


def _numbers(name: str, values: ArrayLike, kind: type) -> np.ndarray:
    try:
        return np.asarray(values, dtype=kind)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a {'real ' * (kind is float)}number or an array of them, not "
            f"{values!r}. For formulas, use the matrices of `symbolic()`."
        ) from None


def linearized_at(point: OperatingPoint, pade_order: int | None = None) -> Linearization:
    """With a `pade_order`, the matrices approximate every delay, and leave none out."""
    if "delay" not in point.model.features:
        return Linearization(point, PreciseJacobian(point))
    delays = LinearDelays(point, pade_order)
    return Linearization(point, delays.jacobian(), delays)
