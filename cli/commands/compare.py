"""`symloop compare`."""

from typing import Annotated

import typer

from ..loop_options import BandOption, LoopOptions, OutOption, PointsOption
from ..options import JsonOption, PlotOption
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("compare")
    @with_shared_options
    def command(
        loop: LoopOptions,
        open_loop: Annotated[
            bool, typer.Option("--open-loop", help="Add the plant without a controller.")
        ] = False,
        out: OutOption = None,
        plot: PlotOption = None,
        band: BandOption = 0.02,
        points: PointsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """Compare controllers under one test.

        Each --controller is one candidate; A.toml,B.toml is one made of two laws.
        """
        from ...experiments import compare
        from ..loop_output import check_files, report
        from ..loop_setup import read_candidates

        check_files(loop, out, plot)
        plant, candidates, options = read_candidates(loop, open_loop=open_loop)
        report(compare(plant, candidates, band=band, times=points, **options), out, plot, as_json)
