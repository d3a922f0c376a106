"""Frequencies at which a response is worth evaluating."""

import math
from collections.abc import Iterable

import numpy as np

from ...common.arrays import Array
from .modes import continuous_equivalent

_PER_DECADE = 40
_LEAST_DAMPING = 1e-5  # a sharper resonance gets the grid of this one


def corner_frequencies(roots: Iterable[complex], sample_time: float | None) -> list[float]:
    """The natural frequencies of the roots, without those at zero and at infinity."""
    sizes = (abs(continuous_equivalent(root, sample_time)) for root in roots)
    return [size for size in sizes if 0 < size < math.inf]


def frequency_grid(roots: np.ndarray, sample_time: float | None, decades: float) -> Array:
    """A logarithmic grid that reaches some decades past the roots, denser at resonances."""
    nyquist = math.pi / sample_time if sample_time else None
    corners = corner_frequencies(roots, sample_time) or [nyquist / 3 if nyquist else 1.0]
    highest = nyquist or max(corners) * 10**decades
    lowest = min(*corners, highest) / 10**decades
    parts = [
        np.geomspace(lowest, highest, math.ceil(_PER_DECADE * math.log10(highest / lowest)) + 1)
    ]
    widths = np.geomspace(0.2, 200, 16)
    for rate in (continuous_equivalent(root, sample_time) for root in roots):
        if rate.imag > 2 * abs(rate.real):
            offsets = max(abs(rate.real), _LEAST_DAMPING * rate.imag) * widths
            parts += [
                rate.imag - offsets,
                rate.imag + offsets,
                np.array([rate.imag] if rate.real else []),
            ]
    grid = np.unique(np.concatenate(parts))
    return grid[(grid >= lowest) & (grid <= highest)]
