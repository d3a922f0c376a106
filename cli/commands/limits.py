"""`symloop limits`."""

from typing import Annotated

import typer

from ..options import (
    FreeOption,
    InputsOption,
    JsonOption,
    ModelArgument,
    NoTrimOption,
    OutputsOption,
    PlotOption,
    SetOption,
    TargetOption,
    assignments,
    name_list,
    open_model,
)
from ..output import show


def register(app: typer.Typer) -> None:
    @app.command()
    def limits(
        model: ModelArgument,
        delay: Annotated[float, typer.Option(help="A delay on the plant's inputs.")] = 0.0,
        frequency: Annotated[float, typer.Option(help="Where to take the relative gains.")] = 0.0,
        no_trim: NoTrimOption = False,
        target: TargetOption = None,
        free: FreeOption = None,
        plot: PlotOption = None,
        settings: SetOption = None,
        inputs: InputsOption = None,
        outputs: OutputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """What no controller can do: sensitivity peaks, bandwidths, relative gains, pairings."""
        from ...analysis.limits.bounds import control_limits
        from ...analysis.linear.linearization import linearize

        plant = open_model(model, settings, inputs, outputs)
        wanted = assignments(target, "--target")
        linear = linearize(plant, trim=not no_trim, target=wanted, free=name_list(free))
        show(control_limits(linear, delay=delay, frequency=frequency), as_json, plot=plot)
