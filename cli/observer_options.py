"""The options of the observers, and how one is joined to a law."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .design_options import DesignOptions
from .designing import run_design
from .options import name_list

if TYPE_CHECKING:
    from ..design import Law
    from ..symbolic import Model

EstimateOption = Annotated[
    str | None, typer.Option(metavar="A,B", help="Disturbances or parameters to estimate too.")
]
LinearOption = Annotated[
    bool, typer.Option("--linear/--nonlinear", help="The model that the observer runs.")
]
LawOption = Annotated[
    Path | None,
    typer.Option("--controller", metavar="LAW.toml", help="Join this law, for output feedback."),
]
ProcessNoiseOption = Annotated[
    list[str] | None,
    typer.Option(metavar="[NAME=]VARIANCE", help="On states, inputs or disturbances. Repeatable."),
]
MeasurementNoiseOption = Annotated[
    list[str] | None, typer.Option(metavar="[OUTPUT=]VARIANCE", help="Repeatable.")
]


@dataclass(frozen=True)
class ObserverOptions(DesignOptions):
    estimate: EstimateOption = None
    law: LawOption = None

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"estimate": name_list(self.estimate)}


def run_observer(observe: Callable[..., "Law"], shared: ObserverOptions, /, **own: Any) -> None:
    """Designs the observer, at the rate of --controller and joined to it if that is given."""
    from ..design.observers import output_feedback
    from ..symbolic import DesignError, load

    if shared.law is None:
        run_design(observe, shared, **own)
        return
    law = load(shared.law)

    def joined(plant: "Model", *, sample_time: float | None, **options: Any) -> "Law":
        try:
            observer = observe(plant, sample_time=sample_time or law.sample_time, **options)
        except DesignError:  # too stiff or too fast for a predictor, but not for Tustin's rule
            observer = observe(plant, sample_time=sample_time, **options)
        return output_feedback(law, observer, plant=plant)

    run_design(joined, shared, **own)
