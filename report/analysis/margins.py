"""The verdict, table and diagrams of a loop's margins."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ...analysis.limits.margins import Margins
from ...common.errors import listing
from ...common.formatting import number, roots_text, unstable_region
from ...common.result import as_figure, as_latex, as_text
from ...symbolic.loop.closed_model import omissions
from ...symbolic.loop.loop import wiring_of
from ..figures import label, new_figure
from ..tables import latex_table, table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = {
    "gain from": "lower_gain_margin",
    "gain to": "gain_margin",
    "phase": "phase_margin",
    "delay": "delay_margin",
    "crossover": "crossover",
    "S peak": "sensitivity_peak",
    "T peak": "complementary_peak",
}
_HEADER = ("cut at", *_COLUMNS)
_LEGEND = (
    "The loop stays stable while any one of these changes alone: the gain by a factor within the\n"
    "range, the phase by so many degrees, or the delay by so much more. Peaks under 2 are usual."
)


@as_text.register
def _text(result: Margins) -> str:
    if len(result.unstable_poles):
        region, poles = unstable_region(result.sample_time), roots_text(result.unstable_poles)
        verdict = f"unstable, so it has no margins. Poles {region}: {poles}"
    else:
        verdict = "stable" if result.stable else "marginal: not every mode decays"
    place = listing(f"{name} = {number(result.point[name])}" for name in result.curves)
    sampling = f", sampled every {number(result.sample_time)}," if result.sample_time else ""
    poles = f"Closed-loop poles: {roots_text(result.poles) or 'none'}."
    parts = [f"At {place} the closed loop{sampling} is {verdict}.\n{poles}"]
    if result.loops:
        parts += [table(_rows(result), _HEADER), _LEGEND]
    return "\n\n".join([*parts, *result.notes])


@as_latex.register
def _latex(result: Margins) -> str | None:
    return latex_table(_rows(result), _HEADER) if result.loops and not result.notes else None


def _rows(result: Margins) -> list[tuple[object, ...]]:
    cells = {
        n: [getattr(loop, key) for key in _COLUMNS.values()] for n, loop in result.loops.items()
    }
    return [(n, *(None if v is None else number(v, 4) for v in row)) for n, row in cells.items()]


def notes(result: Margins) -> Iterator[str]:
    yield from result.point.notes
    if result.spectrum.doubt:
        yield str(result.spectrum.doubt)
    for name in result.outside_limits:
        yield (
            f"The loop needs {name} = {number(result.point[name])}, outside its min and max: a "
            "real actuator would saturate."
        )
    for name, (_, values) in result.curves.items():
        if not values.any():
            yield (
                f"The loop gain at {name} is zero: the law or the actuator is saturated, or the "
                "law does not feed back."
            )
    for name, kinks in result.kinks.items():
        yield (
            f"{name} sits on a kink in {listing(kinks)}: the margins hold on one side of it at "
            "best."
        )
    connections = result.loop.connections
    models = [result.loop.plant, *(each.law for each in result.loop.controllers)]
    is_delayed = any(each.delay and each.source for each in connections)
    if result.approximated_delays:
        yield (
            f"Between the samples, {listing(result.approximated_delays)} is approximated by Padé "
            "sections, since it lies neither at an input nor at an output."
        )
    if not result.sample_time and (is_delayed or any("delay" in m.features for m in models)):
        yield (
            "The margins use the exact delay; the poles use a Padé approximation, so "
            "trust the slow ones."
        )
    limited = [c.signal for c in connections if c.actuator and c.actuator.rate is not None]
    left_out = [*omissions(wiring_of(result.loop)), *(f"the rate limit on {n}" for n in limited)]
    if left_out:
        yield (
            "The margins are those of small movements about this point, with every law on. "
            f"They leave out {listing(left_out)}."
        )


@as_figure.register(Margins)
def _figure(result: Margins) -> Figure:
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
