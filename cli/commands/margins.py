"""`symloop margins`."""

from typing import Annotated

import typer

from ..loop_options import LoopOptions
from ..options import JsonOption, NoTrimOption, PlotOption, name_list
from ..output import show
from ..shared_options import with_shared_options

_AT = "Where to cut the loop; the plant's inputs by default."


def register(app: typer.Typer) -> None:
    @app.command("margins")
    @with_shared_options
    def command(
        loop: LoopOptions,
        at: Annotated[str | None, typer.Option(metavar="A,B", help=_AT)] = None,
        no_trim: NoTrimOption = False,
        plot: PlotOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """Closed-loop poles, and gain, phase and delay margins."""
        from ...analysis.limits.margins import margins
        from ..loop_setup import read_loop

        plant, options = read_loop(loop)
        show(margins(plant, at=name_list(at), trim=not no_trim, **options), as_json, plot=plot)
