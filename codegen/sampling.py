"""Repeatable points around a model's own values."""

import numpy as np

from ..common.arrays import Array
from ..symbolic import Model


def points_around(model: Model, spreads: Array) -> dict[str, Array]:
    """For each relative spread, a value of t and of every signal, within its limits.

    A value of zero is moved by the spread itself, or by that share of its range if the range is
    below one.
    """
    random = np.random.Generator(np.random.PCG64(0))
    points = {"t": spreads * random.random(len(spreads))}
    for name, variable in {**model.states, **model.inputs, **model.disturbances}.items():
        step = (abs(variable.value) or min(variable.max - variable.min, 1.0)) * spreads
        step *= random.uniform(-1, 1, len(spreads))
        inside = (variable.min <= variable.value + step) & (variable.value + step <= variable.max)
        points[name] = np.clip(
            variable.value + np.where(inside, step, -step), variable.min, variable.max
        )
    return points
