"""`symloop envelope`."""

from typing import Annotated

import typer

from ..loop_options import OutOption, RunFlags, ThreadsOption
from ..options import JsonOption, PlotOption
from ..output import show
from ..shared_options import with_shared_options

_VARY = (
    "Twice, as FROM:TO:COUNT or a list A,B,C. For each value of the first, the second is searched."
)
_CONSTRAINT = "Such as '0 < Z < 1' or 'swing(P_in) < 500'. Repeatable."


def register(app: typer.Typer) -> None:
    @app.command("envelope")
    @with_shared_options
    def command(
        loop: RunFlags,
        vary: Annotated[list[str], typer.Option(metavar="NAME=VALUES", help=_VARY)],
        constraint: Annotated[list[str], typer.Option(metavar="TEXT", help=_CONSTRAINT)],
        resolution: Annotated[
            float | None,
            typer.Option(
                metavar="STEP", help="How closely to find edges; the range/1000 by default."
            ),
        ] = None,
        out: OutOption = None,
        plot: PlotOption = None,
        threads: ThreadsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """Find where in two parameters a loop keeps its constraints."""
        from ...experiments import envelope
        from ..loop_setup import read_loop, read_variations

        plant, options = read_loop(loop)
        options.update(vary=read_variations(vary), resolution=resolution, threads=threads)
        show(envelope(plant, constraints=constraint, **options), as_json, csv=out, plot=plot)
