"""`Fit`: the estimates, how far they can be trusted, and the fitted model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

from ...common.errors import listing, warn
from ...common.result import Result
from ...symbolic.model import Model
from ..sweeps.samples import Fitted
from .joint_distribution import write_uncertainty
from .prediction import Prediction, pooled_rms

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Fit(Result, report="experiments.fit"):
    """By each unknown's name; `x@2` is the initial value of the state x in the second record.

    `intervals` are at 95 %, from profiles if `profiled`. An `unidentifiable` unknown has NaN for
    its error, and its estimate is one of many that fit alike. No data could part the groups in
    `tied`; `poorly_determined` ones are barely fixed by these data. `widening` is the factor by
    which correlated residuals have widened each error. `uncertainty` is the joint distribution by
    the names in `model`, for the `vary` of a sweep.
    """

    model: Model
    guesses: Mapping[str, float]
    estimates: Mapping[str, float]
    standard_errors: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]
    correlations: Mapping[str, Mapping[str, float]]
    widening: Mapping[str, float]
    uncertainty: Mapping[str, Fitted]
    units: Mapping[str, str]
    unidentifiable: tuple[str, ...]
    tied: tuple[tuple[str, ...], ...]
    poorly_determined: tuple[str, ...]
    at_bound: tuple[str, ...]
    noise: Mapping[str, float]
    fitted: tuple[Prediction, ...]
    validated: tuple[Prediction, ...]
    profiled: bool
    converged: bool
    interrupted: bool
    searches: int
    searches_at_best: int
    warnings: tuple[str, ...]

    @property
    def rms(self) -> dict[str, float]:
        return pooled_rms(self.fitted)

    @property
    def validation_rms(self) -> dict[str, float]:
        return pooled_rms(self.validated)

    def plot(self) -> Figure:
        """Each record's measurements against the model, with the residuals and the inputs."""
        return self._figure()

    def save_uncertainty(self, path: str | PathLike[str]) -> None:
        """Writes `uncertainty` as JSON, which `read_uncertainty` reads back."""
        write_uncertainty(path, self.uncertainty)
        if self.unidentifiable:
            warn(
                f"the saved uncertainty understates that of {listing(self.unidentifiable)}: its "
                "draws stay near one of the many solutions that fit equally well."
            )

    def to_dict(self) -> dict[str, Any]:
        keys = """estimates standard_errors intervals correlations widening unidentifiable tied
            poorly_determined at_bound noise rms validation_rms profiled converged interrupted
            searches searches_at_best warnings"""
        return {key: getattr(self, key) for key in keys.split()} | {
            "fitted": [each.to_dict() for each in self.fitted],
            "validated": [each.to_dict() for each in self.validated],
        }
