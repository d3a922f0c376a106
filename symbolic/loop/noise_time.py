"""How long a continuous law sees each draw of noise."""

from __future__ import annotations

import dataclasses
import math
import numbers

import numpy as np

from ..evaluation import float_jacobian
from .closed_model import Merger
from .connections import unsupplied
from .loop import Loop, wiring_of

_DRAWS_A_TIME_CONSTANT = 20  # at least; so many look white to the loop
_MOST_STATES = 200  # for more, the poles are estimated by the diagonal of the Jacobian
_ZERO_POLE = 1e-9  # of the fastest one: what rounding leaves of an integrator


def continuous_noise_time(loop: Loop) -> float | None:
    """None if all noise is read by sampled laws, which draw it at their samples.

    The default is a power of ten, well below the median time constant of the closed loop. That is
    taken at the models' own values, so that runs with other `values` see the same noise.
    """
    wiring = wiring_of(loop)
    random = (name for name, noise in loop.noise.items() if isinstance(noise, numbers.Real))
    if all(any(law.model.is_discrete for law in wiring.readers(name)) for name in random):
        return None
    if loop.noise_time is not None:
        return loop.noise_time
    own = unsupplied(loop.plant, [controller.law for controller in loop.controllers])
    model = Merger(wiring_of(dataclasses.replace(loop, values=own))).at_rest()
    matrix = float_jacobian(model.linked_dynamics, list(model.states), model.values)
    speeds = abs(np.linalg.eigvals(matrix) if len(matrix) <= _MOST_STATES else matrix.diagonal())
    speeds = speeds[speeds > _ZERO_POLE * speeds.max(initial=0)]
    speed = float(np.median(speeds)) if len(speeds) else 1.0
    return 10.0 ** math.floor(-math.log10(_DRAWS_A_TIME_CONSTANT * speed))
