"""`symloop observability`."""

from typing import Annotated

import typer

from ..options import (
    InputsOption,
    JsonOption,
    ModelArgument,
    OutputsOption,
    SetOption,
    name_list,
    open_model,
)
from ..output import show


def register(app: typer.Typer) -> None:
    @app.command("observability")
    def command(
        model: ModelArgument,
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
        settings: SetOption = None,
        inputs: InputsOption = None,
        outputs: OutputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """Say which states and unknown parameters the outputs determine."""
        from ...analysis.structure import observability

        result = observability(
            open_model(model, settings, inputs, outputs),
            unknown=name_list(unknown) or (),
            at_point=at_point,
            constant_inputs=constant_inputs,
        )
        show(result, as_json)
