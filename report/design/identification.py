"""A model that was identified from a step, in words and as a plot."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...common.formatting import number, roots_text
from ...common.result import as_figure, as_text
from ...design.linear.identification import Identification
from ..figures import label, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A mode that changes by less than this share over the record cannot be told from a marginal one.
_LEAST_GROWTH = 0.01


@as_text.register
def identification_text(found: Identification) -> str:
    (b1, b0), (_, a1, a0) = (
        [number(c, 4) for c in p] for p in (found.numerator, found.denominator)
    )
    formula = f"({b1} s + {b0}) / (s^2 + {a1} s + {a0})".replace("+ -", "- ")
    growth = found.poles.real.max() * np.ptp(found.time)
    kind = "unstable" if growth > 0 else "stable"
    kind = "marginally stable" if abs(growth) < _LEAST_GROWTH else kind
    return (
        f"From {next(iter(found.model.inputs))} to {next(iter(found.model.outputs))}: {formula}\n"
        f"Without control the plant is {kind}, with poles at {roots_text(found.poles, 3)} and a "
        f"zero at {roots_text(found.zeros, 3)}.\n"
        f"In the loop, this model explains {100 * found.fit:.1f} % of the response's variance."
    )


@as_figure.register(Identification)
def identification_figure(found: Identification) -> Figure:
    ((name, output),) = found.model.outputs.items()
    figure, (axes,) = new_figure(title="Step under proportional control")
    axes.plot(found.time, found.measured, color="0.75", linewidth=4, label="measured")
    axes.plot(found.time, found.fitted, label="identified model")
    axes.plot(found.time, found.reference, "k--", linewidth=1, label="reference")
    axes.set(xlabel="time", ylabel=label(name, output.unit))
    axes.legend()
    return figure
