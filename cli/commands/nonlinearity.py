"""`symloop nonlinearity`."""

from typing import Annotated

import typer

from ..options import (
    ControllersOption,
    InputsOption,
    JsonOption,
    ModelArgument,
    SetOption,
    TargetOption,
    assignments,
    name_list,
    open_models,
)
from ..output import show


def register(app: typer.Typer) -> None:
    @app.command("nonlinearity")
    def command(
        model: ModelArgument,
        steps: Annotated[
            list[str],
            typer.Option(
                "--step",
                metavar="OUTPUT=SIZE",
                help="A step of the reference, tried both ways. Repeatable.",
            ),
        ],
        controllers: ControllersOption = None,
        bandwidth: Annotated[
            float | None, typer.Option(help="Of the law used when no controller is given.")
        ] = None,
        until: Annotated[float | None, typer.Option(help="The length of each run.")] = None,
        target: TargetOption = None,
        settings: SetOption = None,
        inputs: InputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """How far a closed loop's input is from what a linear model predicts."""
        from ...analysis.equilibrium.trim import trim
        from ...analysis.limits.nonlinearity import nonlinearity

        plant, *laws = open_models(model, controllers, settings)
        plant = plant.select(inputs=name_list(inputs))
        if target:
            plant = trim(plant, target=assignments(target, "--target")).model
        sizes = assignments(steps, "--step")
        show(nonlinearity(plant, *laws, steps=sizes, bandwidth=bandwidth, until=until), as_json)
