"""Angles: which quantities have a period, and differences taken the short way round."""

import math
from typing import TypeVar

import numpy as np

from ..common.arrays import Array
from .graph import expression as ex
from .graph.expression import Node
from .model import Model

Difference = TypeVar("Difference", Node, Array, float)


def period_of(model: Model, name: str) -> float | None:
    """The period given to a state or output. An `atan2`, or an angle's copy, has its own."""
    for entries in (model.outputs, model.definitions, model.states):
        if name in entries and entries[name].period:
            return entries[name].period
    formula = model.formulas.get(name)
    if formula is None:
        return None
    while formula.op in ("neg", "delay"):
        formula = formula.args[0]
    if formula.op == "symbol":
        return period_of(model, formula.value)
    return math.tau if formula.op == "atan2" else None


def short_way(difference: Difference, period: float | None) -> Difference:
    """The difference less whole periods, so that it is half a period at most."""
    if period is None:
        return difference
    if isinstance(difference, Node):
        return difference - period * ex.apply("round", difference / period)
    return difference - period * np.round(difference / period)
