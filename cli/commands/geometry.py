"""`symloop geometry`."""

from typing import Annotated

import typer

from ..options import (
    InputsOption,
    JsonOption,
    ModelArgument,
    OutputsOption,
    SetOption,
    TargetOption,
    assignments,
    open_model,
)
from ..output import show


def register(app: typer.Typer) -> None:
    @app.command("geometry")
    def command(
        model: ModelArgument,
        at_point: Annotated[
            bool, typer.Option("--at-point", help="Judge accessibility at the model's values.")
        ] = False,
        target: TargetOption = None,
        settings: SetOption = None,
        inputs: InputsOption = None,
        outputs: OutputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """Find the normal form, zero dynamics and accessibility, and test involutivity."""
        from ...analysis.structure import geometry

        plant = open_model(model, settings, inputs, outputs)
        show(geometry(plant, target=assignments(target, "--target"), at_point=at_point), as_json)
