"""The tank's inflow, with the length of the run: synthetic, or from the user's file."""

from pathlib import Path

import numpy as np

from ...experiments import Recording, Signal, Slug, Square, read_signals
from ...symbolic import InputError, Model
from ..frame import Study

HOUR = 3600.0


def synthetic(study: Study) -> tuple[Signal, float]:
    """Irregular slugs on top of slow changes of load, and the length of the run."""
    study.note("The paper's measured inflow is not available, so this one is synthetic and seeded.")
    slugs = Slug(
        amplitude=study.constant("slug height", 1, "assumed", unit="m^3/min", note="20 % of Qs"),
        period=study.constant("slug period", 600, "assumed", unit="s", note="Table 2's T"),
        duty=study.constant("slug share of a period", 0.3, "assumed"),
        spread=study.constant("slug spread", 0.3, "assumed", note="of height and period"),
        seed=0,
    )
    load = Square(
        amplitude=study.constant("load swing", 0.5, "assumed", unit="m^3/min", note="each way"),
        period=study.constant("load period", 8400, "paper", unit="s", note="2 h 20 min"),
    )
    return slugs + load, study.constant("duration", 12 * HOUR, "paper", unit="s")


def recorded(path: Path, tank: Model) -> tuple[Signal, float]:
    """The user's inflow, from its first row to its last."""
    inflow = read_signals(path, tank).get("inflow")
    if inflow is None or np.ptp(inflow.values) == 0 or np.ptp(inflow.times) < HOUR / 3:
        raise InputError(f"{path}: the study needs 20 minutes or more of a varying column inflow.")
    mean, capacity = inflow.values.mean(), tank.values["capacity"]
    if not capacity / 20 < mean < capacity:
        raise InputError(
            f"{path}: a mean inflow of {mean:.3g} m^3/min does not suit a valve of {capacity:g}. "
            "If the unit is another, state it in the header, as in 'inflow [m^3/h]'."
        )
    return Recording(inflow.times - inflow.times[0], inflow.values), float(np.ptp(inflow.times))
