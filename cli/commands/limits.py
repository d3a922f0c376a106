"""`symloop limits` and `symloop nonlinearity`."""

from typing import Annotated

import typer

from ..options import (
    InputsOption,
    JsonOption,
    ModelArgument,
    OutputsOption,
    PlotOption,
    SetOption,
    TargetOption,
    assignments,
    name_list,
    open_model,
)
from ..output import show
from .linearize import NoTrimOption
from .margins import ControllersOption, open_loop
from .trim import FreeOption


def register(app: typer.Typer) -> None:
    @app.command()
    def limits(
        model: ModelArgument,
        delay: Annotated[float, typer.Option(help="A delay on the plant's inputs.")] = 0.0,
        frequency: Annotated[float, typer.Option(help="Where to take the relative gains.")] = 0.0,
        no_trim: NoTrimOption = False,
        targets: TargetOption = None,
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
        wanted = assignments(targets, "--target")
        linear = linearize(plant, trim=not no_trim, targets=wanted, free=name_list(free))
        show(control_limits(linear, delay=delay, frequency=frequency), as_json, plot=plot)

    @app.command("nonlinearity")
    def measure(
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
        targets: TargetOption = None,
        settings: SetOption = None,
        inputs: InputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """How far a closed loop's input is from what a linear model predicts."""
        from ...analysis.equilibrium.trim import trim
        from ...analysis.limits.nonlinearity import nonlinearity

        plant, *laws = open_loop(model, controllers, settings)
        plant = plant.select(inputs=name_list(inputs))
        if targets:
            plant = trim(plant, targets=assignments(targets, "--target")).model
        sizes = assignments(steps, "--step")
        show(nonlinearity(plant, *laws, steps=sizes, bandwidth=bandwidth, until=until), as_json)
