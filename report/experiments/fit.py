"""A fit as a table of estimates, and as plots of the records against the model."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations
from pathlib import PurePath
from typing import TYPE_CHECKING

import numpy as np

from ...common.errors import listing
from ...common.formatting import number
from ...common.result import as_figure, as_text
from ...experiments.fitting.fit_result import Fit
from ...experiments.fitting.prediction import Prediction
from ...symbolic.time_unit import time_unit
from ..figures import add_legend, label, new_figure
from ..tables import table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_STRONG_CORRELATION = 0.95
_MOST_RECORDS, _MOST_SIGNALS, _MOST_POINTS = 4, 4, 20_000


@as_text.register
def fit_text(fit: Fit) -> str:
    interval = "95 % profile interval" if fit.profiled else "95 % interval"
    header = [
        "unknown",
        "guess",
        "estimate",
        "standard error",
        interval,
        "unit" * any(fit.units.values()),
    ]
    rows = (
        [name, fit.guesses[name], *_estimate_cells(fit, name), fit.units[name]]
        for name in fit.estimates
    )
    parts = [
        "\n".join(
            [
                *(f"Fitted to {each.record}" for each in fit.fitted),
                *(f"Validated on {each.record}" for each in fit.validated),
            ]
        ),
        table(rows, header),
        _error_table(fit),
        "\n".join([*_findings(fit), *fit.warnings]),
    ]
    return "\n\n".join(filter(None, parts))


def _estimate_cells(fit: Fit, name: str) -> list[object]:
    if name in fit.unidentifiable:
        return ["not identifiable", None, None]
    low, high = fit.intervals[name]
    return [
        fit.estimates[name],
        number(fit.standard_errors[name], 2),
        f"{number(low, 5)} to {number(high, 5)}",
    ]


def _error_table(fit: Fit) -> str:
    header = ["measured", "rms error", "on validation" * bool(fit.validated), "spread of the data"]
    rms, validation, rows = fit.rms, fit.validation_rms, []
    for name in {**rms, **validation}:
        records = [each.record for each in (fit.fitted if name in rms else fit.validated)]
        values = np.concatenate([r.measured[name].values for r in records if name in r.measured])
        figures = [rms.get(name), validation.get(name, None if validation else ""), values.std()]
        cells = [number(figure, 4) if isinstance(figure, float) else figure for figure in figures]
        rows.append([name, *cells])
    return table(rows, header)


def _findings(fit: Fit) -> Iterator[str]:
    if fit.converged:
        count = f"{fit.searches_at_best} of {fit.searches} searches ended here"
        yield "The search converged" + (f"; {count}." if fit.searches > 1 else ".")
    for group in fit.tied:
        if len(group) > 1:
            yield f"No data from these measurements could tell apart {listing(group)}."
        else:
            yield f"No data from these measurements could fix {group[0]}."
    if fit.tied:
        yield "Estimate fewer of these, or measure more."
    pairs = [
        f"{a} with {b} ({fit.correlations[a][b]:.3f})"
        for a, b in combinations(fit.estimates, 2)
        if abs(fit.correlations[a][b]) > _STRONG_CORRELATION
    ]
    if pairs:
        yield f"Strongly correlated: {listing(pairs, 6)}."


@as_figure.register(Fit)
def fit_figure(fit: Fit) -> Figure:
    """A column for each record, with a panel for each measurement, its residual and each input."""
    fitted = fit.fitted[: _MOST_RECORDS - min(len(fit.validated), _MOST_RECORDS // 2)]
    shown = [*fitted, *fit.validated][:_MOST_RECORDS]
    outputs = list(dict.fromkeys(name for each in shown for name in each.outputs))
    inputs = list(dict.fromkeys(name for each in shown for name in each.record.inputs))
    is_cut = max(len(outputs), len(inputs)) > _MOST_SIGNALS or len(shown) < len(
        fit.fitted + fit.validated
    )
    outputs, inputs = outputs[:_MOST_SIGNALS], inputs[:_MOST_SIGNALS]
    heights = [2.0, 1.0] * len(outputs) + [1.0] * len(inputs)
    figure, axes = new_figure(
        len(heights),
        len(shown),
        title=fit.model.name + " (the first records and signals)" * is_cut,
        share_x=False,
        size=(3 + 5 * len(shown), 1.5 + 1.1 * sum(heights)),
    )
    axes[0].get_gridspec().set_height_ratios(heights)  # type: ignore[union-attr]
    for index, prediction in enumerate(shown):
        column = axes[index :: len(shown)]
        _draw(column, prediction, outputs, inputs)
        kind = "fitted" if index < len(fitted) else "predicted"
        column[0].set_title(
            label(f"{kind}: {PurePath(prediction.record.source).name}"), size="medium"
        )
        column[-1].set_xlabel(label("time", time_unit(fit.model)))

    def titled(name: str) -> str:
        return label(name, fit.model.entry(name).unit if name in fit.model.linked else "")

    titles = [text for name in outputs for text in (titled(name), "residual")]
    for panel, text in zip(axes[:: len(shown)], [*titles, *map(titled, inputs)], strict=True):
        panel.set_ylabel(text)
    add_legend(figure, axes)
    return figure


def _draw(
    panels: list[Axes], prediction: Prediction, outputs: list[str], inputs: list[str]
) -> None:
    record, residuals = prediction.record, prediction.residuals
    for name, top, bottom in zip(outputs, panels[::2], panels[1::2], strict=False):
        if signal := record.measured.get(name):
            some = slice(None, None, 1 + len(signal.times) // _MOST_POINTS)
            time, size = signal.times[some], 6 if len(signal.times) < 100 else 3
            top.plot(
                time, signal.values[some], ".", color="0.45", markersize=size, label="measured"
            )
            top.plot(time, prediction.outputs[name][some], color="C3", linewidth=1.2, label="model")
            bottom.axhline(0, color="C3", linewidth=0.8)
            bottom.plot(time, residuals[name][some], ".", color="0.45", markersize=size)
    for name, panel in zip(inputs, panels[2 * len(outputs) :], strict=True):
        if signal := record.inputs.get(name):
            time, values = signal.knots(record.end, 0.0)
            panel.plot(
                np.append(time, max(record.end, time[-1])),
                np.append(values, values[-1]),
                color="C0",
            )
    for panel in panels:
        margin = 0.01 * (record.end - record.start)
        panel.set_xlim(record.start - margin, record.end + margin)
        panel.tick_params(labelbottom=panel is panels[-1])
