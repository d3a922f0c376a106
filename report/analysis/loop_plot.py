"""The Bode and Nyquist diagrams of a loop."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...common.errors import listing
from ..figures import label, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ...analysis.limits.margins import Margins


def plot(result: Margins) -> Figure:
    title = f"Loop gain at {listing(result.curves)}"
    figure, (gain, phase, nyquist) = new_figure(1, 3, title=title, share_x=False, size=(13, 4.4))
    for index, (name, (frequencies, values)) in enumerate(result.curves.items()):
        if not values.any():
            continue
        shown = _worth_showing(frequencies, values)
        frequencies, values, colour = frequencies[shown], values[shown], f"C{index}"
        angles = np.degrees(np.unwrap(np.angle(values)))
        angles -= 360 * np.round((angles[np.argmin(abs(1 + values))] + 180) / 360 - 0.1)
        gain.loglog(frequencies, abs(values), color=colour, label=label(f"cut at {name}"))
        phase.semilogx(frequencies, np.where(angles > -720, angles, np.nan), color=colour)
        nyquist.plot(values.real, values.imag, color=colour)
        nyquist.plot(values.real, -values.imag, ":", color=colour)
        gain.legend()
    gain.axhline(1, color="0.4", linewidth=0.8)
    phase.axhline(-180, color="0.4", linewidth=0.8)
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
    nyquist.plot(circle.real, circle.imag, color="0.4", linewidth=0.8)
    nyquist.plot(-1, 0, "+", color="C3", markersize=12)
    gain.set(xlabel="frequency [rad/time]", ylabel="gain")
    phase.set(xlabel="frequency [rad/time]", ylabel="phase [degrees]")
    nyquist.set(xlabel="real part", ylabel="imaginary part", xlim=(-4, 2), ylim=(-3, 3), aspect=1)
    return figure


def _worth_showing(frequencies: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Two decades either side of where the gain changes and is near 1."""
    is_changing = abs(np.gradient(values, np.log(frequencies))) > 0.2 * abs(values)
    distance = abs(np.log10(abs(values))) + 10 * ~is_changing
    central = frequencies[distance <= distance.min() + 0.5]
    return np.asarray((frequencies >= central[0] / 100) & (frequencies <= central[-1] * 100))
