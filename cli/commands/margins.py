"""`symloop margins`."""

from typing import Annotated

import typer

from ..design_options import one_or_named
from ..options import (
    ControllersOption,
    JsonOption,
    ModelArgument,
    PlotOption,
    SetOption,
    assignments,
    name_list,
    open_models,
    read_number,
)
from ..output import show


def register(app: typer.Typer) -> None:
    @app.command("margins")
    def command(
        model: ModelArgument,
        controllers: ControllersOption = None,
        delay: Annotated[
            list[str] | None,
            typer.Option(metavar="[INPUT=]T", help="A delay on all the driven inputs."),
        ] = None,
        lag: Annotated[
            list[str] | None,
            typer.Option(metavar="INPUT=T", help="An actuator's time constant. Repeatable."),
        ] = None,
        sample_time: Annotated[
            float | None, typer.Option(help="Sample the continuous controllers at this interval.")
        ] = None,
        at: Annotated[
            str | None,
            typer.Option(
                metavar="A,B", help="Where to cut the loop; the plant's inputs by default."
            ),
        ] = None,
        plot: PlotOption = None,
        settings: SetOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """Closed-loop poles, and gain, phase and delay margins."""
        from ...analysis.limits.margins import margins
        from ...symbolic import InputError

        if not controllers:
            raise InputError("margins belong to a loop: name its law with --controller LAW")
        models = open_models(model, controllers, settings)
        result = margins(
            *models,
            delay=one_or_named(delay, "--delay", read_number) or 0.0,
            lag=assignments(lag, "--lag"),
            sample_time=sample_time,
            at=name_list(at),
        )
        show(result, as_json, plot=plot)
