"""Refuses a run that starts off an invariant, or whose values would not keep one."""

from collections.abc import Iterator

import numpy as np

from ...common.errors import InputError
from ...runtime.job import Indices
from ...symbolic.graph import expression as ex
from ...symbolic.hybrid.hybrid_loop import HybridLoop
from ...symbolic.invariants import leak, linked_invariants, off_start, violations
from ...symbolic.model import Model
from .runs import Columns


def require_start(loop: HybridLoop) -> None:
    models = [loop.wiring.plant_at_values] if loop.plant.invariants else []
    for model in (*models, *(law.model for law in loop.wiring.laws if law.model.invariants)):
        if reason := _reason(model, leak(model) or _driven(loop, model) or off_start(model)):
            raise InputError(reason)


def refused_starts(loop: HybridLoop, columns: Columns, runs: Indices) -> Iterator[tuple[int, str]]:
    """Those of the runs that cannot start, each with the reason."""
    if not (loop.plant.invariants and len(runs)):
        return
    plant = loop.wiring.plant_at_values
    varied = {name: column[runs] for name, column in columns.items() if name in plant.variables}
    # Whether an invariant is kept is an identity in the parameters, so one run stands for all.
    typical = plant.with_values({name: column.mean() for name, column in varied.items()})
    if reason := _reason(plant, leak(typical) or _driven(loop, plant)):
        raise InputError(reason)
    found = {n: np.broadcast_to(v, len(runs)) for n, v in violations(plant, varied).items()}
    for index in np.flatnonzero(np.any(list(found.values()), axis=0)):
        label = next(label for label, values in found.items() if values[index])
        why = f"it is {found[label][index]:.3g} at the start, and must be zero."
        yield int(runs[index]), str(_reason(plant, (label, why)))


def _driven(loop: HybridLoop, model: Model) -> tuple[str, str] | None:
    for label, node in linked_invariants(model).items():
        if driven := [name for name in ex.names_in([node]) if name in loop.loop.signals]:
            return label, f"it cannot be kept while a signal moves '{driven[0]}'"
    return None


def _reason(model: Model, fault: tuple[str, str] | None) -> str | None:
    return fault and f"{model.name}: [invariants] {fault[0]}: {fault[1]}"
