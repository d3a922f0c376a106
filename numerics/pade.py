"""How many Padé sections stand for a delay in a loop, where its poles are wanted."""

import math
from collections.abc import Sequence

import numpy as np

from ..common.arrays import Array
from ..common.errors import AnalysisError

PADE_ORDER = 6
_PADE_REACH = 3.0  # radians of lag that one section follows to about 1e-7
_MOST_DELAY_STATES = 1500


def critical_frequency(frequencies: Array, gains: np.ndarray) -> float:
    """Above it the gain stays clear of 1, so no error in a delay's phase can change stability."""
    sizes, last = abs(gains), abs(gains[-1])
    is_near = sizes > (1 + last) / 2 if last < 1 else sizes < (1 + last) / 2
    return float(frequencies[is_near].max(initial=0))


def pade_sections(delays: Sequence[float], accurate_to: float) -> list[int]:
    """For each delay, the number of sections in series that follows it up to this frequency."""
    counts = [max(1, math.ceil(accurate_to * delay / _PADE_REACH)) for delay in delays]
    require_few_states(delays, PADE_ORDER * sum(counts))
    return counts


def require_few_states(delays: Sequence[float], size: int) -> None:
    if size > _MOST_DELAY_STATES:
        raise AnalysisError(
            f"a delay of {max(delays):g} needs {size} states at this loop's speed, "
            f"and the limit is {_MOST_DELAY_STATES}. Shorten it, or use a longer sample time "
            "or the continuous law."
        )
