"""`symloop trim`."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import (
    FreeOption,
    InputsOption,
    JsonOption,
    ModelArgument,
    OutputsOption,
    SetOption,
    TargetOption,
    assignments,
    name_list,
    open_model,
)
from ..output import OutputFile, show


def register(app: typer.Typer) -> None:
    @app.command("trim")
    def command(
        model: ModelArgument,
        target: TargetOption = None,
        free: FreeOption = None,
        out: Annotated[
            Path | None, typer.Option(help="Save the model with the equilibrium as its values.")
        ] = None,
        settings: SetOption = None,
        inputs: InputsOption = None,
        outputs: OutputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """Find an equilibrium, stable or not, from the model's values."""
        from ...analysis.equilibrium.trim import trim

        plant = open_model(model, settings, inputs, outputs)
        point = trim(plant, target=assignments(target, "--target"), free=name_list(free))
        show(point, as_json, OutputFile("out", "the model", out, point.model.save))
