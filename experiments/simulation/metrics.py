"""How well a loop did: error, spread, overshoot, settling time and valve travel."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError
from ...common.result import Result
from ...symbolic.names import reference_name

if TYPE_CHECKING:
    from .trajectory import Trajectory

_STAY = 0.1  # the closing share of a response that must lie within the band
_RESOLUTION = 1e-7  # smaller relative errors are the integrator's


@dataclass(frozen=True, repr=False)
class Metrics(Result, report="experiments.metrics"):
    """Each measure by the name of its signal.

    `iae`, `max_error`, `overshoot` (a fraction of the step) and `settling_time` cover the signals
    that have a reference or, if none has, the outputs against their final values. `travel` covers
    the inputs, and `variance` both. None means that there was no step, or no settling.
    """

    iae: Mapping[str, float]
    max_error: Mapping[str, float]
    overshoot: Mapping[str, float | None]
    settling_time: Mapping[str, float | None]
    variance: Mapping[str, float]
    travel: Mapping[str, float]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def rows(self) -> dict[tuple[str, str], float | str | None]:
        """Each measure as a table shows it, by signal and heading."""
        return dict(self._report().cells(self))


def measure(trajectory: Trajectory, *, start: float | None = None, band: float = 0.02) -> Metrics:
    """Measure a run from `start`, or else from its own `measure_from`.

    Without `start`, IAE, variance and travel come from the integrator's steps. All else comes from
    the kept points, so keep enough of them. Overshoot and settling time describe the response to
    the reference's first change, up to its next, or else to switching on. `band` is the share of
    the step, or of the largest error if there is no step, within which a signal has settled.
    """
    begin = trajectory.measure_from if start is None else start
    if not 0 < band < 1:
        raise InputError(f"band is a share of the step, such as 0.02, not {band}.")
    window = trajectory.time >= begin
    if np.count_nonzero(window) < 2:
        raise InputError(f"Fewer than two points were kept from t = {begin:g}: start earlier.")
    time = trajectory.time[window]
    signals = {name: values[window] for name, values in trajectory.signals.items()}
    targets = {name: signals[reference_name(name)] for name in trajectory.iae} or {
        name: np.full_like(time, signals[name][-1])
        for name in trajectory.outputs or trajectory.states
    }
    errors = {name: np.abs(signals[name] - target) for name, target in targets.items()}
    acting = time >= (trajectory.switch_on if trajectory.switch_on < time[-2] else 0)
    responses = {
        name: _response(time[acting], signals[name][acting], target[acting], band)
        for name, target in targets.items()
    }

    iae = {name: _integral(time, error) for name, error in errors.items()}
    variance = {name: _variance(time, signals[name]) for name in [*targets, *trajectory.inputs]}
    travel = {name: float(np.abs(np.diff(signals[name])).sum()) for name in trajectory.inputs}
    if start is None:
        iae |= trajectory.iae
        variance = {name: trajectory.variance[name] for name in variance}
        travel = {name: trajectory.travel[name] for name in travel}
    return Metrics(
        iae=iae,
        max_error={name: float(error.max()) for name, error in errors.items()},
        overshoot={name: overshoot for name, (overshoot, _) in responses.items()},
        settling_time={name: settling for name, (_, settling) in responses.items()},
        variance=variance,
        travel=travel,
    )


def _integral(time: Array, values: Array) -> float:
    return float(np.diff(time) @ (values[1:] + values[:-1]) / 2)


def _variance(time: Array, values: Array) -> float:
    span = time[-1] - time[0]
    return _integral(time, (values - _integral(time, values) / span) ** 2) / float(span)


def _response(
    time: Array, values: Array, reference: Array, band: float
) -> tuple[float | None, float | None]:
    """The overshoot and the settling time."""
    first, stop = _first_move(reference)
    target = reference[stop - 1]
    step = target - values[max(first - 1, 0)]
    time, error = time[first:stop], values[first:stop] - target
    largest = np.abs(error).max()
    if largest <= _RESOLUTION * abs(target):
        return None, 0.0
    # A signal that starts near its target and is thrown far off meets a disturbance, not a step.
    if abs(step) <= (_RESOLUTION if first else 0.1) * largest:
        return None, _settling_time(time, np.abs(error), band * largest)
    overshoot = max(float((error / step).max()), 0.0)
    return overshoot, _settling_time(time, np.abs(error), band * abs(step))


def _first_move(reference: Array) -> tuple[int, int]:
    """From the first point at which the reference has changed until, having rested, it moves on."""
    moving = np.diff(reference) != 0
    starts = np.flatnonzero(moving & ~np.append(False, moving[:-1])) + 1
    first, stop = [*starts, len(reference), len(reference)][:2]
    # A change at the very end has no response to measure.
    return (int(first), int(stop)) if first < len(reference) - 1 else (0, int(first))


def _settling_time(time: Array, error: Array, tolerance: float) -> float | None:
    outside = np.flatnonzero(error > tolerance)
    if not outside.size:
        return 0.0
    last = outside[-1]
    if last >= (1 - _STAY) * (len(time) - 1):
        return None
    share = (error[last] - tolerance) / (error[last] - error[last + 1])
    return float(time[last] + share * (time[last + 1] - time[last]) - time[0])
