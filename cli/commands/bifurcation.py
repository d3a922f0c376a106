"""`symloop bifurcation`."""

from typing import Annotated

import typer

from ..options import (
    InputsOption,
    JsonOption,
    ModelArgument,
    OutputsOption,
    PlotOption,
    SetOption,
    open_model,
    read_range,
)
from ..output import show


def register(app: typer.Typer) -> None:
    @app.command("bifurcation")
    def command(
        model: ModelArgument,
        vary: Annotated[
            str, typer.Option(metavar="NAME=FROM:TO", help="A parameter, input or disturbance.")
        ],
        through_point: Annotated[
            bool,
            typer.Option("--through-point", help="Begin at the model's own value, not at FROM."),
        ] = False,
        cycles: Annotated[
            bool, typer.Option("--cycles", help="Also find the limit cycles, as --plot does.")
        ] = False,
        linear: Annotated[
            bool, typer.Option("--linear", help="Also give zeros and gains along the branch.")
        ] = False,
        plot: PlotOption = None,
        settings: SetOption = None,
        inputs: InputsOption = None,
        outputs: OutputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """Follow the equilibrium as one quantity varies, and find its Hopf points and folds."""
        from ...analysis.branches import bifurcation

        name, (start, stop) = read_range(vary, "--vary")
        plant = open_model(model, settings, inputs, outputs)
        branch = bifurcation(
            plant,
            name,
            start,
            stop,
            through_point=through_point,
            cycles=cycles or bool(plot),
            linear=linear,
        )
        show(branch, as_json, plot=plot)
