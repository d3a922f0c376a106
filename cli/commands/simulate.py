"""`symloop simulate`."""

import typer

from ..loop_options import BandOption, OutOption, PointsOption, RunFlags
from ..options import JsonOption, PlotOption
from ..output import show
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("simulate")
    @with_shared_options
    def command(
        loop: RunFlags,
        out: OutOption = None,
        plot: PlotOption = None,
        band: BandOption = 0.02,
        points: PointsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """Simulate a plant, alone or under control."""
        from ...experiments import simulate
        from ..loop_setup import read_loop

        plant, options = read_loop(loop)
        run = simulate(plant, times=points, **options)
        is_measurable = run.iae and (run.time >= run.measure_from).sum() > 1
        metrics = {"metrics": run.metrics(band=band)} if is_measurable else {}
        show(run, as_json, csv=out, plot=plot, **metrics)
