"""Pole-zero, Bode and step plots of a linearization."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ...analysis.linear.frequencies import corner_frequencies, frequency_grid
from ...analysis.linear.modes import continuous_equivalent
from ...analysis.linear.step import step_response
from ...common.arrays import Array
from ...common.errors import suggest
from ...symbolic import InputError
from ..figures import label, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ...analysis.linear.linearization import Linearization

_MOST_OUTPUTS = 8


def plot(linear: Linearization, kind: str | None) -> Figure:
    """A row of panels for each output, with a line for each input."""
    panels = {"poles": [_roots], "bode": [_magnitude, _phase], "step": [_step]}
    if kind is not None and kind not in panels:
        raise InputError(f"there is no plot '{kind}'. {suggest(kind, panels)}")
    has_channels = bool(linear.inputs and linear.outputs)
    if kind == "poles" or (kind is None and not has_channels):
        figure, axes = new_figure(title=f"{linear.model.name}: poles and zeros")
        _roots(axes[0], linear)
        return figure
    if not has_channels or len(linear.outputs) > _MOST_OUTPUTS:
        raise InputError(
            f"this plot needs an input and from 1 to {_MOST_OUTPUTS} outputs: choose them with "
            "`inputs=` and `outputs=`"
        )
    columns = panels[kind] if kind else [draw for group in panels.values() for draw in group]
    is_single = len(linear.outputs) == 1
    shape = (
        ((2, 2) if kind is None else (len(columns), 1))
        if is_single
        else (len(linear.outputs), len(columns))
    )
    size = (max(7, 4.2 * shape[1] + 1), max(4.5, 2.8 * shape[0] + 0.6))
    figure, axes = new_figure(
        *shape, title=f"{linear.model.name}, linearized", share_x=False, size=size
    )
    if is_single and kind is None:
        axes = [axes[index] for index in (0, 1, 3, 2)]  # the phase under the magnitude
    for row, output in enumerate(linear.outputs):
        single = linear.select(outputs=[output])
        for column, draw in enumerate(columns):
            # With several inputs, the zeros that matter belong to all the outputs together.
            is_shared = draw is _roots and len(linear.inputs) > 1
            draw(axes[row * len(columns) + column], linear if is_shared else single)
    return figure


def _roots(axes: Axes, linear: Linearization) -> None:
    zeros = linear.zeros if linear.inputs and linear.outputs else np.zeros(0)
    for roots, marker, name, colour in (
        (linear.poles, "x", "poles", "C3"),
        (zeros, "o", "zeros", "C0"),
    ):
        if len(roots):
            axes.plot(
                roots.real, roots.imag, marker, color=colour, fillstyle="none", ms=8, label=name
            )
        for root, count in Counter(roots.tolist()).items():
            if count > 1:
                axes.annotate(
                    str(count),
                    (root.real, root.imag),
                    (6, 6),
                    textcoords="offset points",
                    color=colour,
                )
    sizes = np.abs(np.concatenate([linear.poles, zeros]))
    if linear.model.is_discrete:
        circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
        axes.plot(circle.real, circle.imag, color="0.4", linewidth=0.8)
        axes.set_aspect("equal", adjustable="datalim")
    else:
        axes.axvline(0, color="0.4", linewidth=0.8)
        if sizes.any() and sizes.max() > 30 * sizes[sizes > 0].min():
            smallest = 10 ** math.floor(math.log10(sizes[sizes > 0].min()))
            axes.set_xscale("symlog", linthresh=smallest)
            if np.abs(axes.get_ylim()).max() > 30 * smallest and (
                linear.poles.imag.any() or zeros.imag.any()
            ):
                axes.set_yscale("symlog", linthresh=smallest)
            axes.tick_params(axis="x", labelrotation=45)
        axes.margins(0.1)
    axes.set(xlabel="real part", ylabel="imaginary part")
    if sizes.size:
        axes.legend(
            title=label(linear.outputs[0]) if len(linear.outputs) == 1 else None, fontsize="small"
        )


def _responses(linear: Linearization) -> Iterator[tuple[str, Array, np.ndarray]]:
    frequencies = frequency_grid(
        np.concatenate([linear.poles, linear.zeros]), linear.sample_time, 1.5
    )
    for name, values in zip(linear.inputs, linear.response(frequencies)[:, 0].T, strict=True):
        is_drawable = np.isfinite(values) & (values != 0)
        yield name, frequencies[is_drawable], values[is_drawable]


def _magnitude(axes: Axes, linear: Linearization) -> None:
    for name, frequencies, values in _responses(linear):
        axes.plot(frequencies, abs(values), label=label(f"from {name}"))
    if any(len(np.asarray(line.get_xdata())) for line in axes.lines):
        axes.set(xscale="log", yscale="log")
    units = [linear.model.entry(name).unit for name in (*linear.outputs, *linear.inputs)]
    unit = " per ".join(filter(None, units)) if len(units) == 2 and units[0] else ""
    axes.set(xlabel="frequency [rad/time]", ylabel=label(f"gain to {linear.outputs[0]}", unit))
    axes.legend(fontsize="small")


def _phase(axes: Axes, linear: Linearization) -> None:
    for _, frequencies, values in _responses(linear):
        phase = np.degrees(np.unwrap(np.angle(values)))
        axes.plot(frequencies, phase - 360 * (phase[:1] > 135))
    if any(len(np.asarray(line.get_xdata())) for line in axes.lines):
        axes.set_xscale("log")
    axes.set(
        xlabel="frequency [rad/time]", ylabel=label(f"phase of {linear.outputs[0]}", "degrees")
    )


def _step(axes: Axes, linear: Linearization) -> None:
    times, responses = step_response(linear, _duration(linear))
    style = "steps-post" if linear.model.is_discrete else "default"
    for name, values in zip(linear.inputs, responses[:, 0].T, strict=True):
        axes.plot(times, values, drawstyle=style, label=label(f"unit step in {name}"))
    axes.axhline(0, color="0.4", linewidth=0.8)
    output = linear.outputs[0]
    axes.set(xlabel="time", ylabel=label(f"change in {output}", linear.model.entry(output).unit))
    axes.legend(fontsize="small")


def _duration(linear: Linearization) -> float:
    """Long enough to settle or to show growth, but no more than a dozen of the slowest cycles."""
    rates = [continuous_equivalent(pole, linear.sample_time) for pole in linear.poles]
    corners = corner_frequencies(np.concatenate([linear.poles, linear.zeros]), linear.sample_time)
    spans = [
        min(6 / -rate.real if rate.real < 0 else math.inf, 75 / abs(rate))
        for rate in rates
        if 0 < abs(rate) < math.inf
    ]
    growth = [3 / rate.real for rate in rates if rate.real > 0]
    fallback = (
        (len(rates) + 2) * linear.sample_time if linear.sample_time else 6 / min(corners, default=1)
    )
    return min([max(spans, default=fallback), *growth])
