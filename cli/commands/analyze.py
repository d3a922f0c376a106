"""`symloop analyze`."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import (
    InputsOption,
    JsonOption,
    ModelArgument,
    OutputsOption,
    SetOption,
    TargetOption,
    assignments,
    open_model,
    read_range,
)
from ..output import OutputFile, answer, spelled


def register(app: typer.Typer) -> None:
    @app.command("analyze")
    def command(
        model: ModelArgument,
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
        settings: SetOption = None,
        inputs: InputsOption = None,
        outputs: OutputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """Run every analysis that applies, and say what each means for the design."""
        from ...report import analyze
        from ...report.overview.analyses import full_lines, save_page

        branch = None
        if vary is not None:
            name, (start, stop) = read_range(vary, "--vary")
            branch = (name, start, stop)
        plant = open_model(model, settings, inputs, outputs)
        report = analyze(
            plant, target=assignments(target, "--target"), vary=branch, bandwidth=bandwidth
        )
        page = OutputFile("html", "the report", html, lambda path: save_page(report, path, spelled))
        answer(as_json, report.to_dict, lambda: full_lines(report) if full else [report], page)
