"""Section 5.3: steps of the liquid and the gas inflow."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ...analysis import trim
from ...experiments import Step, Trajectory
from ...report import new_figure
from ..frame import Study
from ..frame.tolerances import at_most
from .controllers import ADAPTIVE, DERIVED, Scheme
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
    labels = [ADAPTIVE] if study.short else [label for label in schemes if label != DERIVED]
    title = "Control starts at 5 min; more liquid from 10 min, more gas from 20 min"
    figure, axes = new_figure(len(labels), 2, title=title)
    for label, left, right in zip(labels, axes[::2], axes[1::2], strict=True):
        runs = {}
        for kind in ("held", "moved"):
            name = f"inflow steps, {label}, setpoint {kind}"
            runs[kind] = run = _run(study, name, schemes[label], moved=kind == "moved")
            if shown := run or study.stopped.get(name):
                _draw(left, right, shown, f"setpoint {kind}" + ("" if run else ": diverges"))
                study.save_data(f"inflow/{schemes[label].law.name}_{kind}", shown)
        left.set(title=label, ylabel=INLET, ylim=(10, 60))
        right.set(title=label, ylabel=OPENING, ylim=(-3, 103))
        study.claim(
            f"5.3, {label}: the swing of P_in after switch-on and after each step of the inflow",
            paper="stable",
            ours=runs["held"] and swings(runs["held"]),
            unit="kPa",
            tolerance=at_most(CALM),
            reason=_reason(shown, finished=bool(run)) if shown else "",
        )
    for panel in axes[-2:]:
        panel.set_xlabel("time [min]")
    study.save_plot("inflow_steps", figure)


def _run(study: Study, name: str, scheme: Scheme, *, moved: bool) -> Trajectory | None:
    """A moved setpoint is the pressure that keeps the opening at each inflow."""
    opening = 0.2 if scheme.observer else 0.3
    inflows = [{}, MORE_LIQUID, MORE_LIQUID | MORE_GAS] if moved else [{}] * 3
    first, second, third = (_steady_pressure(opening, **flow) for flow in inflows)
    setpoint = Step(by=second - first, start=600) + Step(by=third - second, start=1200)
    run = study.simulate(
        name,
        slugging(opening),
        controller=scheme.parts(slugging(opening)),
        switch_on=300,
        signals={**STEPS, "P_in_ref": setpoint},
        values={"P_in_ref": first},
        until=1800,
        tolerance=1e-6,
    )
    if run and run.min["P_in"] < 0:
        study.unstable[name], study.stopped[name] = "liquid fills the whole line", run
        return None
    return run


def swings(run: Trajectory) -> list[float]:
    """The swing of the inlet pressure in kPa, over the last 100 s of every ten minutes."""
    ends = np.arange(600, run.end_time + 1, 600)
    windows = ((end - 100 <= run.time) & (run.time < end) for end in ends)
    return [round(float(np.ptp(run["P_in"][window])) / 1000, 2) for window in windows]


@cache
def _steady_pressure(opening: float, **inflow: float) -> float:
    return trim(at_rest(opening).with_values(inflow))["P_in"]


def _reason(moved: Trajectory, *, finished: bool) -> str:
    lowest, setpoint = gauge(_steady_pressure(1.0, **MORE_LIQUID)), gauge(moved["P_in_ref"][0])
    late = "The loop is not at rest 5 minutes after switch-on. " * any(
        swing > CALM for swing in swings(moved)[:1]
    )
    sizes = ", ".join(map(str, swings(moved)))
    return (
        f"{late}With more liquid, the model's friction asks for {lowest:.1f} kPa even with the "
        f"valve fully open, and the setpoint is {setpoint:.1f} kPa. With the setpoint moved to "
        f"keep the opening, {f'the swings are {sizes} kPa' if finished else 'the run diverges'}."
    )


def _draw(left: Axes, right: Axes, run: Trajectory, entry: str) -> None:
    left.plot(run.time / 60, gauge(run["P_in"]), linewidth=1, label=entry)
    right.plot(run.time / 60, 100 * run["Z"], linewidth=1)
    left.legend(loc="upper left", ncols=2, fontsize="small")
