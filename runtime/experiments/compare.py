"""Several controllers on one plant under the same test, in one table and one plot."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from ...symbolic import InputError, Model, SimulationError
from ...symbolic.display import Result, table
from ...symbolic.errors import located
from ...symbolic.figures import label
from ...symbolic.names import unique_name
from ...symbolic.progress import progress
from ..data.writer import write_csv
from ..metrics import Metrics, measure
from ..options import Controller
from ..plots import add_legend, chosen_names, time_panels
from ..simulator import simulate
from ..trajectory import RunError, Trajectory

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Candidate: TypeAlias = Model | Controller | Sequence[Model | Controller] | None

_BY_NAME = ("values", "signals", "delay", "noise")
_FOR_CONTROLLERS = ("sample_time", "discretization", "switch_on", "noise", "noise_time")


@dataclass(frozen=True, repr=False)
class Comparison(Result):
    """By each controller's label: its run, and either its metrics or why it counts as unstable."""

    labels: tuple[str, ...]
    trajectories: Mapping[str, Trajectory]
    metrics: Mapping[str, Metrics]
    unstable: Mapping[str, str]

    def to_dict(self) -> dict[str, Any]:
        metrics = {name: self.metrics[name].to_dict() for name in self.metrics}
        return {"controllers": self.labels, "metrics": metrics, "unstable": dict(self.unstable)}

    def __str__(self) -> str:
        columns = {name: metrics.rows() for name, metrics in self.metrics.items()}
        rows: list[list[object]] = [
            [*key, *(columns[n].get(key) if n in columns else "unstable" for n in self.labels)]
            for key in dict.fromkeys(key for column in columns.values() for key in column)
        ]
        parts = [table(rows, ["signal", "measure", *self.labels])] if rows else []
        parts += ["Smaller is better. IAE integrates the error; travel adds up an input's moves."][
            : len(rows)
        ]
        parts += [f"{name} is unstable: {reason}" for name, reason in self.unstable.items()]
        return "\n\n".join(parts)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one row a controller, with columns such as `P_in.iae`."""
        cells: dict[str, dict[str, float]] = {}
        for controller, metrics in self.metrics.items():
            for kind, values in metrics.to_dict().items():
                for name, value in values.items():
                    cells.setdefault(f"{name}.{kind}", {})[controller] = value
        columns = {
            key: np.array([column.get(name) for name in self.labels], dtype=float)
            for key, column in cells.items()
        }
        reasons = [self.unstable.get(name, "") for name in self.labels]
        write_csv(path, {"controller": self.labels, **columns, "unstable": reasons})

    def plot(self, names: Sequence[str] | None = None) -> Figure:
        """All runs on the same axes, which are scaled to the stable ones."""
        runs = list(self.trajectories.values())
        if not runs:
            raise SimulationError("Every run failed at its start, so there is nothing to plot.")
        names = chosen_names(runs, names)
        figure, axes = time_panels(runs, names)
        for name, panel in zip(names, axes, strict=True):
            for key, run in sorted(self.trajectories.items(), key=lambda x: x[0] in self.unstable):
                is_unstable = key in self.unstable
                if is_unstable and self.metrics:
                    panel.set_ylim(panel.get_ylim())
                if name in run.signals:
                    panel.plot(
                        run.time,
                        run[name],
                        color=f"C{self.labels.index(key)}",
                        lw=0.8 if is_unstable else 1.4,
                        zorder=1.9 if is_unstable else 2,
                        label=label(f"{key} (unstable)" if is_unstable else key),
                    )
        add_legend(figure, axes)
        return figure


def compare(
    plant: Model,
    controllers: Mapping[str, Candidate] | Sequence[Candidate],
    *,
    until: float,
    band: float = 0.02,
    **options: Any,
) -> Comparison:
    """Simulate the plant under each controller, with the same options and the same noise.

    A candidate is what `simulate` takes as `controller`; None is the open loop. A value or signal
    for a name that only some laws have goes to those alone. Measures count from `switch_on`
    unless `measure_from` is given. A run that fails or grows without bound is marked unstable.
    """
    candidates = _labelled(controllers)
    laws = [law for candidate in candidates.values() for law in _laws(candidate)]
    options = {key: value for key, value in options.items() if value is not None}
    if options.get("switch_on", until) < until:
        options.setdefault("measure_from", options["switch_on"])
    trajectories, unstable = {}, {}
    with progress("Comparing", len(candidates)) as advance:
        for name, candidate in candidates.items():
            own = _options_for(plant, _laws(candidate), laws, options)
            with located(name), warnings.catch_warnings(record=True) as caveats:
                trajectory, reason = _run(plant, until=until, controller=candidate, **own)
            for caveat in caveats:
                warnings.warn(f"{name}: {caveat.message}", caveat.category, stacklevel=2)
            if trajectory is not None:
                trajectories[name] = trajectory
            if reason:
                unstable[name] = reason
            advance()
    metrics = {n: measure(run, band=band) for n, run in trajectories.items() if n not in unstable}
    return Comparison(tuple(candidates), trajectories, metrics, unstable)


def _labelled(controllers: Mapping[str, Candidate] | Sequence[Candidate]) -> dict[str, Candidate]:
    if not isinstance(controllers, Mapping | Sequence) or not controllers:
        raise InputError("Give the controllers to compare as a list, or as a mapping from labels.")
    if isinstance(controllers, Mapping):
        return {str(name): candidate for name, candidate in controllers.items()}
    labelled: dict[str, Candidate] = {}
    for candidate in controllers:
        name = " + ".join(law.name for law in _laws(candidate)) or "open loop"
        labelled[unique_name(name, labelled)] = candidate
    return labelled


def _laws(candidate: Candidate) -> list[Model]:
    parts = (
        candidate if isinstance(candidate, Sequence) else [] if candidate is None else [candidate]
    )
    laws = [part.law if isinstance(part, Controller) else part for part in parts]
    if not all(isinstance(law, Model) for law in laws):
        raise InputError(f"A controller is a Model, a Controller or a list of them: {candidate!r}")
    return laws


def _names_of(laws: Sequence[Model]) -> set[str]:
    return {
        f"{prefix}{name}"
        for law in laws
        for name in law.linked
        for prefix in ("", "controller.", f"{law.name}.")
    }


def _options_for(
    plant: Model, own: Sequence[Model], laws: Sequence[Model], options: Mapping[str, Any]
) -> dict[str, Any]:
    """The options without what only other candidates understand, and with their references."""
    references = {f"{name}_ref" for name in (*plant.states, *plant.outputs)}
    mine = _names_of(own)
    foreign = _names_of(laws) - mine - references - set(plant.linked)
    # The plant has a measured signal too, but without a reader it has no noise or delay.
    unread = _names_of(laws) - mine - set(plant.inputs)
    chosen = {key: value for key, value in options.items() if own or key not in _FOR_CONTROLLERS}
    for key in chosen.keys() & _BY_NAME:
        left_out = unread if key in ("delay", "noise") else foreign
        chosen[key] = {name: x for name, x in chosen[key].items() if name not in left_out}
    borrowed = {
        name: variable.value
        for law in reversed(laws)
        for name, variable in law.variables.items()
        if name in references - mine and name not in chosen.get("signals", {})
    }
    return chosen | {"values": borrowed | chosen.get("values", {})}


def _run(plant: Model, **options: Any) -> tuple[Trajectory | None, str | None]:
    try:
        trajectory = simulate(plant, **options)
    except RunError as error:
        return error.trajectory, str(error)
    return trajectory, _growth(trajectory)


def _growth(run: Trajectory) -> str | None:
    """Names a signal that grows exponentially to the end, while its numbers are still finite.

    Its range must widen by half over each of the last four eighths of the run. A ramp or a
    parabola does not; slower growth shows as a response that has not settled.
    """
    if len(run.time) < 16:
        return None
    for name in (*run.outputs, *run.states):
        values = run[name] - (run[f"{name}_ref"] if name in run.iae else 0)
        ranges = np.array([np.ptp(part) for part in np.array_split(values, 8)])
        is_growing = (ranges[4:] > 1.5 * ranges[3:-1]).all() and ranges.argmax() == 7
        if is_growing and ranges[-1] > 1e-5 * np.abs(run[name]).max() + 1e-7:
            return f"{name} grows without bound, to {run[name][-1]:.3g} at t = {run.time[-1]:g}."
    return None
