"""`symloop bifurcation`."""

from typing import Annotated

import typer

from ..model_options import ModelOptions
from ..options import (
    PlotOption,
    read_range,
)
from ..output import show
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("bifurcation")
    @with_shared_options
    def command(
        given: ModelOptions,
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
    ) -> None:
        """Follow the equilibrium as one quantity varies, and find its Hopf points and folds."""
        from ...analysis.branches import bifurcation

        name, (start, stop) = read_range(vary, "--vary")
        plant = given.open()
        branch = bifurcation(
            plant,
            name,
            start,
            stop,
            through_point=through_point,
            cycles=cycles or bool(plot),
            linear=linear,
        )
        show(branch, given.as_json, plot=plot)
