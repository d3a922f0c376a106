"""The result of one run."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

from ...common.arrays import Array
from ...common.errors import InputError, SimulationError, suggest, warn
from ...common.result import Result
from ...common.vector_names import find_array, read_by_name, spread_names
from ...data.csv_writer import data_frame, write_csv
from .event_log import Occurrence
from .metrics import Metrics, measure
from .step_finding import Prehistory

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURES = ("final", "min", "max", "mean", "variance", "travel", "iae")


@dataclass(frozen=True, repr=False, eq=False)
class Trajectory(Result, report="experiments.trajectory"):
    """Signals against time: `trajectory.time` and `trajectory["name"]` are arrays.

    A vector's name gives a row for each time, and in the figures a whole vector.

    The figures (`min`, `max`, `mean`, `variance`, `travel`, `iae`) come from the integrator's own
    steps, so they do not depend on which times were recorded.
    """

    name: str
    time: Array
    signals: Mapping[str, Array]
    units: Mapping[str, str]
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    disturbances: tuple[str, ...]
    outputs: tuple[str, ...]
    references: tuple[str, ...]
    final: dict[str, float]
    min: dict[str, float]
    max: dict[str, float]
    mean: dict[str, float]
    variance: dict[str, float]
    travel: dict[str, float]
    """The sum of all rises and falls."""
    iae: dict[str, float]
    """The integral of |name - name_ref|, for each signal that has a reference."""
    held: dict[str, int]
    """For each law that can hold its output on NaN, how often it did."""
    fallback_time: dict[str, float]
    """For each law that has a fallback, how long it was in it since `measure_from`."""
    noise_time: float | None
    """How long continuous laws saw each draw of noise, if they saw any."""
    end_time: float
    """When the `final` values hold."""
    switch_on: float
    measure_from: float
    method: str
    steps: int
    warnings: tuple[str, ...]
    _prehistory: Prehistory
    time_unit: str = ""
    events: tuple[Occurrence, ...] = ()
    """Each firing of an event, in order. The signal `<event>_count` counts them."""

    def __post_init__(self) -> None:
        read_by_name(self, ("signals", *_FIGURES))

    def __getitem__(self, name: str) -> Array:
        if name not in self:
            raise InputError(
                f"'{name}' was not recorded. {suggest(str(name), self.signals)} "
                "To record a definition, name it in `watch=`."
            )
        return self.signals[name]

    def __contains__(self, name: object) -> bool:
        return name in self.signals or find_array(name, self.signals) is not None

    def to_dict(self) -> dict[str, Any]:
        keys = (*_FIGURES, "held", "fallback_time", "noise_time", "method", "steps")
        return {key: getattr(self, key) for key in keys} | {
            "events": [occurrence._asdict() for occurrence in self.events],
            "warnings": list(self.warnings),
        }

    def plot(self, names: Iterable[str] | None = None) -> Figure:
        """One panel a signal: by default the outputs, the inputs and the disturbances that vary."""
        return self._figure(None if names is None else spread_names(names, self.signals))

    def metrics(self, *, start: float | None = None, band: float = 0.02) -> Metrics:
        """Overshoot, settling time and the other figures of merit, from `start` or `measure_from`.

        The step is the first change of the reference from then on, or else switching on. `band` is
        the share of it, or of the largest error if there is no step, within which a signal has
        settled. Without `start`, IAE, variance and travel come from the integrator's steps. All
        else comes from the kept points, with a warning where they prove too coarse.
        """
        metrics = measure(self, self._prehistory, start=start, band=band)
        for message in metrics.warnings.values():
            warn(message)
        return metrics

    def to_csv(self, path: str | PathLike[str]) -> None:
        write_csv(path, {"t" if "time" in self.signals else "time": self.time, **self.signals})

    def to_pandas(self) -> Any:
        """A DataFrame indexed by time."""
        return data_frame(self.signals, index=self.time)


class RunError(SimulationError):
    """A run that stopped at `time`. `trajectory` is what came before; None if nothing did."""

    def __init__(
        self, message: str, time: float = 0.0, trajectory: Trajectory | None = None
    ) -> None:
        super().__init__(message)
        self.time, self.trajectory = time, trajectory
