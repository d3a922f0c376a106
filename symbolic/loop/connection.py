"""Joins models by the names of their signals."""

from collections.abc import Sequence
from typing import Any

from ...common.errors import ModelError, listing
from ..graph.definitions import CycleError
from ..model import Model
from ..names import to_name, unique_name
from ..sections import SECTIONS


def connect(*models: Model, name: str | None = None) -> Model:
    """One model in which each input or disturbance is fed by the signal of the same name.

    Outputs and states feed other models, and so does anything in the first model, which is
    usually the plant. Signals that nothing feeds stay inputs or disturbances, with the value that
    their first user gives. All outputs stay outputs. Where two models use a name for their own
    purposes, the later one's becomes `<its model's name>_<name>`.
    """
    if not models or not all(isinstance(model, Model) for model in models):
        raise ModelError("connect takes one or more models, each as its own argument")
    suppliers = signal_suppliers(models)
    sections: dict[str, dict[str, Any]] = {section: {} for section in SECTIONS}
    claimed = set(suppliers)
    for model, renames in zip(models, private_renames(models), strict=True):
        part = model.renamed(renames) if renames else model
        for section in SECTIONS:
            for key, entry in getattr(part, section).items():
                if section in ("inputs", "disturbances"):
                    if key in claimed:
                        continue
                    claimed.add(key)
                # A model that only passes a signal on must not hide its source's equation.
                is_passed_on = section == "outputs" and key in _wanted(part)
                if not (is_passed_on and key in sections[section]):
                    sections[section][key] = entry
    try:
        return Model(
            name or "_".join(model.name for model in models),
            description=f"{listing(model.name for model in models)}, connected by name",
            sample_time=_common_sample_time(models),
            **sections,
        )
    except CycleError as error:
        raise ModelError(
            f"algebraic loop through {listing(error.names)}: each needs the next at the same "
            "instant. Put a lag or a filter in the loop, or sample the controller."
        ) from None


def signal_suppliers(models: Sequence[Model]) -> dict[str, int]:
    """For each output, and each signal that one model feeds another, the position of its source."""
    first = models[0]
    suppliers: dict[str, int] = {}

    def claim(signal: str, position: int) -> None:
        if (other := suppliers.setdefault(signal, position)) != position:
            raise ModelError(
                f"both {models[other].name} and {models[position].name} supply '{signal}'. "
                "Rename one with renamed(), or leave it out with select(outputs=...)."
            )

    first_owns = set(first.linked) - _wanted(first)
    for position, model in enumerate(models):
        for signal in model.outputs:
            if signal not in _wanted(model):
                if signal in first_owns:
                    claim(signal, 0)
                claim(signal, position)
    wanted = dict.fromkeys(s for model in models for s in (*model.inputs, *model.disturbances))
    for signal in [signal for signal in wanted if signal not in suppliers]:
        if signal in first_owns:
            claim(signal, 0)
        elif signal not in first.disturbances:  # an estimator's state never drives the plant
            for position, model in enumerate(models):
                if signal in model.states:
                    claim(signal, position)
    return suppliers


def private_renames(models: Sequence[Model]) -> list[dict[str, str]]:
    """For each model, the new names that `connect` gives to those that another model has too."""
    suppliers = signal_suppliers(models)
    in_use = set(suppliers).union(*map(_wanted, models))
    everywhere = {name for model in models for name in model.linked}
    renames: list[dict[str, str]] = []
    for position, model in enumerate(models):
        renames.append({})
        wanted = _wanted(model)
        for name in model.linked:
            if name in in_use and name not in wanted and suppliers.get(name) != position:
                renames[-1][name] = unique_name(f"{to_name(model.name)}_{name}", everywhere)
                everywhere.add(renames[-1][name])
            in_use.add(name)
    return renames


def _wanted(model: Model) -> set[str]:
    return {*model.inputs, *model.disturbances}


def _common_sample_time(models: Sequence[Model]) -> float | None:
    """A static law with no sample time of its own fits any."""
    timed = {model.sample_time: model for model in models if model.states or model.is_discrete}
    if len(timed) > 1:
        kinds = (
            f"{model.name} is " + (f"sampled every {time:g}" if time else "continuous")
            for time, model in timed.items()
        )
        raise ModelError(
            f"{' and '.join(kinds)}, so they cannot be one model. Discretize them to one sample "
            "time, or give them to simulate as a plant and its controllers."
        )
    return next(iter(timed), None)
