"""A record beside what the fitted model makes of it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ...common.arrays import Array
from ...common.errors import SimulationError
from ..recordings import Record
from .descent import Point, descend
from .shooting import Shooting

_SHARE_FOR_START = 1 / 20  # of a record that is not fitted: all that its initial state may see
# A state that so short a stretch barely shows would run wild, so it is drawn weakly to the model's.
_PULL = 0.5
_NOT_AT_REST = 0.01  # the chance that noise alone would speak so strongly against a steady start


@dataclass(frozen=True, eq=False)
class Prediction:
    """The model's `outputs` at the times of the record's measurements, from the state `initial`.

    If the run failed, `failure` says why, and the outputs are NaN.
    """

    record: Record
    outputs: Mapping[str, Array]
    initial: Mapping[str, float]
    failure: str = ""

    @property
    def residuals(self) -> dict[str, Array]:
        """Measurement less model."""
        return {name: self.record.measured[name].values - y for name, y in self.outputs.items()}

    def to_dict(self) -> dict[str, Any]:
        figures = {"rms": pooled_rms([self]), "initial": dict(self.initial)}
        return self.record.to_dict() | figures | {"failure": self.failure or None}


def pooled_rms(predictions: Iterable[Prediction]) -> dict[str, float]:
    residuals: dict[str, list[Array]] = {}
    for prediction in predictions:
        for name, own in prediction.residuals.items():
            residuals.setdefault(name, []).append(own)
    return {n: float(np.sqrt(np.mean(np.concatenate(r) ** 2))) for n, r in residuals.items()}


def predictions_at(point: Point) -> list[Prediction]:
    problem, found = point.shooting.problem, []
    values = problem.coordinates.values(point.x[: len(problem.unknowns)])
    pairs = list(zip(point.shooting.segments, point.outcomes, strict=True))
    for index, record in enumerate(problem.records):
        outputs = {}
        for name, signal in record.measured.items():
            at = problem.outputs.index(name)
            errors = [o.errors[s.outputs == at] for s, o in pairs if s.record == index]
            outputs[name] = signal.values + np.concatenate(errors)
        state = problem.start(index, values)[0].tolist()
        found.append(
            Prediction(record, outputs, dict(zip(problem.predictor.states, state, strict=True)))
        )
    return found


def predict(fitted: Point, record: Record) -> Prediction:
    """A record that was not fitted, from the initial state that its first part shows."""
    try:
        return predictions_at(Point.at(*_started(fitted, record)))[0]
    except SimulationError as error:
        outputs = {name: np.full(len(m.times), np.nan) for name, m in record.measured.items()}
        return Prediction(record, outputs, {}, str(error))


def _started(fitted: Point, record: Record) -> tuple[Shooting, Array, Array]:
    """A steady start is kept, unless the first part of the record clearly speaks against it."""
    source = fitted.shooting.problem
    values = source.coordinates.values(fitted.x[: len(source.unknowns)])[: len(source.constants)]
    state, _ = source.for_record(record, values, {}).start(0, values)
    problem = source.for_record(
        record, values, dict(zip(source.plant.states, state.tolist(), strict=False))
    )
    z, noise = problem.coordinates.guess, np.where(source.counts > 0, fitted.noise, problem.spread)
    head = Shooting(
        problem, [[record.start, record.start + _SHARE_FOR_START * (record.end - record.start)]]
    )
    free = np.array([unknown.record is not None for unknown in problem.unknowns])
    if free.any() and len(head.segments[0].measured):
        head.pull = _PULL
        found = descend(guess := Point.at(head, z, noise), lambda _: None, free=free)
        gain = (guess.squares - found.squares) / fitted.correlation_length
        if not source.steady or special.chdtrc(free.sum(), gain) < _NOT_AT_REST:
            z = found.x
    return Shooting(problem), z, noise
