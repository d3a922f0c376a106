"""`symloop analyze`."""

from pathlib import Path
from typing import Annotated

import typer

from ..model_options import ModelOptions
from ..options import (
    TargetOption,
    assignments,
    read_range,
)
from ..output import OutputFile, answer, spelled
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("analyze")
    @with_shared_options
    def command(
        given: ModelOptions,
        html: Annotated[
            Path | None, typer.Option(metavar="FILE", help="Save the report as one offline page.")
        ] = None,
        full: Annotated[
            bool, typer.Option("--full", help="Print each analysis, not only its verdict.")
        ] = False,
        vary: Annotated[
            str | None,
            typer.Option(
                metavar="NAME=FROM:TO", help="For the branch; by default the first input."
            ),
        ] = None,
        bandwidth: Annotated[
            float | None,
            typer.Option(help="Of the derived law; by default from the plant's poles."),
        ] = None,
        target: TargetOption = None,
    ) -> None:
        """Run every analysis that applies, and say what each means for the design."""
        from ...report import analyze
        from ...report.overview.analyses import full_lines, save_page

        branch = None
        if vary is not None:
            name, (start, stop) = read_range(vary, "--vary")
            branch = (name, start, stop)
        plant = given.open()
        report = analyze(
            plant, target=assignments(target, "--target"), vary=branch, bandwidth=bandwidth
        )
        page = OutputFile("html", "the report", html, lambda path: save_page(report, path, spelled))
        answer(
            given.as_json, report.to_dict, lambda: full_lines(report) if full else [report], page
        )
