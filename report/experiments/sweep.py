"""A sweep, as a table of its runs or, when they are many, of their spread."""

from itertools import islice

import numpy as np

from ...common.formatting import number
from ...common.result import as_figure, as_text
from ...experiments.sweeps.sweep_result import Sweep
from ..tables import table
from .sweep_plot import plot_sweep

_MOST_RUNS = 30
_MOST_COLUMNS = 9
_MOST_FAILURES = 3

as_figure.register(Sweep, plot_sweep)


@as_text.register
def sweep_text(sweep: Sweep) -> str:
    spans = [f"{n} from {number(x.min())} to {number(x.max())}" for n, x in sweep.values.items()]
    varied = ", ".join(spans) or "new noise in each"
    lines = [f"{sweep.runs:,} runs of {sweep.name} to t = {sweep.until:g}: {varied}."]
    if sweep.resumed:
        lines.append(f"{sweep.resumed:,} of them were kept from an earlier attempt.")
    if not sweep.failed.all():
        lines += ["", _each_run(sweep) if sweep.runs <= _MOST_RUNS else _spread(sweep), ""]
    lines.append(f"{len(sweep.reasons):,} failed:" if sweep.reasons else "No run failed.")
    for index, reason in islice(sweep.reasons.items(), _MOST_FAILURES):
        values = "".join(f", {name} = {number(x[index])}" for name, x in sweep.values.items())
        lines.append(f"  run {index}{values}: {reason}")
    if len(sweep.reasons) > _MOST_FAILURES:
        lines.append(f"  and {len(sweep.reasons) - _MOST_FAILURES:,} more")
    return "\n".join(lines)


def _each_run(sweep: Sweep) -> str:
    columns = dict(sweep.values) | {
        f"{kind} {name}": signals[name]
        for name in sweep.outputs or sweep.final
        for kind, signals in sweep.statistics.items()
        if name in signals
    }
    if len(columns) > _MOST_COLUMNS:
        return _spread(sweep)
    rows = np.column_stack(list(columns.values())).tolist()
    return table([["failed" if np.isnan(x) else x for x in row] for row in rows], list(columns))


def _spread(sweep: Sweep) -> str:
    rows = [
        [name, kind, *np.quantile(signals[name][~sweep.failed], [0, 0.05, 0.5, 0.95, 1])]
        for name in sweep.final
        for kind, signals in sweep.statistics.items()
        if name in signals
    ]
    varying = [row for row in rows if row[2] != row[-1] and row[0] not in sweep.values]
    header = ["signal", "of a run", "lowest", "5 %", "median", "95 %", "highest", "its unit"]
    return table([[*row, sweep.units[row[0]]] for row in varying or rows], header)
