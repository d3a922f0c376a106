"""`rank_sensors`: which measurement tells most about the state."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from itertools import combinations
from typing import Any

from ...common.arguments import distinct_names
from ...common.errors import suggest
from ...common.formatting import rounded
from ...common.progress import progress
from ...common.result import Result
from ...symbolic import AnalysisError, InputError, Model
from ...symbolic.features import checks_features
from ..linear.linearization import Linearization, linearize
from .error_gains import ScaledPlant, Sensor

_MOST_CANDIDATES = 500
_TIE_DIGITS = 9  # gains that agree this far differ by rounding, and keep the model's order


@dataclass(frozen=True, repr=False)
class SensorRanking(Result, report="analysis.sensors"):
    """The candidates, best first. `ranking["y"]` or `ranking["y1", "y2"]` reads one."""

    sensors: tuple[Sensor, ...]
    horizon: float
    scales: dict[str, float]

    @property
    def best(self) -> Sensor:
        return self.sensors[0]

    def __getitem__(self, outputs: str | tuple[str, ...]) -> Sensor:
        wanted = {outputs} if isinstance(outputs, str) else set(outputs)
        for sensor in self.sensors:
            if set(sensor.outputs) == wanted:
                return sensor
        raise InputError(f"{outputs} is not among the candidates")

    def to_dict(self) -> dict[str, Any]:
        sensors = [asdict(sensor) | {"total_gain": sensor.total_gain} for sensor in self.sensors]
        return {"sensors": sensors, "horizon": self.horizon, "scales": self.scales}


@checks_features
def rank_sensors(
    plant: Model | Linearization,
    *,
    together: int = 1,
    horizon: float | None = None,
    uncertain: Iterable[str] | None = None,
    scales: Mapping[str, float] | None = None,
) -> SensorRanking:
    """Ranks the outputs, or else the states, as sensors: singly, or in sets of `together`.

    The measure is the error of a least-squares estimate of the state from the last `horizon` of
    measurements, at an equilibrium and to first order. Errors count in per cent of each quantity's
    value there, or of its entry in `scales`. `uncertain` defaults to all parameters and
    disturbances.
    """
    linear = plant if isinstance(plant, Linearization) else linearize(plant)
    if not linear.states:
        raise AnalysisError(f"{linear.model.name} has no states, so there is nothing to estimate")
    if not linear.outputs:
        linear = linear.select(outputs=linear.states)
    count = len(linear.outputs)
    if not 1 <= together <= count or math.comb(count, together) > _MOST_CANDIDATES:
        raise InputError(
            f"sets of {together} out of {count} outputs cannot be ranked: there must be between 1 "
            f"and {_MOST_CANDIDATES} such sets. Choose other outputs or another number."
        )
    scaled = ScaledPlant(linear, _constants(linear.model, uncertain), dict(scales or {}), horizon)
    candidates = list(combinations(linear.outputs, together))
    sensors = []
    with progress("Ranking sensors", len(candidates)) as advance:
        for outputs in candidates:
            sensors.append(scaled.sensor(outputs))
            advance()
    sensors.sort(key=lambda sensor: rounded(sensor.total_gain, _TIE_DIGITS))
    return SensorRanking(tuple(sensors), scaled.horizon, scaled.scales)


def _constants(model: Model, uncertain: Iterable[str] | None) -> list[str]:
    if uncertain is None:
        return [*model.parameters, *model.disturbances]
    known = [*model.parameters, *model.disturbances, *model.inputs]
    names = distinct_names(uncertain)
    for name in names:
        if name not in known:
            raise InputError(f"{model.name} has no constant '{name}'. {suggest(name, known)}")
    return names
