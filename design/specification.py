"""Checks what a design is asked for: the channels of the loop, its bandwidth and its form."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..common.arguments import positive
from ..common.errors import listing, warn
from ..symbolic import DesignError, InputError, Model

Names = str | Sequence[str] | None
Target = Mapping[str, float] | None

# Beyond this product of bandwidth and sample time, the hold costs over 15 degrees of phase.
_COARSE_SAMPLING = 0.5
# Powers of a bandwidth beyond this, or its reciprocal, would leave the range of doubles.
_WIDEST = 1e15


def chosen(plant: Model, inputs: Names, outputs: Names) -> Model:
    if not isinstance(plant, Model):
        raise InputError(
            f"the plant must be a Model, not a {type(plant).__name__}. "
            "Read a file with load(), or convert a python-control system with from_control()."
        )
    return plant.select(inputs=inputs, outputs=outputs)


def loops(plant: Model, inputs: Names, outputs: Names, *, square: bool = True) -> Model:
    """The plant with no more outputs than inputs, and if `square` no fewer; the first ones stay."""
    plant = chosen(plant, inputs, outputs)
    for kind, names in (("inputs", plant.inputs), ("outputs", plant.outputs)):
        if not names:
            raise DesignError(
                f"{plant.name} has no {kind}, so there is no loop to close. "
                f"Add some to the model, or name them with `{kind}=`."
            )
    count = min(len(plant.inputs), len(plant.outputs))
    if outputs is not None and len(plant.outputs) > count:
        raise DesignError(
            f"{listing(plant.inputs)} cannot hold all of {listing(plant.outputs)} at their "
            "references. Choose at most one output for each input."
        )
    kept_inputs = list(plant.inputs)[:count] if square else None
    return plant.select(inputs=kept_inputs, outputs=list(plant.outputs)[:count])


def checked_bandwidth(
    bandwidth: float | None, sample_time: float | None, instead: str = ""
) -> float:
    """The bandwidth, if it is given and the sample time can carry it."""
    if bandwidth is None:
        raise InputError(
            "give the bandwidth, in radians per unit of time"
            + (f", or {instead}" if instead else "")
        )
    bandwidth = positive("bandwidth", bandwidth)
    if not 1 / _WIDEST < bandwidth < _WIDEST:
        raise InputError(f"bandwidth must lie between {1 / _WIDEST:g} and {_WIDEST:g}")
    if sample_time and bandwidth * sample_time > _COARSE_SAMPLING:
        problem = (
            f"the sample time {sample_time:g} is too long for a bandwidth of {bandwidth:g}: "
            f"sample every {_COARSE_SAMPLING / bandwidth:.3g} or faster, or lower the bandwidth"
        )
        if bandwidth * sample_time >= np.pi:
            raise DesignError(problem)
        warn(problem)
    return bandwidth


def one_of(option: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"{option} must be one of {listing(choices)}, not {value!r}")
