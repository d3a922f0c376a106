"""`symloop observability`."""

from functools import partial
from typing import Annotated

import typer

from ...common.errors import InputError
from ..model_options import ModelOptions
from ..options import (
    name_list,
)
from ..output import show
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("observability")
    @with_shared_options
    def command(
        given: ModelOptions,
        unknown: Annotated[
            str | None,
            typer.Option(
                metavar="A,B|all", help="Parameters and constant disturbances to find too."
            ),
        ] = None,
        at_point: Annotated[
            bool, typer.Option("--at-point", help="Judge at the model's values, not generically.")
        ] = False,
        constant_inputs: Annotated[
            bool, typer.Option("--constant-inputs", help="Hold the known signals constant.")
        ] = False,
        smallest: Annotated[
            bool, typer.Option("--smallest", help="Also find the smallest sets of outputs.")
        ] = False,
    ) -> None:
        """Say which states and unknown parameters the outputs determine."""
        from ...analysis.structure import observability, smallest_output_sets

        if smallest and at_point:
            raise InputError("--smallest compares generic ranks: leave out --at-point")
        analysis = smallest_output_sets if smallest else partial(observability, at_point=at_point)
        plant = given.open()
        names = name_list(unknown) or ()
        show(analysis(plant, unknown=names, constant_inputs=constant_inputs), given.as_json)
