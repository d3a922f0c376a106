"""The laboratory rig, and the paper's units: kPa above the atmosphere, and percent of opening."""

from functools import cache
from typing import Any

from ...analysis import trim
from ...symbolic import Model
from ..plants import plant

RIG = plant("riser_lab")
ATMOSPHERE = RIG.values["P_s"]
PERCENT_PER_KPA = 1e-5  # a controller's gain, in the model's opening (0 to 1) for each Pa
OPENING = "opening Z [%]"
INLET = "P_in [kPa gauge]"


@cache
def at_rest(opening: float) -> Model:
    """The rig in steady flow, stable or not, at an opening from 0 to 1."""
    return trim(RIG.with_values(Z=opening)).model


def slugging(opening: float) -> Model:
    """The rig just after its valve has moved from 15 % to this opening."""
    return RIG.with_values(Z=opening)


def gauge(pressure: Any) -> Any:
    """From Pa to kPa gauge."""
    return (pressure - ATMOSPHERE) / 1000


def absolute(pressure: float) -> float:
    """From kPa gauge to Pa."""
    return ATMOSPHERE + 1000 * pressure
