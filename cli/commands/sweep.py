"""`symloop sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from ...common.errors import InputError
from ..loop_options import OutOption, RunFlags, ThreadsOption
from ..options import JsonOption, PlotOption, name_list
from ..output import show, tell
from ..shared_options import with_shared_options

_VARY = (
    "FROM:TO:COUNT, log:FROM:TO:COUNT, a list A,B,C, uniform:LOW:HIGH or normal:MEAN:SD, "
    "for any name that --set takes; or the .uncertainty.json of a fit. Repeatable."
)
_STATISTICS = "Keep these too: min, max, mean, variance, travel, iae."


def register(app: typer.Typer) -> None:
    @app.command("sweep")
    @with_shared_options
    def command(
        loop: RunFlags,
        vary: Annotated[list[str] | None, typer.Option(metavar="NAME=VALUES", help=_VARY)] = None,
        draws: Annotated[
            int | None, typer.Option(metavar="N", help="Random runs at each grid point.")
        ] = None,
        statistics: Annotated[str | None, typer.Option(metavar="A,B", help=_STATISTICS)] = None,
        record: Annotated[
            str | None, typer.Option(metavar="A,B", help="The signals to keep; all by default.")
        ] = None,
        out: OutOption = None,
        plot: PlotOption = None,
        threads: ThreadsOption = None,
        scheduler: Annotated[
            str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
        ] = None,
        checkpoint: Annotated[
            Path | None, typer.Option(metavar="DIR", help="Keep finished chunks here.")
        ] = None,
        as_json: JsonOption = False,
    ) -> None:
        """Simulate over a grid of values or over random draws."""
        from ...experiments import read_uncertainty, sweep
        from ..loop_setup import read_loop, read_variations

        files = [item for item in vary or [] if item.endswith(".json")]
        variations = read_variations([item for item in vary or [] if item not in files])
        if len(files) > 1:
            raise InputError("--vary takes the uncertainty of one fit only")
        variations = (read_uncertainty(files[0]) if files else {}) | variations
        plant, options = read_loop(loop)
        try:
            result = sweep(
                plant,
                vary=variations,
                draws=draws,
                statistics=name_list(statistics) or (),
                record=name_list(record),
                threads=threads,
                scheduler=scheduler,
                checkpoint=checkpoint,
                **options,
            )
        except KeyboardInterrupt:
            tell("Stopped. The same command resumes from the finished chunks.")
            raise typer.Exit(130) from None
        show(result, as_json, csv=out, plot=plot)
