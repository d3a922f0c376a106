"""The mixed-sensitivity problem, solved with SLICOT's Glover-Doyle formulas."""

from __future__ import annotations

from dataclasses import dataclass
from types import ModuleType

import numpy as np

from ...numerics.state_space import StateSpace, side_by_side
from ...symbolic import DesignError

# The optimal controller has a pole at infinity; this much above the optimum it is well behaved.
BACK_OFF = 1.1
_GAMMA_RANGE = (1e-3, 1e6)
_MODEST_GAMMA = 1e2  # searched up to where the huge bound is itself the numerical trouble
_BRACKET = 1.005  # the bisection ends at this ratio, which is small beside the back-off
_NORM_SLACK = 1.001  # the central controller's gain is flat, and may round to just above gamma


@dataclass(frozen=True)
class Weighting:
    """Square weights on the error, the input and the output, and the size of an input load."""

    error: StateSpace
    effort: StateSpace
    output: StateSpace | None
    load: float


def slycot() -> ModuleType:
    try:
        import slycot as library
    except ImportError:
        raise DesignError(
            "H-infinity synthesis needs slycot, which is optional: "
            "pip install slycot. The other methods, such as lqr and imc, work without it."
        ) from None
    return library


def synthesize(plant: StateSpace, weighting: Weighting) -> tuple[StateSpace, float] | None:
    """A controller of the error and the norm that it stays below; None if there is none.

    The bisection is done here because SLICOT's own search need not end on a badly posed problem.
    """
    problem = _generalized_plant(plant, weighting).balanced()
    low, high = _GAMMA_RANGE
    if _central_controller(plant, problem, high) is None:
        high = _MODEST_GAMMA
    while high > _BRACKET * low:
        middle = float(np.sqrt(low * high))
        low, high = (low, middle) if _central_controller(plant, problem, middle) else (middle, high)
    controller = _central_controller(plant, problem, high * BACK_OFF)
    return (controller.balanced(), high * BACK_OFF) if controller else None


def _central_controller(plant: StateSpace, problem: StateSpace, gamma: float) -> StateSpace | None:
    library = slycot()
    (errors, inputs), (rows, columns) = plant.D.shape, problem.D.shape
    sizes = problem.order, columns, rows, inputs, errors
    try:
        found = library.sb10fd(*sizes, gamma, problem.A, problem.B, problem.C, problem.D)
    except library.exceptions.SlycotError:
        return None
    controller = StateSpace(*found[:4])
    # SLICOT applies its formulas without making sure that gamma can be reached.
    loop = plant.sensitivity(controller)
    if not loop.stable:
        return None
    points = 1j * loop.frequencies(1.0)[::3]
    P, K = problem.transfer(points), controller.transfer(points)
    to_error = np.linalg.solve(
        np.eye(errors) - P[:, -errors:, -inputs:] @ K, P[:, -errors:, :-inputs]
    )
    weighted = P[:, :-errors, :-inputs] + P[:, :-errors, -inputs:] @ K @ to_error
    return (
        controller if np.linalg.norm(weighted, 2, axis=(1, 2)).max() < _NORM_SLACK * gamma else None
    )


def _generalized_plant(plant: StateSpace, weighting: Weighting) -> StateSpace:
    """From (reference, load, u) to (weighted error, weighted u, weighted y, error)."""
    errors, inputs = plant.D.shape
    take = np.eye(errors + 2 * inputs)
    reference, load, control = take[:errors], take[errors:-inputs], take[-inputs:]
    applied = control + weighting.load * load
    # Each signal is a pair: its dependence on the plant's states, and on the three inputs.
    output = plant.C, plant.D @ applied
    error = -output[0], reference - output[1]
    weighed = [(weighting.error, error), (weighting.effort, (0 * plant.B.T, control))]
    if weighting.output is not None:
        weighed.append((weighting.output, output))
    weights = side_by_side([weight for weight, _ in weighed])
    by_state, by_input = (np.vstack([signal[part] for _, signal in weighed]) for part in (0, 1))
    corner = np.zeros((plant.order, weights.order))
    return StateSpace(
        np.block([[plant.A, corner], [weights.B @ by_state, weights.A]]),
        np.vstack([plant.B @ applied, weights.B @ by_input]),
        np.block(
            [[weights.D @ by_state, weights.C], [error[0], np.zeros((errors, weights.order))]]
        ),
        np.vstack([weights.D @ by_input, error[1]]),
    )
