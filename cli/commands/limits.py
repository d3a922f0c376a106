"""`symloop limits`."""

from typing import Annotated

import typer

from ..model_options import ModelOptions
from ..options import (
    FreeOption,
    NoTrimOption,
    PlotOption,
    TargetOption,
    assignments,
    name_list,
)
from ..output import show
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command()
    @with_shared_options
    def limits(
        given: ModelOptions,
        delay: Annotated[float, typer.Option(help="A delay on the plant's inputs.")] = 0.0,
        frequency: Annotated[float, typer.Option(help="Where to take the relative gains.")] = 0.0,
        no_trim: NoTrimOption = False,
        target: TargetOption = None,
        free: FreeOption = None,
        plot: PlotOption = None,
    ) -> None:
        """What no controller can do: sensitivity peaks, bandwidths, relative gains, pairings."""
        from ...analysis.limits.bounds import control_limits
        from ...analysis.linear.linearization import linearize

        plant = given.open()
        wanted = assignments(target, "--target")
        linear = linearize(plant, trim=not no_trim, target=wanted, free=name_list(free))
        show(control_limits(linear, delay=delay, frequency=frequency), given.as_json, plot=plot)
