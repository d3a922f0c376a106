"""`symloop geometry`."""

from typing import Annotated

import typer

from ..model_options import ModelOptions
from ..options import (
    TargetOption,
    assignments,
)
from ..output import show
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("geometry")
    @with_shared_options
    def command(
        given: ModelOptions,
        at_point: Annotated[
            bool, typer.Option("--at-point", help="Judge accessibility at the model's values.")
        ] = False,
        target: TargetOption = None,
    ) -> None:
        """Find the normal form, zero dynamics and accessibility, and test involutivity."""
        from ...analysis.structure import geometry

        plant = given.open()
        show(
            geometry(plant, target=assignments(target, "--target"), at_point=at_point),
            given.as_json,
        )
