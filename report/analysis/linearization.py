"""A linearization in words and LaTeX."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from ...analysis.linear.linearization import Linearization
from ...analysis.linear.modes import Mode
from ...common.errors import listing
from ...common.formatting import roots_text, unstable_region
from ...common.result import as_figure, as_latex, as_text
from ...symbolic.invariants import off_start
from ..tables import latex_matrix, latex_table, table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LARGEST_SHOWN = 8  # states; larger matrices are left to the JSON
_MODE_HEADER = ("pole", "damping", "frequency", "")


@as_figure.register(Linearization)
def linearization_figure(linear: Linearization, kind: str | None) -> Figure:
    from .linear_plots import plot

    return plot(linear, kind)


@as_latex.register
def linearization_latex(linear: Linearization) -> str | None:
    if not 0 < len(linear.states) <= _LARGEST_SHOWN:
        return None
    matrices = {letter: getattr(linear, letter) for letter in "ABCD"}
    lines = [f"{letter} = {latex_matrix(m.tolist())}" for letter, m in matrices.items() if m.size]
    lines.append(latex_table(_mode_rows(linear), _MODE_HEADER))
    if len(linear.zeros):
        lines.append(r"\text{zeros: } " + latex_matrix([linear.zeros.tolist()]))
    return r"\begin{array}{l} " + r" \\ ".join(lines) + r" \end{array}"


@as_text.register
def linearization_text(linear: Linearization) -> str:
    parts = ["\n\n".join(str(linear.point).split("\n\n")[:2])]
    if len(linear.states) <= _LARGEST_SHOWN:
        x, u, y = linear.states, linear.inputs, linear.outputs
        for letter, rows, columns in (("A", x, x), ("B", x, u), ("C", y, x), ("D", y, u)):
            if (matrix := getattr(linear, letter)).any():
                parts.append(_matrix(letter, matrix, rows, columns))
    if linear.states:
        parts.append(table(_mode_rows(linear), _MODE_HEADER))
    if linear.inputs and linear.outputs:
        parts.append(_matrix("steady-state gain", linear.gain, linear.outputs, linear.inputs))
    return "\n\n".join([*parts, "\n".join([*_verdicts(linear), *linear.notes])])


def notes(linear: Linearization) -> Iterator[str]:
    """What limits the meaning of the numbers."""
    if not linear.point.is_equilibrium:
        yield "The point is not an equilibrium, so the poles do not decide stability."
    yield from delay_notes(linear)
    if linear.constraints:
        fixed = [name for name in linear.model.states if name not in linear.states]
        yield (
            f"The linear model lives on {listing(linear.constraints)}, where "
            f"{listing(fixed) or 'nothing'} can be worked out from the other states."
        )
    if off := off_start(linear.model):
        yield f"The point is off the invariant '{off[0]}': {off[1]}"
    if linear.kinks:
        yield (
            f"The point sits on a kink, a switch or an infinite slope in {listing(linear.kinks)}: "
            "the linear model holds on one side of it at best."
        )
    if len(marginal := linear.marginal_poles):
        drift = " Repeated ones may drift." if len(set(marginal)) < len(marginal) else ""
        yield f"Marginal modes, on the stability boundary: {roots_text(marginal)}.{drift}"
    if linear.inputs and (hidden := [mode for mode in linear.modes if not mode.controllable]):
        yield _hidden(
            hidden,
            f"uncontrollable from {listing(linear.inputs)}",
            "feedback can stabilize the plant",
        )
    if linear.outputs and (hidden := [mode for mode in linear.modes if not mode.observable]):
        yield _hidden(
            hidden, f"unobservable from {listing(linear.outputs)}", "observer can converge"
        )
    if linear.normal_rank < min(len(linear.inputs), len(linear.outputs)):
        yield (
            f"The transfer matrix has rank {linear.normal_rank} at every frequency, so the inputs "
            "cannot move the outputs independently here."
        )
    yield from map(str, linear.doubts)


def delay_notes(linear: Linearization) -> Iterator[str]:
    delays = linear._delays
    if delays and delays.left_out:
        total = f"Every channel has a dead time of {linear.delay:g}. " if linear.delay else ""
        yield (
            f"{total}The matrices leave out {listing(d.text for d in delays.left_out)}, on which "
            "no pole or zero depends. The frequency response is exact."
        )
    if delays and delays.approximated:
        orders = (f"{d.text} by {sum(delays.orders[d.name])} states" for d in delays.approximated)
        yield (
            f"The matrices, poles and zeros rest on Padé approximants, of {listing(orders)}, so "
            "trust the slow ones. The frequency response is exact."
        )


def _hidden(modes: list[Mode], kind: str, lost: str) -> str:
    is_harmless = all(mode.stability == "stable" for mode in modes)
    cost = "They decay by themselves" if is_harmless else f"Not all decay, so no linear {lost}"
    return f"Hidden modes, {kind}: {roots_text(mode.pole for mode in modes)}. {cost}."


def _verdicts(linear: Linearization) -> Iterator[str]:
    region = unstable_region(linear.sample_time)
    if linear.rhp_poles:
        yield f"Unstable, with poles {region}: {roots_text(linear.unstable_poles)}."
    else:
        yield (
            "Stable: every mode decays."
            if linear.stable
            else f"Marginal: no pole is {region}, but not every mode decays."
        )
    if not (linear.inputs and linear.outputs):
        return
    channels = f"from {listing(linear.inputs)} to {listing(linear.outputs)}"
    if len(linear.zeros):
        yield f"Zeros {channels}: {roots_text(linear.zeros, 6)}."
    else:
        hint = (
            " Choose fewer with `inputs=` or `outputs=` to see their own."
            if len(linear.inputs) != len(linear.outputs)
            else ""
        )
        yield f"No finite zeros {channels}.{hint}"
    if linear.rhp_zeros:
        yield (
            f"Zeros {region}: {roots_text(linear.unstable_zeros)}. They limit the bandwidth, and a "
            "law that inverts the plant would be unstable."
        )
    if len(linear.marginal_zeros):
        yield f"Zeros on the stability boundary: {roots_text(linear.marginal_zeros)}."


def _mode_rows(linear: Linearization) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = []
    for mode in linear.modes:
        words = [mode.stability]
        words += ["uncontrollable"] if linear.inputs and not mode.controllable else []
        words += ["unobservable"] if linear.outputs and not mode.observable else []
        rows.append((mode.pole, mode.damping, mode.frequency, ", ".join(words)))
    return rows


def _matrix(title: str, matrix: np.ndarray, rows: Iterable[str], columns: Iterable[str]) -> str:
    return table(
        [(name, *row) for name, row in zip(rows, matrix.tolist(), strict=True)], [title, *columns]
    )
