"""`symloop nonlinearity`."""

from typing import Annotated

import typer

from ..loop_options import LoopOptions
from ..options import InputsOption, JsonOption, TargetOption, assignments, name_list
from ..output import show
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("nonlinearity")
    @with_shared_options
    def command(
        loop: LoopOptions,
        steps: Annotated[
            list[str],
            typer.Option(
                "--step",
                metavar="OUTPUT=SIZE",
                help="A step of the reference, tried both ways. Repeatable.",
            ),
        ],
        bandwidth: Annotated[
            float | None, typer.Option(help="Of the law used when no controller is given.")
        ] = None,
        until: Annotated[float | None, typer.Option(help="The length of each run.")] = None,
        target: TargetOption = None,
        inputs: InputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """How far a closed loop's input is from what a linear model predicts."""
        from ...analysis.equilibrium.trim import trim
        from ...analysis.limits.nonlinearity import nonlinearity
        from ..loop_setup import read_loop

        plant, options = read_loop(loop)
        plant, values = plant.select(inputs=name_list(inputs)), options["values"]
        if target:
            own = {name: values.pop(name) for name in plant.variables if name in values}
            plant = trim(plant.with_values(own), target=assignments(target, "--target")).model
        sizes = assignments(steps, "--step")
        show(nonlinearity(plant, steps=sizes, bandwidth=bandwidth, until=until, **options), as_json)
