"""Several controllers on one plant under the same test, in one table and one plot."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..common.errors import located, warn
from ..common.progress import progress
from ..common.signals import Recording
from ..symbolic import InputError, Model
from ..symbolic.features import checks_features
from ..symbolic.loop.elements import Laws, as_controllers
from ..symbolic.loop.loop import LOOP_OPTIONS, Loop, loop_arguments
from ..symbolic.loop.noise_time import continuous_noise_time
from ..symbolic.names import reference_name, unique_name
from .comparison import Comparison
from .simulation.simulator import RUN_OPTIONS, simulate
from .simulation.trajectory import RunError, Trajectory

_HUGE = 1e30  # no plant's signal is this large in any unit
# A signal grows without bound if its range widens by this factor in each of the last four eighths
# of the run, and ends above what integration errors could make, relatively and absolutely.
_GROWTH_FACTOR, _LEAST_SHARE, _LEAST_RANGE = 1.5, 1e-5, 1e-7
_SAME_REFERENCE = 1e-12  # what trimming leaves of a reference of zero
_BY_NAME = ("values", "signals", "delay", "noise")
_FOR_CONTROLLERS = ("sample_time", "discretization", "switch_on", "noise", "noise_time")


@checks_features
def compare(
    plant: Model | Loop,
    controllers: Mapping[str, Laws] | Sequence[Laws],
    *,
    until: float,
    band: float = 0.02,
    **options: Any,
) -> Comparison:
    """Simulate the plant under each controller, with the same options and the same noise.

    A candidate is what `simulate` takes as `controller`; None is the open loop. A value or signal
    for a name that only some laws have goes to those alone. Measures count from `switch_on`
    unless `measure_from` is given. A run that fails or grows without bound is marked unstable.
    A `Loop` supplies the plant and the options. Its own controller is a candidate too.
    """
    candidates = _labelled(controllers)
    if options.get("controller") is not None:
        raise InputError("compare takes its laws as `controllers`; put a shared one in each list.")
    plant, options = loop_arguments(plant, options, (*RUN_OPTIONS, "times"))
    own = as_controllers(options.pop("controller", None))
    if own and own not in map(as_controllers, candidates.values()):
        (label,) = _labelled([own])
        candidates = {unique_name(label, candidates): own} | candidates
    laws = [law for candidate in candidates.values() for law in _laws(candidate)]
    _warn_of_unlike_references(plant, candidates, options)
    if options.get("switch_on", until) < until:
        options.setdefault("measure_from", options["switch_on"])
    chosen = {n: _options_for(plant, _laws(each), laws, options) for n, each in candidates.items()}
    if options.get("noise"):
        _share_noise_time(plant, candidates, chosen)
    trajectories, metrics, unstable = {}, {}, {}
    with progress("Comparing", len(candidates)) as advance:
        for name, candidate in candidates.items():
            with located(name), warnings.catch_warnings(record=True) as caveats:
                trajectory, reason = _run(plant, until=until, controller=candidate, **chosen[name])
                if trajectory is not None and not reason:
                    metrics[name] = trajectory.metrics(band=band)
            for caveat in caveats:
                warn(f"{name}: {caveat.message}", caveat.category)
            if trajectory is not None:
                trajectories[name] = trajectory
            if reason:
                unstable[name] = reason
            advance()
    return Comparison(tuple(candidates), trajectories, metrics, unstable)


def _labelled(controllers: Mapping[str, Laws] | Sequence[Laws]) -> dict[str, Laws]:
    if not isinstance(controllers, Mapping | Sequence) or not controllers:
        raise InputError("Give the controllers to compare as a list, or as a mapping from labels.")
    if isinstance(controllers, Mapping):
        return {str(name): candidate for name, candidate in controllers.items()}
    labelled: dict[str, Laws] = {}
    for candidate in controllers:
        name = " + ".join(law.name for law in _laws(candidate)) or "open loop"
        labelled[unique_name(name, labelled)] = candidate
    return labelled


def _laws(candidate: Laws) -> list[Model]:
    return [controller.law for controller in as_controllers(candidate)]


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
    references = {reference_name(name) for name in (*plant.states, *plant.outputs)}
    mine = _names_of(own)
    foreign = _names_of(laws) - mine - references - set(plant.linked)
    # The plant has a measured signal too, but without a reader it has no noise or delay.
    unread = _names_of(laws) - mine - set(plant.inputs)
    chosen = {key: value for key, value in options.items() if own or key not in _FOR_CONTROLLERS}
    for key in (key for key in _BY_NAME if isinstance(chosen.get(key), Mapping)):
        left_out = unread if key in ("delay", "noise") else foreign
        chosen[key] = {name: x for name, x in chosen[key].items() if name not in left_out}
    borrowed = {
        name: variable.value
        for law in reversed(laws)
        for name, variable in law.variables.items()
        if name in references - mine and name not in chosen.get("signals", {})
    }
    return chosen | {"values": borrowed | chosen.get("values", {})}


def _share_noise_time(
    plant: Model, candidates: Mapping[str, Laws], options: Mapping[str, dict[str, Any]]
) -> None:
    """Gives the continuous candidates the shortest of their default times, and so one noise."""
    times = {}
    for name, candidate in candidates.items():
        given = {key: value for key, value in options[name].items() if key in LOOP_OPTIONS}
        with located(name):
            if time := continuous_noise_time(Loop(plant, candidate, **given)):
                times[name] = time
    for name in times:
        options[name]["noise_time"] = min(times.values())


def _warn_of_unlike_references(
    plant: Model, candidates: Mapping[str, Laws], options: Mapping[str, Any]
) -> None:
    """Laws designed at different points bring different references, and so sit different tests."""
    for name in dict.fromkeys(reference_name(name) for name in (*plant.states, *plant.outputs)):
        defaults = {
            key: law.variables[name].value
            for key, candidate in candidates.items()
            for law in _laws(candidate)
            if name in law.variables and not any(name in x.outputs for x in _laws(candidate))
        }
        is_set = name in options.get("values", {}) or name in plant.linked
        is_replaced = isinstance(options.get("signals", {}).get(name), str | Recording)
        numbers = list(defaults.values())
        if numbers and not (
            is_set or is_replaced or np.allclose(numbers, numbers[0], atol=_SAME_REFERENCE)
        ):
            each = ", ".join(f"{key} {value:g}" for key, value in defaults.items())
            message = f"the laws start from different values of {name} ({each}). Set it for all."
            warn(message)


def _run(plant: Model, **options: Any) -> tuple[Trajectory | None, str | None]:
    try:
        trajectory = simulate(plant, **options)
    except RunError as error:
        return error.trajectory, str(error)
    return trajectory, _overflow(trajectory) or _growth(trajectory)


def _overflow(run: Trajectory) -> str | None:
    """A law whose states overflow holds its output, so the run goes on as if all were well."""
    name = max(run.final, key=lambda name: np.nan_to_num(abs(run.final[name])))
    if any(run.held.values()) and abs(run.final[name]) > _HUGE:
        return f"{name} grew to {run.final[name]:.3g}, and the law has held its output since."
    return None


def _growth(run: Trajectory) -> str | None:
    """Names a signal that grows exponentially to the end, while its numbers are still finite.

    Its range must widen by half over each of the last four eighths of the run. A ramp or a
    parabola does not; slower growth shows as a response that has not settled.
    """
    if len(run.time) < 16:
        return None
    for name in (*run.outputs, *run.states):
        values = run[name] - (run[reference_name(name)] if name in run.iae else 0)
        ranges = np.array([np.ptp(part) for part in np.array_split(values, 8)])
        is_growing = (ranges[4:] > _GROWTH_FACTOR * ranges[3:-1]).all() and ranges.argmax() == 7
        if is_growing and ranges[-1] > _LEAST_SHARE * np.abs(run[name]).max() + _LEAST_RANGE:
            return f"{name} grows without bound, to {run[name][-1]:.3g} at t = {run.time[-1]:g}."
    return None
