"""`symloop trim`."""

from pathlib import Path
from typing import Annotated

import typer

from ..model_options import ModelOptions
from ..options import (
    FreeOption,
    TargetOption,
    assignments,
    name_list,
)
from ..output import OutputFile, show
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("trim")
    @with_shared_options
    def command(
        given: ModelOptions,
        target: TargetOption = None,
        free: FreeOption = None,
        out: Annotated[
            Path | None, typer.Option(help="Save the model with the equilibrium as its values.")
        ] = None,
    ) -> None:
        """Find an equilibrium, stable or not, from the model's values."""
        from ...analysis.equilibrium.trim import trim

        plant = given.open()
        point = trim(plant, target=assignments(target, "--target"), free=name_list(free))
        show(point, given.as_json, OutputFile("out", "the model", out, point.model.save))
