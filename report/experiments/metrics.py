"""A run's figures of merit, as a table."""

from ...common.result import as_text
from ...experiments.simulation.metrics import Metrics
from ..tables import table

NOT_SETTLED = "not settled"


@as_text.register
def metrics_text(metrics: Metrics) -> str:
    shown = cells(metrics)
    headings = list(dict.fromkeys(heading for _, heading in shown))
    rows = [[name, *(shown.get((name, h)) for h in headings)] for name in metrics.variance]
    return table(rows, ["signal", *headings])


def cells(metrics: Metrics) -> dict[tuple[str, str], float | str | None]:
    """Each measure as a table shows it, by signal and heading."""
    shown: dict[tuple[str, str], float | str | None] = {}
    for name, variance in metrics.variance.items():
        if name in metrics.iae:
            overshoot, settling = metrics.overshoot[name], metrics.settling_time[name]
            shown[name, "IAE"] = metrics.iae[name]
            shown[name, "largest error"] = metrics.max_error[name]
            shown[name, "overshoot"] = _percent(overshoot)
            if overshoot is not None:
                rise = metrics.rise_time[name]
                shown[name, "undershoot"] = _percent(metrics.undershoot[name])
                shown[name, "rise time"] = "not risen" if rise is None else rise
            shown[name, "settling time"] = NOT_SETTLED if settling is None else settling
        shown[name, "variance"] = variance
        if name in metrics.travel:
            shown[name, "travel"] = metrics.travel[name]
    return shown


def _percent(share: float | None) -> str | None:
    return None if share is None else f"{100 * share:.1f} %"
