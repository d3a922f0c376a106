"""Section 5.3: steps of the liquid and the gas inflow."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ...analysis import trim
from ...runtime import Step, Trajectory
from ...symbolic.figures import new_figure
from ..frame import Study
from ..frame.tolerances import at_most
from .controllers import DERIVED, Scheme
from .rig import INLET, OPENING, RIG, at_rest, gauge, slugging

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MORE_LIQUID = {"w_Lin": RIG.values["w_Lin"] * 5.5 / 4}
MORE_GAS = {"w_Gin": RIG.values["w_Gin"] * 6 / 4.5}
STEPS = {
    "w_Lin": Step(to=MORE_LIQUID["w_Lin"], start=600),
    "w_Gin": Step(to=MORE_GAS["w_Gin"], start=1200),
}
CALM = 0.5  # kPa: the largest swing of a pressure that has come to rest


def steps(study: Study, schemes: Mapping[str, Scheme]) -> None:
    """Each law with its setpoint held, as in the paper, and then with one that can be reached."""
    papers = {label: scheme for label, scheme in schemes.items() if label != DERIVED}
    title = "Control starts at 5 min; more liquid from 10 min, more gas from 20 min"
    figure, axes = new_figure(len(papers), 2, title=title)
    for (label, scheme), left, right in zip(papers.items(), axes[::2], axes[1::2], strict=True):
        opening = 0.2 if scheme.observer else 0.3
        first, second, third = (
            _steady_pressure(opening, inflow)
            for inflow in ({}, MORE_LIQUID, MORE_LIQUID | MORE_GAS)
        )
        setpoints = {
            "held": Step(by=0),
            "moved": Step(by=second - first, start=600) + Step(by=third - second, start=1200),
        }
        runs = {}
        for kind, setpoint in setpoints.items():
            name = f"inflow steps, {label}, setpoint {kind}"
            runs[kind] = run = study.simulate(
                name,
                slugging(opening),
                controller=scheme.parts(slugging(opening)),
                switch_on=300,
                signals={**STEPS, "P_in_ref": setpoint},
                values={"P_in_ref": first},
                until=1800,
                tolerance=1e-6,
            )
            if shown := run or study.stopped.get(name):
                _draw(left, right, shown, f"setpoint {kind}" + ("" if run else ": diverges"))
                study.save_data(f"inflow/{scheme.law.name}_{kind}", shown)
        left.set(title=label, ylabel=INLET, ylim=(10, 60))
        right.set(title=label, ylabel=OPENING, ylim=(-3, 103))
        study.claim(
            f"5.3, {label}: the swing of P_in after switch-on and after each step of the inflow",
            paper="stable",
            ours=runs["held"] and swings(runs["held"]),
            unit="kPa",
            tolerance=at_most(CALM),
            reason=_reason(first, runs["moved"]),
        )
    for panel in axes[-2:]:
        panel.set_xlabel("time [min]")
    study.save_plot("inflow_steps", figure)


def swings(run: Trajectory) -> list[float]:
    """The swing of the inlet pressure in kPa, over the last 100 s of every ten minutes."""
    ends = np.arange(600, run.end_time + 1, 600)
    windows = ((end - 100 <= run.time) & (run.time < end) for end in ends)
    return [round(float(np.ptp(run["P_in"][window])) / 1000, 2) for window in windows]


def _steady_pressure(opening: float, inflow: Mapping[str, float]) -> float:
    return trim(at_rest(opening).with_values(inflow))["P_in"]


def _reason(setpoint: float, moved: Trajectory | None) -> str:
    lowest = _steady_pressure(1.0, MORE_LIQUID)
    outcome = "the run diverges"
    if moved and moved.min["P_in"] > 0:  # else liquid has filled the line, and the model is void
        outcome = f"the swings are {', '.join(map(str, swings(moved)))} kPa"
    return (
        f"With more liquid, the model's friction asks for {gauge(lowest):.1f} kPa even with the "
        f"valve fully open, and the setpoint is {gauge(setpoint):.1f} kPa. With the setpoint moved "
        f"to keep the opening, {outcome}."
    )


def _draw(left: Axes, right: Axes, run: Trajectory, entry: str) -> None:
    left.plot(run.time / 60, gauge(run["P_in"]), linewidth=1, label=entry)
    right.plot(run.time / 60, 100 * run["Z"], linewidth=1)
    left.legend(loc="upper left", ncols=2, fontsize="small")
