"""`symloop margins`."""

from typing import TYPE_CHECKING, Annotated

import typer

from ..design_options import one_or_named
from ..options import (
    JsonOption,
    ModelArgument,
    PlotOption,
    SetOption,
    assignments,
    name_list,
    open_model,
    read_number,
)
from ..output import show

if TYPE_CHECKING:
    from ...symbolic import Model

ControllersOption = Annotated[
    list[str] | None,
    typer.Option("--controller", metavar="LAW", help="A law, connected by name. Repeatable."),
]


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
        models = open_loop(model, controllers, settings)
        result = margins(
            *models,
            delay=one_or_named(delay, "--delay", read_number) or 0.0,
            lag=assignments(lag, "--lag"),
            sample_time=sample_time,
            at=name_list(at),
        )
        show(result, as_json, plot=plot)


def open_loop(
    plant: str, controllers: list[str] | None, settings: list[str] | None
) -> list["Model"]:
    """The plant and its laws. --set changes the plant if it has the name, or else the laws.

    `controller.K` is every law's K, and `<law's name>.K` is one law's.
    """
    from ...symbolic import InputError
    from ...symbolic.errors import suggest

    models = [open_model(source) for source in (plant, *(controllers or []))]
    for key, value in assignments(settings).items():
        owner, _, name = key.rpartition(".")
        if key in models[0].variables:
            models[0] = models[0].with_values({key: value})
            continue
        laws = [
            position
            for position, law in enumerate(models)
            if position and name in law.variables and owner in ("", "controller", law.name)
        ]
        if not laws:
            known = [name for model in models for name in model.variables]
            raise InputError(f"--set {key}: no model has that name. {suggest(name, known)}")
        for position in laws:
            models[position] = models[position].with_values({name: value})
    return models
