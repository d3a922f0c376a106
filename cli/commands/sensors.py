"""`symloop sensors`."""

from typing import Annotated

import typer

from ..options import (
    JsonOption,
    ModelArgument,
    OutputsOption,
    SetOption,
    TargetOption,
    assignments,
    name_list,
    open_model,
)
from ..output import show


def register(app: typer.Typer) -> None:
    @app.command("sensors")
    def command(
        model: ModelArgument,
        together: Annotated[int, typer.Option(help="Rank sets of this many sensors.")] = 1,
        horizon: Annotated[
            float | None,
            typer.Option(help="How far back the estimate looks; by default a few time constants."),
        ] = None,
        uncertain: Annotated[
            str | None,
            typer.Option(metavar="A,B", help="Constants that may be wrong; by default all."),
        ] = None,
        scale: Annotated[
            list[str] | None,
            typer.Option(metavar="NAME=VALUE", help="What counts as 100 % of it. Repeatable."),
        ] = None,
        target: TargetOption = None,
        settings: SetOption = None,
        outputs: OutputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """Rank candidate sensors by how noise and model error spoil the estimate of the state."""
        from ...analysis.linear.linearization import linearize
        from ...analysis.sensors import rank_sensors

        plant = open_model(model, settings, outputs=outputs)
        ranking = rank_sensors(
            linearize(plant, target=assignments(target, "--target")),
            together=together,
            horizon=horizon,
            uncertain=name_list(uncertain),
            scales=assignments(scale, "--scale"),
        )
        show(ranking, as_json)
