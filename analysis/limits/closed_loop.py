"""The equilibrium of a plant under its controllers, and each of them linearized there."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from ...common.errors import listing, suggest
from ...symbolic import (
    AnalysisError,
    InputError,
    Model,
    ModelError,
    Variable,
    connect,
)
from ...symbolic.graph import expression as ex
from ...symbolic.loop.connection import private_renames, signal_suppliers
from ...symbolic.names import is_reference, reference_name, unique_name
from ..equilibrium.operating_point import OperatingPoint
from ..equilibrium.trim import trim
from ..linear.linearization import Linearization, linearize


def driven_inputs(models: Sequence[Model]) -> list[str]:
    """The plant's inputs and disturbances that a controller supplies."""
    if not all(isinstance(model, Model) for model in models):
        raise InputError("give the plant and then each controller as a Model")
    if not (driven := _read(models, 0)):
        raise InputError(
            f"no controller has an output named like an input of {models[0].name} "
            f"({listing(models[0].inputs) or 'it has none'}), so there is no loop"
        )
    return driven


def loop_equilibrium(models: Sequence[Model]) -> OperatingPoint:
    """The point at which the plant, which comes first, and its controllers are all at rest."""
    _refuse_unsupplied(models)
    models = [_near_references(models), *models[1:]]
    if not models[0].is_discrete and any(model.is_discrete for model in models):
        models = [_with_holds(models[0], models), *map(_as_continuous, models[1:])]
    return trim(connect(*models))


def linear_parts(models: Sequence[Model], point: OperatingPoint) -> list[Linearization]:
    """Each model at the loop's equilibrium, from what it reads to what others read from it."""
    suppliers = signal_suppliers(models)
    reads = [_read(models, position) for position in range(len(models))]
    parts = []
    for position, (model, renames) in enumerate(zip(models, private_renames(models), strict=True)):
        own = [*model.states, *model.inputs, *model.disturbances]
        model = _unbounded(model, {name: point[renames.get(name, name)] for name in own})
        outputs = dict.fromkeys(
            name for read in reads for name in read if suppliers[name] == position
        )
        parts.append(linearize(model.select(inputs=reads[position], outputs=outputs), trim=False))
    return parts


def _unbounded(model: Model, values: dict[str, float]) -> Model:
    """The model at these values. What another model supplies need not respect this one's limits."""
    signals = {
        section: {
            name: Variable(values[name], unit=v.unit) for name, v in getattr(model, section).items()
        }
        for section in ("inputs", "disturbances")
    }
    return model.replace(**signals).with_values(values)


def _read(models: Sequence[Model], position: int) -> list[str]:
    suppliers, model = signal_suppliers(models), models[position]
    return [
        n for n in (*model.inputs, *model.disturbances) if suppliers.get(n, position) != position
    ]


def _refuse_unsupplied(models: Sequence[Model]) -> None:
    """A misspelt measurement would silently open the loop."""
    known = {*signal_suppliers(models), *models[0].variables}
    for law in models[1:]:
        for name in law.inputs:
            if name not in known and not is_reference(name):
                raise InputError(
                    f"{law.name} reads '{name}', which nothing supplies. "
                    f"{suggest(name, [*models[0].outputs, *models[0].states])} "
                    "If it is a constant, make it a parameter or a disturbance."
                )


def _near_references(models: Sequence[Model]) -> Model:
    """The plant with a good guess, which keeps the search away from saturated equilibria."""
    plant, suppliers = models[0], signal_suppliers(models)
    read = {
        name: v.value
        for law in models[1:]
        for name, v in {**law.inputs, **law.disturbances}.items()
    }
    targets = {
        name: read[reference_name(name)]
        for name in (*plant.outputs, *plant.states)
        if reference_name(name) in read and reference_name(name) not in suppliers
    }
    with suppress(ModelError):  # a law's own values may lie outside the plant's limits
        plant = plant.with_values({name: read[name] for name in plant.states if name in read})
    with suppress(AnalysisError):
        if targets:
            return trim(plant, target=targets, free=driven_inputs(models)).model
    return plant


def _as_continuous(law: Model) -> Model:
    """A continuous model with the same equilibria."""
    if law.sample_time is None:
        return law
    rates = {name: (e.node - ex.symbol(name)) / law.sample_time for name, e in law.dynamics.items()}
    return law.replace(sample_time=None, dynamics=rates)


def _with_holds(plant: Model, models: Sequence[Model]) -> Model:
    """The plant behind lags, if it needs them to break the algebraic loops that a hold breaks."""
    direct = set(
        ex.names_in(
            plant.linked[name] for name, source in signal_suppliers(models).items() if source == 0
        )
    )
    return with_lags(models, {name: 1.0 for name in driven_inputs(models) if name in direct})


def with_lags(models: Sequence[Model], lags: Mapping[str, float]) -> Model:
    """The plant, which comes first, with a first-order lag ahead of some of its inputs."""
    plant, taken = models[0], {name for model in models for name in model.linked}
    late = {name: unique_name(f"{name}_lagged", taken) for name in lags}
    lagged = plant.renamed(late)
    signals = {name: plant.variables[name] for name in late}
    rates = {new: (ex.symbol(old) - ex.symbol(new)) / lags[old] for old, new in late.items()}
    return lagged.replace(
        states={**lagged.states, **{late[name]: variable for name, variable in signals.items()}},
        inputs={name: v for name, v in lagged.inputs.items() if name not in late.values()}
        | signals,
        disturbances={
            name: v for name, v in lagged.disturbances.items() if name not in late.values()
        },
        dynamics={**lagged.dynamics, **rates},
    )
