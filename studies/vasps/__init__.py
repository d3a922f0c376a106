"""Sliding-mode level control of a subsea separator whose pump feeds a long line."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...experiments import Comparison, Simulator, Square, Step, compare
from ...report import new_figure
from ...symbolic import Model
from ..frame import Study
from .claims import CLOSING_TIME, LEVEL_HELD, PEAK_SPEED, claim_filter, claim_filtered
from .laws import DEAD_ZONE, FILTER, PATH, SEPARATOR, SWITCHING_GAIN, derived_law, printed_law
from .line import check_water_hammer

TITLE = "Sliding-mode level control of a VASPS subsea separator"

PEAK_INFLOW, INFLOW_FREQUENCY = 0.01, 0.1
SPEED_LABEL = "gamma [of nominal]"
SCENARIO: dict[str, Any] = {
    "signals": {
        "q_in": Square(amplitude=PEAK_INFLOW / 2, period=2 * np.pi / INFLOW_FREQUENCY),
        "opening": Step(to=0.5, start=CLOSING_TIME),
        "level_ref": PATH,
    },
    "watch": {"error": f"level - ({PATH})"},
}


def run(study: Study) -> None:
    until = 5000 if study.short else 6000
    laws = {
        "unfiltered": derived_law(filtered=False),
        "derived": derived_law(filtered=True),
        "printed": printed_law(PEAK_INFLOW, PEAK_SPEED),
    }
    record_constants(study, until, laws["printed"].values["heads"])
    check_water_hammer(study)
    study.progress(0.2)

    comparison = compare(SEPARATOR, laws, until=until, **SCENARIO)
    study.unstable |= comparison.unstable
    runs = {name: comparison.trajectories[name] for name in comparison.metrics}
    claim_filter(study, runs.get("derived"), runs.get("unfiltered"))
    claim_filtered(study, "derived", runs.get("derived"))
    claim_filtered(study, "printed", runs.get("printed"))
    study.progress(0.6)

    save_runs(study, comparison)
    study.save_controller(laws["derived"])
    study.progress(0.8)
    vary_the_lift(study, laws["derived"], until)
    study.progress(1)


def save_runs(study: Study, comparison: Comparison) -> None:
    figure = comparison.plot(["level", "gamma", "q_in"])
    figure.suptitle("Level and pump speed under each sliding-mode law")
    figure.axes[1].set_ylabel(SPEED_LABEL)
    study.save_plot("laws", figure)
    figure.suptitle("The same laws as the valve half closes")
    figure.axes[0].set_xlim(CLOSING_TIME - 200, CLOSING_TIME + 200)
    study.save_plot("detail", figure)
    for law, run in comparison.trajectories.items():
        names = ("level", "level_ref", "gamma", "q_in", "Q0", "p0")
        study.save_data(law, {"time": run.time[::5]} | {name: run[name][::5] for name in names})


def vary_the_lift(study: Study, law: Model, until: float) -> None:
    """How much the verdicts owe to the lift, which the paper does not give."""
    lifts = np.geomspace(SEPARATOR.values["lift"], 50, 8 if study.short else 32)
    simulator = Simulator(SEPARATOR, controller=law, until=until, **SCENARIO)
    runs = simulator.batch({"lift": lifts, "controller.lift": lifts})
    error, peak = np.maximum(runs.max["error"], -runs.min["error"]), runs.max["gamma"]
    study.claim(
        "Derived law: the level stays near its reference, at the lift that suits it best",
        paper="within 0.1 m",
        ours=np.fmin.reduce(error),
        unit="m",
        tolerance=LEVEL_HELD,
        calibration=True,
    )
    figure, (top, bottom) = new_figure(2, title="The derived law against the lift")
    for panel, ours, paper in ((top, error, DEAD_ZONE), (bottom, peak, PEAK_SPEED)):
        panel.semilogx(lifts, ours, "o-", markersize=3, label="ours")
        panel.axhline(paper, color="k", linestyle="--", label="paper")
    top.set(ylabel="largest level error [m]")
    bottom.set(xlabel="lift [m]", ylabel=f"peak {SPEED_LABEL}")
    bottom.set_xticks([2, 5, 10, 20, 50], labels=["2", "5", "10", "20", "50"])
    bottom.minorticks_off()
    top.legend()
    study.save_plot("lift", figure)
    study.save_data("lift", {"lift": lifts, "largest_error": error, "peak_gamma": peak})


def record_constants(study: Study, until: float, heads: float) -> None:
    study.constants_of(SEPARATOR)
    study.constant("delta", DEAD_ZONE, "paper", unit="m", note="half the dead zone")
    for name, value in zip("mbk", FILTER, strict=True):
        study.constant(name, value, "paper", note="the filter (21)")
    study.constant("q_in_max", PEAK_INFLOW, "paper", unit="m^3/s", note="the square wave's top")
    study.constant("omega", INFLOW_FREQUENCY, "paper", unit="rad/s", note="of the square wave")
    study.constant("closing time", CLOSING_TIME, "paper", unit="s")
    study.constant("end time", until, "assumed", unit="s")
    study.constant(
        "switching gain", SWITCHING_GAIN, "assumed", unit="m/s", note="what sign(s) in phi is worth"
    )
    study.constant("heads", heads, "fitted", unit="m", note="of the printed law, to a peak of 4 %")
    study.note(
        "Equation (19) adds terms of different units. The derived law is what (13) and (14) give "
        "when solved for the speed. The printed law keeps (19) as it stands."
    )
    study.note("The paper's amplitude is read as the swing from trough to peak.")
