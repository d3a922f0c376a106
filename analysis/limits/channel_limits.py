"""What unstable poles, unstable zeros and a delay allow between some inputs and some outputs."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ...common.arguments import positive
from ...common.result import Result
from ...symbolic import InputError, Model
from ..linear.linearization import Linearization, linearize
from ..linear.modes import continuous_equivalent
from .peaks import multivariable_peak, single_loop_peaks

USUAL_PEAK = 2


@dataclass(frozen=True, repr=False)
class ChannelLimits(Result, report="analysis.control_limits"):
    """Bounds that hold for every linear controller on these inputs and outputs."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    obstacle: str | None
    """Why no controller can work here at all."""
    unstable_zeros: tuple[complex, ...]
    peak: float
    """No controller keeps the peak of S, or that of T, below this."""
    input_peak: float | None
    """The same for KS, in input units per output unit; single loops only."""
    min_bandwidth: float
    max_bandwidth: float
    has_steady_gain: bool
    """False with a zero at zero frequency: the loop may stabilize, but cannot hold a new value."""

    @property
    def is_practical(self) -> bool:
        """Whether the usual goal, sensitivity peaks of at most 2, is not ruled out."""
        return self.peak <= USUAL_PEAK and self.min_bandwidth < self.max_bandwidth

    @property
    def verdict(self) -> str:
        return str(self._report().verdict(self))

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"verdict": self.verdict}


def channel_limits(linear: Linearization, delay: float) -> ChannelLimits:
    """The limits from all the inputs to all the outputs of a linearization."""
    wait = delay + (linear._delays.longest_wait if linear._delays else 0.0)
    obstacle, delay = _obstacle(linear), delay + linear.delay
    input_peak = None
    if obstacle:
        peak = math.inf
    elif len(linear.inputs) == len(linear.outputs) == 1:
        peak, input_peak = single_loop_peaks(linear, delay)
    else:
        peak = multivariable_peak(linear, delay)
    zeros = () if obstacle else tuple(linear.unstable_zeros.tolist())
    window = _window(linear, zeros, wait)
    is_steady = not obstacle and not blocks_constants(linear)
    return ChannelLimits(
        linear.inputs, linear.outputs, obstacle, zeros, peak, input_peak, *window, is_steady
    )


def blocks_constants(linear: Linearization) -> bool:
    """Whether there are more zeros than poles at zero frequency."""
    origin = 1 if linear.sample_time else 0
    return bool(np.sum(linear.zeros == origin) > np.sum(linear.poles == origin))


def as_linear(plant: Model | Linearization) -> Linearization:
    """The plant at its equilibrium, if it has an input and an output."""
    linear = plant if isinstance(plant, Linearization) else linearize(plant)
    if not (linear.inputs and linear.outputs):
        raise InputError(
            f"{linear.model.name} needs an input and an output for this: choose them with "
            "`inputs=` and `outputs=`"
        )
    return linear


def checked_delay(delay: float, sample_time: float | None = None) -> float:
    """A delay that is not negative and, for a discrete plant, a whole number of samples."""
    delay = positive("the delay", delay, or_zero=True)
    if sample_time and not math.isclose(delay, round(delay / sample_time) * sample_time):
        raise InputError(
            f"the delay of a discrete plant must be a multiple of its sample time, {sample_time:g}"
        )
    return delay


def _obstacle(linear: Linearization) -> str | None:
    if linear.normal_rank == 0:
        return "no effect at this point"
    if linear.normal_rank < len(linear.outputs):
        return "the outputs cannot be moved independently"
    # A hidden marginal mode, such as another loop's level, is no obstacle to this loop.
    unstable = (
        [mode for mode in linear.modes if mode.stability == "unstable"] if linear.rhp_poles else []
    )
    if not all(mode.controllable for mode in unstable):
        return "cannot stabilize: an unstable mode is uncontrollable"
    if not all(mode.observable for mode in unstable):
        return "cannot stabilize: an unstable mode is unobservable"
    return None


def _window(linear: Linearization, zeros: tuple[complex, ...], delay: float) -> tuple[float, float]:
    """The bandwidths at which first-order weights that allow peaks of 2 can still be met.

    For a real pole p and a real zero z these are the familiar 2 p and z / 2.
    """
    sample = linear.sample_time
    poles = (continuous_equivalent(pole, sample) for pole in linear.unstable_poles)
    lower = [2 / 3 * (p.real + math.hypot(2 * p.real, math.sqrt(3) * p.imag)) for p in poles]
    rates = (continuous_equivalent(zero, sample) for zero in zeros)
    upper = [math.hypot(z.real, math.sqrt(0.75) * z.imag) - z.real / 2 for z in rates]
    if lag := delay + (sample or 0) / 2:  # a hold delays by half a sample
        upper.append(1 / lag)
    return max(lower, default=0.0), min(upper, default=math.inf)
