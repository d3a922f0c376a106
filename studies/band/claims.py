"""The paper's four measures, and what it says of them."""

from typing import Any

import numpy as np

from ...experiments import Comparison
from ...symbolic import Model
from ..frame import Study
from ..frame.tolerances import at_least, at_most, exactly, within, within_percent

ALWAYS_BOOSTED = "BAME always boosted"
MEASURES = (
    "IAE [m*s]",
    "largest error [m]",
    "level variance [m^2]",
    "outflow variance [m^6/min^2]",
)
BAND_LAWS = ("band", "BAL", "BAME", "BACR")
Scores = dict[str, Any]  # for each controller, an array of the four measures


def check_claims(study: Study, tank: Model, result: Comparison, band: tuple[float, float]) -> None:
    scores = {name: _score(result, name) for name in result.labels}
    columns = dict(zip(MEASURES, np.transpose(list(scores.values())), strict=True))
    study.save_data("measures", {"controller": list(scores), **columns})
    _check_vessel(study, tank, band)
    _check_band_control(study, result, scores, band)
    _check_adaptation(study, scores)


def _score(result: Comparison, name: str) -> Any:
    """The paper's four measures, which are NaN for an unstable run."""
    if name in result.unstable:
        return np.full(len(MEASURES), np.nan)
    run, metrics = result.trajectories[name], result.metrics[name]
    errors = [metrics.iae["level"], metrics.max_error["level"]]
    return np.array([*errors, run.variance["level"], run.variance["outflow"]])


def _check_vessel(study: Study, tank: Model, band: tuple[float, float]) -> None:
    area, height = tank.values["area"], tank.states["h"].max
    study.claim(
        "Holdup time of the tank",
        paper=2.0,
        ours=area * height / tank.values["capacity"],
        unit="min",
        tolerance=within(0.05),
    )
    study.claim(
        "Volume of the band",
        paper=12.8,
        ours=area * (band[1] - band[0]),
        unit="m^3",
        tolerance=within_percent(5),
        reason="The paper's figure does not follow from its own Table 1.",
    )


def _check_band_control(
    study: Study, result: Comparison, scores: Scores, band: tuple[float, float]
) -> None:
    against_pi = scores["band"] / scores["operator PI"]
    study.claim(
        "Band control smooths the outflow: its variance over the operator PI's",
        paper="lower",
        ours=against_pi[3],
        tolerance=at_most(0.9),
    )
    study.claim(
        "It lets the level swing more: its variance over the operator PI's",
        paper="higher",
        ours=against_pi[2],
        tolerance=at_least(1.1),
        reason="With T_I read as 100 s, the operator PI resonates at a period of 14 min.",
    )
    level = result.trajectories["band"]["level"] if "band" in result.metrics else None
    study.claim(
        "Time for which the level is inside the band",
        paper="most of it",
        ours=None if level is None else 100 * np.mean((band[0] <= level) & (level <= band[1])),
        unit="%",
        tolerance=at_least(75),
    )
    study.claim(
        "The PI form (17) is close to band control: largest change in the four measures",
        paper="a good approximation",
        ours=100 * np.abs(scores["band as PI"] / scores["band"] - 1).max(),
        unit="%",
        tolerance=at_most(15),
    )


def _check_adaptation(study: Study, scores: Scores) -> None:
    cuts = 100 * (1 - scores["BAME"] / scores["band"])
    boosted = 100 * (1 - scores[ALWAYS_BOOSTED] / scores["band"])
    reading = (
        "The inflow is not the paper's, and (19) is garbled. "
        "Here the gain rises only while the mean level is outside the band."
    )
    published = {"IAE": 31, "largest error": 47, "level's variance": 55}
    for index, (measure, paper) in enumerate(published.items()):
        study.claim(
            f"BAME cuts the {measure} of plain band control by",
            paper=paper,
            ours=cuts[index],
            unit="%",
            tolerance=within(10),
            reason=f"{reading} Kept high throughout, it cuts {boosted[index]:z.0f} %.",
        )
    variances = [scores[name][3] for name in BAND_LAWS]
    study.claim(
        "The band law with the least outflow variance",
        paper="BACR",
        ours=None if np.isnan(variances).any() else BAND_LAWS[np.argmin(variances)],
        tolerance=exactly(),
    )
