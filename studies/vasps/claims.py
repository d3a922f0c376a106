"""The claims of section 5, and their tolerances."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...experiments import Trajectory
from ..frame import Study
from ..frame.tolerances import at_least, at_most, within_percent
from .laws import DEAD_ZONE

PEAK_SPEED, CLOSING_TIME = 0.04, 4000
STEADY, LATE = (2000, CLOSING_TIME), (CLOSING_TIME + 500, np.inf)

LEVEL_HELD = at_most(DEAD_ZONE)
SAME_PERIOD = within_percent(10)
SAME_SPEED = within_percent(30)
SMOOTH = at_most(0.025)  # no second holds more than the paper's whole swing
FASTER = at_least(1.05)
MUCH_CALMER = at_most(0.1)

WHY = {
    "derived": {
        "level": "After each slug the filter keeps the pump running and the liquid in the line "
        "coasts on, below the zone. It depends on the lift, which the paper omits: see lift.png.",
        "speed": "With its units made consistent, (19) asks for the 32 m of head that the line "
        "and the pump take at a sudden 0.01 m^3/s. As printed, it moves the head by a few metres.",
    },
    "printed": {
        "level": "At 4 % of its speed the paper's pump gives about 0.007 m^3/s, and this law "
        "asks for no more however far the level rises.",
        "speed": "The level stays above the zone, where the speed follows the inflow alone.",
    },
}


def claim_filtered(study: Study, law: str, run: Trajectory | None) -> None:
    """The claims of section 5, for one reading of (19)."""
    fitted = law == "printed"
    for when, span in {"before": (0, CLOSING_TIME), "after": (CLOSING_TIME, np.inf)}.items():
        study.claim(
            f"{law.title()} law: the level stays near its reference {when} the valve half closes",
            paper="within 0.1 m",
            ours=run and abs(during(run, "error", *span)).max(),
            unit="m",
            tolerance=LEVEL_HELD,
            reason=WHY[law]["level"],
        )
    study.claim(
        f"{law.title()} law: period of the pump's speed",
        paper=60,
        ours=run and dominant_period(run, "gamma", *STEADY),
        unit="s",
        tolerance=SAME_PERIOD,
    )
    for what, paper, measure in (("swing", 0.025, np.ptp), ("peak", PEAK_SPEED, np.max)):
        study.claim(
            f"{law.title()} law: {what} of the pump's speed",
            paper=paper,
            ours=run and measure(during(run, "gamma", *STEADY)),
            tolerance=SAME_SPEED,
            reason=WHY[law]["speed"],
            calibration=fitted or what == "peak",  # the lift was chosen with the peak in mind
        )
    study.claim(
        f"{law.title()} law: the speed's fastest change",
        paper="smooth",
        ours=run and abs(np.diff(run["gamma"]) / np.diff(run.time)).max(),
        unit="1/s",
        tolerance=SMOOTH,
        calibration=fitted,
    )
    study.claim(
        f"{law.title()} law: mean speed after the valve half closes, over that before",
        paper="rises",
        ours=run and during(run, "gamma", *LATE).mean() / during(run, "gamma", *STEADY).mean(),
        tolerance=FASTER,
        reason=WHY[law]["speed"],
    )


def claim_filter(study: Study, filtered: Trajectory | None, raw: Trajectory | None) -> None:
    study.claim(
        "Unfiltered law: the level stays near its reference throughout",
        paper="within 0.1 m",
        ours=raw and abs(raw["error"]).max(),
        unit="m",
        tolerance=LEVEL_HELD,
    )
    study.claim(
        "The pump's travel with dead zone and filter, over that without",
        paper="much less",
        ours=filtered and raw and filtered.travel["gamma"] / raw.travel["gamma"],
        tolerance=MUCH_CALMER,
    )


def during(run: Trajectory, name: str, start: float, end: float) -> Any:
    return run[name][(run.time >= start) & (run.time < end)]


def dominant_period(run: Trajectory, name: str, start: float, end: float) -> float:
    values = during(run, name, start, end)
    return (end - start) / (1 + int(np.argmax(abs(np.fft.rfft(values))[1:])))
