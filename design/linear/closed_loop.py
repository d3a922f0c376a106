"""The linearised loop of a plant at rest and a law that is linear while it is within its limits."""

from __future__ import annotations

import numpy as np

from ...numerics.state_space import StateSpace
from ...symbolic import Model
from ...symbolic.graph import expression as ex
from ...symbolic.interop.numeric import NumericFunction
from ..law import value_of


def linearized_loop(plant: Model, law: Model, sample_time: float | None) -> StateSpace:
    """The loop from its measurements' errors; only its poles have a meaning of their own."""
    measured = [name for name in law.inputs if name in plant.linked]
    driven = [name for name in law.outputs if name in plant.inputs]
    signals = {name: value_of(plant, ex.symbol(name)) for name in measured}
    unlimited = {
        f"{name}_{side}": bound
        for name in driven
        for side, bound in (("min", -1e300), ("max", 1e300))
        if f"{name}_{side}" in law.parameters
    }
    controller = _jacobian(law.with_values(signals | unlimited), measured, driven)
    process = _jacobian(plant, driven, measured).held(sample_time)
    return process.minimal().sensitivity(controller.scaled(inputs=-1.0))


def _jacobian(model: Model, inputs: list[str], outputs: list[str]) -> StateSpace:
    free, order, values = [*model.states, *inputs], len(model.states), model.values
    nodes = [*model.linked_dynamics, *(model.linked[name] for name in outputs)]
    slopes = NumericFunction(nodes, free, values).jacobian([values[name] for name in free])
    (A, B), (C, D) = (np.hsplit(rows, [order]) for rows in np.vsplit(slopes, [order]))
    return StateSpace(A, B, C, D, model.sample_time)
