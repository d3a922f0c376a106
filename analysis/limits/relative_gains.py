"""The relative gain array, and a ranking of the ways to pair inputs with outputs."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import combinations, permutations
from typing import Any

import numpy as np

from ...common.arguments import positive
from ...common.formatting import rounded
from ...common.result import Result
from ...numerics.tolerances import TINY
from ...symbolic import AnalysisError, InputError, Model
from ...symbolic.features import checks_features
from ..linear.frequencies import corner_frequencies
from ..linear.linearization import Linearization
from .channel_limits import (
    ChannelLimits,
    as_linear,
    blocks_constants,
    channel_limits,
    checked_delay,
)

_MOST_SUBSYSTEMS = 200
_MOST_LOOPS_ENUMERATED = 5
# A plant that integrates has its steady state taken this far below its slowest corner. Relative
# gains there are right to about the square of it, so a smaller one than _NO_GAIN is zero.
_NEAR_STEADY = 1e-5
_NO_GAIN = 1e-6


@dataclass(frozen=True, repr=False, eq=False)
class RelativeGain(Result, report="analysis.control_limits"):
    """`matrix` is outputs by inputs, and `gains["y", "u"]` reads one entry."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    frequency: float
    matrix: np.ndarray

    def __getitem__(self, pair: tuple[str, str]) -> complex:
        output, name = pair
        if output not in self.outputs or name not in self.inputs:
            raise InputError(f"expected an output and then an input, not '{output}' and '{name}'")
        return self.matrix[self.outputs.index(output), self.inputs.index(name)].item()

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass(frozen=True)
class Pairing:
    """One loop for each entry of `loops`, from an output to the input that controls it."""

    loops: dict[str, str]
    rga_number: float | None
    """The summed distance of the relative gains from the ideal; zero without interaction."""
    objection: str | None
    limits: ChannelLimits


@dataclass(frozen=True, repr=False)
class Pairings(Result, report="analysis.control_limits"):
    """The pairings, best first."""

    ranked: tuple[Pairing, ...]

    @property
    def best(self) -> Pairing:
        return self.ranked[0]

    def to_dict(self) -> dict[str, Any]:
        return {"pairings": [asdict(pairing) for pairing in self.ranked]}


@checks_features
def relative_gain(plant: Model | Linearization, *, frequency: float = 0.0) -> RelativeGain:
    """The relative gain array, complex unless at steady state.

    A plant that integrates gets the limit towards zero frequency. A non-square plant gets the
    pseudo-inverse form, which depends on the units of the signals that there are more of.
    """
    linear = as_linear(plant)
    if (matrix := _relative_gains(linear, frequency)) is None:
        raise AnalysisError(
            f"the gain matrix of {linear.model.name} is singular or infinite at frequency "
            f"{frequency:g}, so it has no relative gains. Choose other inputs or outputs, or "
            "another frequency."
        )
    return RelativeGain(linear.inputs, linear.outputs, frequency, matrix)


@checks_features
def pairings(
    plant: Model | Linearization, *, frequency: float = 0.0, delay: float = 0.0
) -> Pairings:
    """Ranks the ways to close as many single loops as there are inputs, or outputs if fewer.

    Those without an objection come first; then the least sensitivity peak decides, then the widest
    bandwidth, then the RGA number. With more than five loops, only the assignment with the least
    RGA number and its nearest neighbours are listed.
    """
    linear = as_linear(plant)
    delay = checked_delay(delay, linear.sample_time)
    if not can_rank(linear):
        raise AnalysisError(
            f"there are over {_MOST_SUBSYSTEMS} ways to choose among these inputs and outputs: "
            "narrow them down with `inputs=` and `outputs=`"
        )
    size = min(len(linear.inputs), len(linear.outputs))
    found = [
        pairing
        for inputs in combinations(linear.inputs, size)
        for outputs in combinations(linear.outputs, size)
        for pairing in _square_pairings(
            linear.select(inputs=inputs, outputs=outputs), frequency, delay
        )
    ]
    return Pairings(tuple(sorted(found, key=_merit)))


def can_rank(linear: Linearization) -> bool:
    """Whether the square subsystems are few enough to go through."""
    fewer, more = sorted([len(linear.inputs), len(linear.outputs)])
    return math.comb(more, fewer) <= _MOST_SUBSYSTEMS


def _merit(pairing: Pairing) -> tuple[float, ...]:
    limits = pairing.limits
    peak, bandwidth = (rounded(value, 3) for value in (limits.peak, limits.max_bandwidth))
    distance = math.inf if pairing.rga_number is None else pairing.rga_number
    return bool(limits.obstacle), bool(pairing.objection), peak, -bandwidth, distance


def _square_pairings(linear: Linearization, frequency: float, delay: float) -> Iterator[Pairing]:
    limits = channel_limits(linear, delay)
    gains, steady = _relative_gains(linear, frequency), _relative_gains(linear, 0)
    gain, identity = linear.gain, np.eye(len(linear.inputs))
    for order in _orders(identity if gains is None else gains):
        loops = {output: linear.inputs[j] for output, j in zip(linear.outputs, order, strict=True)}
        distance = None if gains is None else float(abs(gains[:, order] - identity).sum().round(9))
        objection = limits.obstacle or _objection(
            linear, gain[:, order], None if steady is None else steady[:, order]
        )
        yield Pairing(loops, distance, objection, limits)


def _objection(linear: Linearization, gain: np.ndarray, steady: np.ndarray | None) -> str | None:
    """What speaks against integral action in each loop on the diagonal."""
    if steady is None:
        return "no steady-state gain: cannot hold new values"
    if (abs(np.diag(steady)) < _NO_GAIN).any():
        return "a loop has no gain of its own, and works only through the others"
    if linear.rhp_poles:  # the rules on signs hold for stable plants only
        return None
    if (np.diag(steady) < 0).any():
        return "negative relative gain: a loop changes sign when another opens or saturates"
    if np.isfinite(gain).all() and np.linalg.slogdet(gain / np.diag(gain)[:, None])[0] < 0:
        return "negative Niederlinski index: unstable with integral action in every loop"
    return None


def _orders(gains: np.ndarray) -> list[list[int]]:
    size = len(gains)
    if size <= _MOST_LOOPS_ENUMERATED:
        return [list(order) for order in permutations(range(size))]
    from scipy.optimize import linear_sum_assignment

    best = linear_sum_assignment(abs(gains - 1) - abs(gains))[1].tolist()
    swaps = ({i: best[j], j: best[i]} for i, j in combinations(range(size), 2))
    return [best, *([swap.get(k, best[k]) for k in range(size)] for swap in swaps)]


def _relative_gains(linear: Linearization, frequency: float) -> np.ndarray | None:
    positive("the frequency", frequency, or_zero=True)
    if linear.normal_rank < min(len(linear.inputs), len(linear.outputs)):
        return None
    origin = 1 if linear.sample_time else 0
    gain: np.ndarray
    if frequency:
        gain = linear.response(frequency)
    elif origin in linear.poles:
        corners = corner_frequencies([*linear.poles, *linear.zeros], linear.sample_time)
        gain = linear.response(_NEAR_STEADY * min(corners, default=1 / (linear.sample_time or 1)))
    else:
        gain = linear.gain
    if (blocks_constants(linear) and not frequency) or not np.isfinite(gain).all():
        return None
    # Scaling the shorter side changes only the conditioning; for a square plant, either side.
    for axis in (0, 1):
        if gain.shape[axis] >= gain.shape[1 - axis]:
            gain = gain / np.maximum(abs(gain).max(axis=axis, keepdims=True), TINY)
    if np.linalg.matrix_rank(gain) < min(gain.shape):
        return None
    array = gain * np.linalg.pinv(gain).T
    return np.asarray(array if frequency else array.real)
