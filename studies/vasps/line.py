"""A check of the liquid line against the theory of water hammer."""

import numpy as np

from ...experiments import Step, Trajectory
from ...symbolic import evaluate
from ..frame import Study
from ..frame.tolerances import within, within_percent
from .laws import SEPARATOR


def check_water_hammer(study: Study) -> None:
    """Shuts the valve at once, in steady flow, and follows the wave to the pump."""
    line = evaluate(SEPARATOR.select(outputs=["c_L", "A_L", "dt"])).outputs
    speed, velocity = line["c_L"], SEPARATOR.values["Q10"] / line["A_L"]
    surge = speed * velocity / SEPARATOR.values["g"]
    shut = study.simulate(
        "water hammer", SEPARATOR, until=2, signals={"opening": Step(to=0, start=0.4)}
    )
    study.claim(
        "Shutting the valve raises the head in mid-line by Joukowsky's a V/g (theory)",
        paper=surge,
        ours=shut and shut.max["H5"] - shut["H5"][0],
        unit="m",
        tolerance=within_percent(1),
    )
    study.claim(
        "The wave reaches the pump after L/a (theory)",
        paper=SEPARATOR.values["L_L"] / speed,
        ours=shut and arrival(shut, "H0", surge / 2) - arrival(shut, "H10", surge / 2),
        unit="s",
        tolerance=within(line["dt"] / 2),
    )
    if shut:
        study.save_plot("water_hammer", shut.plot(["H10", "H5", "H0", "Q0"]))


def arrival(run: Trajectory, name: str, rise: float) -> float:
    return float(run.time[np.argmax(run[name] > run[name][0] + rise)])
