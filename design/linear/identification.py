"""A second-order model of a plant, unstable or not, from a step under proportional control."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...common.arguments import finite
from ...common.arrays import Complexes
from ...common.errors import warn
from ...common.result import Result
from ...numerics.state_space import Matrix
from ...symbolic import DesignError, InputError, Model, Variable
from ...symbolic.graph import expression as ex
from ..law import LawBuilder
from .step_fit import first_order_misfit, fit_step, step_basis

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEWEST_SAMPLES = 10
_LEAST_FIT, _GOOD_FIT = 0.5, 0.9
_LEAST_STEP = 1e-3  # of the reference's largest change; a smaller one is the record's rounding
# Two more coefficients fit noise a little better, so the second order must gain more than that.
_BETTER_FIT = 1.02
_EXACT_FIT = 1e-6  # the share of the variance that a simulation's own error leaves unexplained


@dataclass(frozen=True, repr=False, eq=False)
class Identification(Result, report="design.identification"):
    """G(s) = (b1 s + b0) / (s² + a1 s + a0), also as a `model` to design on.

    `fit` is the share of the response's variance that the model explains.
    """

    model: Model
    numerator: tuple[float, float]
    denominator: tuple[float, float, float]
    fit: float
    time: Matrix
    reference: Matrix
    measured: Matrix
    fitted: Matrix

    @property
    def poles(self) -> Complexes:
        return np.roots(self.denominator).astype(complex)

    @property
    def zeros(self) -> Complexes:
        return np.roots(self.numerator).astype(complex)

    def to_dict(self) -> dict[str, Any]:
        keys = ("numerator", "denominator", "poles", "zeros", "fit")
        return {key: getattr(self, key) for key in keys}

    def plot(self) -> Figure:
        """The recorded step and the model's response to it."""
        return self._figure()


def identify(
    time: ArrayLike,
    reference: ArrayLike,
    measured: ArrayLike,
    *,
    gain: float,
    input: str = "u",
    output: str = "y",
    bias: float = 0.0,
    limits: tuple[float, float] | None = None,
    unit: str = "",
) -> Identification:
    """Identifies the plant from one step of the reference under u = bias + gain (reference - y).

    The closed loop's response T is fitted by least squares, and G = T / (gain (1 - T)). The record
    must start at rest, and the input must not saturate. `input`, `output`, `bias`, `limits` and
    `unit` describe the model's signals, so that a law designed on it fits the real plant.
    """
    if not finite("gain", gain):
        raise InputError("gain, the proportional gain during the test, cannot be zero")
    time, reference, measured = _checked_record(time=time, reference=reference, measured=measured)
    first = _step_index(time, reference)
    rest, size = float(measured[:first].mean()), reference[-1] - reference[0]
    elapsed, response = time[first:] - time[first], (measured[first:] - rest) / size
    if not np.ptp(response):
        raise DesignError(f"{output} does not respond to the step: check that the loop was closed")
    (n1, n0), (d1, d0) = fit_step(elapsed, response)
    fitted = step_basis(elapsed, d1, d0) @ [n1, n0]
    fit = float(1 - np.var(response - fitted) / np.var(response))
    _require_usable(output, fit, np.roots([1, d1, d0]).astype(complex), elapsed, response)
    numerator = float(n1 / gain), float(n0 / gain)
    denominator = 1.0, float(d1 - n1), float(d0 - n0)
    signal = Variable(
        finite("bias", bias) + gain * (reference[0] - rest), *(limits or (-np.inf, np.inf))
    )
    model = _model(numerator, denominator, input, signal, output, Variable(rest, unit=unit))
    whole = rest + size * np.pad(fitted, (first, 0))
    return Identification(model, numerator, denominator, fit, time, reference, measured, whole)


def _checked_record(**columns: ArrayLike) -> list[Matrix]:
    arrays: list[Matrix] = []
    for name, column in columns.items():
        try:
            array = np.array(column, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be an array of numbers") from None
        if array.ndim != 1 or (arrays and len(array) != len(arrays[0])):
            raise InputError("time, reference and measured must be flat arrays of one length")
        if not np.isfinite(array).all():
            raise InputError(f"{name} is not finite at sample {np.argmin(np.isfinite(array))}")
        arrays.append(array)
    if np.any(backward := np.diff(arrays[0]) < 0):
        raise InputError(f"time runs backwards after sample {np.argmax(backward)}")
    return arrays


def _step_index(time: Matrix, reference: Matrix) -> int:
    """The first sample with the new reference."""
    changes = np.abs(np.diff(reference))
    steps = np.flatnonzero(changes > _LEAST_STEP * changes.max(initial=0.0))
    if len(steps) != 1:
        raise DesignError(
            f"the reference must step exactly once, but changes {len(steps)} times. "
            "Cut the record to one step, with some samples at rest before it."
        )
    if len(np.unique(time[steps[0] + 1 :])) < _FEWEST_SAMPLES:
        raise DesignError(
            f"fewer than {_FEWEST_SAMPLES} samples follow the step: record for longer"
        )
    return int(steps[0]) + 1


def _require_usable(
    output: str, fit: float, poles: Complexes, elapsed: Matrix, response: Matrix
) -> None:
    if fit < _LEAST_FIT:
        raise DesignError(
            f"the step gives no usable response: a stable second-order loop explains only "
            f"{100 * max(fit, 0):.0f} % of the variance of {output}. Check that the loop is stable "
            "and at rest before the step, and make the step larger than the noise."
        )
    if (
        first_order_misfit(elapsed, response) / np.var(response)
        < _BETTER_FIT * (1 - fit) + _EXACT_FIT
    ):
        raise DesignError(
            f"the response of {output} is of first order, so a second pole and a zero cannot be "
            "told from it. Raise the gain until the response overshoots."
        )
    if -poles.real.max() * elapsed[-1] < 1:
        raise DesignError(
            f"{output} does not settle within the record, so the plant's gain cannot be told. "
            "Record for longer, or choose a gain that damps the loop better."
        )
    if np.abs(poles).min() * np.median(np.diff(elapsed)) > 1:
        raise DesignError(f"{output} settles within a sample or two: sample faster")
    if fit < _GOOD_FIT:
        warn(f"the model explains only {100 * fit:.0f} % of the response: look at the plot")


def _model(
    numerator: tuple[float, float],
    denominator: tuple[float, float, float],
    input_name: str,
    signal: Variable,
    output_name: str,
    rest: Variable,
) -> Model:
    """The observer form, in which the first state is the output's departure from rest."""
    if input_name == output_name:
        raise InputError(f"the input and the output cannot both be called '{input_name}'")
    law = LawBuilder(Model(inputs={input_name: signal, output_name: rest}), "")
    coefficients = zip(("b1", "b0", "a1", "a0"), (*numerator, *denominator[1:]), strict=True)
    b1, b0, a1, a0 = (law.parameter(name, value) for name, value in coefficients)
    moved = ex.symbol(input_name) - law.parameter(f"{input_name}_rest", signal.value)
    first, second = law.state("x1"), law.state("x2")
    law.set_dynamics(first, second - a1 * first + b1 * moved)
    law.set_dynamics(second, b0 * moved - a0 * first)
    law.output(output_name, law.parameter(f"{output_name}_rest", rest.value) + first)
    return law.build().replace(
        name="identified",
        description="Second-order model, identified from a step under proportional control",
        inputs={input_name: signal},
    )
