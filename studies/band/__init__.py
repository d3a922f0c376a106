"""Band control of a surge tank: let the level swing, so that the outflow need not."""

from typing import Any

import numpy as np

from ...design import band_control, pid
from ...experiments import compare
from ...symbolic import Model
from ..frame import Study
from ..plants import plant
from .claims import ALWAYS_BOOSTED, check_claims
from .inflow import HOUR, recorded, synthetic
from .plots import save_plots

TITLE = "Band control of a surge tank"
DATA = "a CSV file with the columns time and inflow, in m^3/min unless it states a unit"


def run(study: Study) -> None:
    tank = plant("surge_tank")
    study.constants_of(tank)
    inflow, until = recorded(study.data, tank) if study.data else synthetic(study)
    until = min(until, 2 * HOUR) if study.short else until
    step = study.constant("sample time", 6, "paper", unit="s")
    band = (
        study.constant("h_min", 1.0, "paper", unit="m", note="Table 2"),
        study.constant("h_max", 1.6, "paper", unit="m", note="Table 2"),
    )
    laws = controllers(study, tank, band, step)
    for law in laws.values():
        study.save_controller(law)
    study.progress(0.3)

    # Read to the letter, (19) never leaves its high gain: a mean error is never 1 to 1.6 m.
    tuning = laws["BAME"].values
    laws[ALWAYS_BOOSTED] = laws["BAME"].with_values(gain=tuning["boost"] * tuning["gain"], boost=1)

    times = np.arange(0, until, step)
    result = compare(tank, laws, until=until, times=times, signals={"inflow": inflow})
    study.unstable.update(result.unstable)
    study.progress(0.8)
    check_claims(study, tank, result, band)
    save_plots(study, result, band)


def controllers(
    study: Study, tank: Model, band: tuple[float, float], step: float
) -> dict[str, Model]:
    """The six laws. Table 2's gains are read as % of the valve for each % of the transducer."""
    span = study.constant("transducer range", 2.8, "paper", unit="m", note="Table 1")
    kp = -study.constant("K_C", 0.67, "paper", note="Table 2; the unit %/% is assumed") / span
    reset = study.constant("T_I", 100, "paper", unit="s", note="Table 2; the unit is assumed")
    gain = -study.constant("K", 0.48, "paper", note="Table 2; the unit %/% is assumed") / span
    period = study.constant("T", 600, "paper", unit="s", note="Table 2")
    alpha = study.constant("alpha", 60, "paper", unit="s", note="given as 1; minutes are assumed")
    beta = study.constant("beta", 2, "paper")
    study.note("The paper gives T_I no unit. Read as minutes, it makes a far smoother PI.")
    study.note("Outside the band the fast PI is assumed to have the operators' tuning.")

    common: dict[str, Any] = {"period": period, "gain": gain, "band": band, "sample_time": step}
    fast: dict[str, Any] = common | {"fast_gain": kp, "fast_integral_time": reset}
    boosted: dict[str, Any] = common | {"boost": beta, "relax_time": alpha}
    laws = {
        "operator PI": pid(tank, kp=kp, ki=kp / reset, outputs=["level"], sample_time=step),
        "band": band_control(tank, **fast),
        "band as PI": band_control(tank, form="pi", **fast),
        "BAL": band_control(tank, adapt="level", **boosted),
        "BAME": band_control(tank, adapt="mean_error", mean_band=band, **boosted),
        "BACR": band_control(tank, adapt="proportional", **common),
    }
    return {name: law.replace(name=name.lower().replace(" ", "_")) for name, law in laws.items()}
