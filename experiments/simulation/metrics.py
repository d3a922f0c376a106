"""How well a loop did: error, spread, the response to a step, and valve travel."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ...common.arrays import Array
from ...common.errors import InputError, listing
from ...common.result import Result
from ...symbolic.angles import period_of, short_way
from ...symbolic.names import reference_name
from .step_finding import Prehistory, response_of
from .step_response import RESOLUTION, held

if TYPE_CHECKING:
    from .trajectory import Trajectory

_PEAK_MEASURES = ["max_error", "overshoot", "undershoot"]
_MISSED_SHARE = 0.01  # of a signal's range: a peak that the points miss by more is reported
_INTEGRAL_ERROR = 0.05  # an integral over the points may differ by this from the integrator's


@dataclass(frozen=True, repr=False)
class Metrics(Result, report="experiments.metrics"):
    """Each measure by the name of its signal.

    `travel` covers the inputs. The others cover the signals that have a reference or, if none has,
    the outputs against their final values; `variance` covers both. `overshoot` and `undershoot` are
    fractions of the step, and `rise_time` is from 10 % to 90 % of it. None means that there was no
    step, no rise or no settling. `warnings` says where the kept points are too coarse.
    """

    iae: Mapping[str, float]
    max_error: Mapping[str, float]
    overshoot: Mapping[str, float | None]
    settling_time: Mapping[str, float | None]
    variance: Mapping[str, float]
    travel: Mapping[str, float]
    rise_time: Mapping[str, float | None]
    undershoot: Mapping[str, float | None]
    warnings: Mapping[str, str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def rows(self) -> dict[tuple[str, str], float | str | None]:
        """Each measure as a table shows it, by signal and heading."""
        return dict(self._report().cells(self))


def measure(
    run: Trajectory, prehistory: Prehistory, *, start: float | None, band: float
) -> Metrics:
    """See `Trajectory.metrics`."""
    begin = run.measure_from if start is None else start
    if not 0 < band < 1:
        raise InputError(f"`band=` is a share of the step, such as 0.02, not {band}.")
    kept = run.time >= begin
    if np.count_nonzero(kept) < 2:
        raise InputError(f"Fewer than two points were kept from t = {begin:g}: start earlier.")
    points = _Quadrature(run.time[kept], is_held=bool(prehistory.plant.sample_time))
    targets = {name: run[reference_name(name)] for name in run.iae} or {
        name: np.full_like(run.time, run[name][-1]) for name in run.outputs or run.states
    }
    errors = {name: _error(run, prehistory, name, target)[kept] for name, target in targets.items()}
    iae = {name: points.integral(error) for name, error in errors.items()}
    variance = {name: points.variance(run[name][kept]) for name in [*targets, *run.inputs]}
    travel = {name: _travel(run[name][kept]) for name in run.inputs}
    if start is None:
        iae |= run.iae
        variance = {name: run.variance[name] for name in variance}
        travel = {name: run.travel[name] for name in travel}

    responses = {
        name: response_of(run, prehistory, name, target, begin=begin, band=band)
        for name, target in targets.items()
    }
    coarse = {
        name: [] if start is None else [*_coarse_integrals(run, prehistory, name, points.is_held)]
        for name in variance
    }
    for name, response in responses.items():
        if _misses_a_peak(run, name):
            coarse[name] += ["max_error"] if response.overshoot is None else _PEAK_MEASURES
        coarse[name] += response.coarse
    return Metrics(
        iae=iae,
        max_error={name: float(error.max()) for name, error in errors.items()},
        overshoot={name: response.overshoot for name, response in responses.items()},
        settling_time={name: response.settling_time for name, response in responses.items()},
        variance=variance,
        travel=travel,
        rise_time={name: response.rise_time for name, response in responses.items()},
        undershoot={name: response.undershoot for name, response in responses.items()},
        warnings={
            name: f"the kept points are too coarse for the {listing(measures)} of {name}. "
            "Keep more with `times=`, or shorten the run."
            for name, measures in coarse.items()
            if measures
        },
    )


def _error(run: Trajectory, prehistory: Prehistory, name: str, target: Array) -> Array:
    return np.abs(short_way(run[name] - target, period_of(prehistory.plant, name)))


def _misses_a_peak(run: Trajectory, name: str) -> bool:
    """The integrator's own extremes show what lies between the points."""
    values = run[name][run.time >= run.measure_from]
    low, high = run.min[name], run.max[name]
    missed = max(high - values.max(), values.min() - low) if values.size else 0.0
    allowed = max(_MISSED_SHARE * (high - low), RESOLUTION * max(abs(low), abs(high)))
    return bool(missed > allowed)


def _coarse_integrals(
    run: Trajectory, prehistory: Prehistory, name: str, is_held: bool
) -> Iterator[str]:
    """Those that the points get wrong over the span for which the integrator has them."""
    kept = run.time >= run.measure_from
    points, values = _Quadrature(run.time[kept], is_held), run[name][kept]
    if len(values) < 2:
        return
    scale = RESOLUTION * np.abs(values).max()
    pairs = {"variance": (points.variance(values), run.variance[name], scale**2)}
    if name in run.iae:
        error = _error(run, prehistory, name, run[reference_name(name)])[kept]
        pairs["iae"] = points.integral(error), run.iae[name], scale * np.ptp(points.time)
    if name in run.inputs:
        pairs["travel"] = _travel(values), run.travel[name], scale
    for kind, (found, exact, floor) in pairs.items():
        if not math.isclose(found, exact, rel_tol=_INTEGRAL_ERROR, abs_tol=floor):
            yield kind


@dataclass(frozen=True)
class _Quadrature:
    """Integrates over the kept points, joined by lines or, as a discrete plant's are, held."""

    time: Array
    is_held: bool

    def integral(self, values: Array) -> float:
        time, values = held(self.time, values) if self.is_held else (self.time, values)
        return float(np.diff(time) @ (values[1:] + values[:-1]) / 2)

    def variance(self, values: Array) -> float:
        duration = float(np.ptp(self.time))
        return self.integral((values - self.integral(values) / duration) ** 2) / duration


def _travel(values: Array) -> float:
    return float(np.abs(np.diff(values)).sum())
