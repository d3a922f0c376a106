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
from ..output import show_json
from ..spelling import as_flags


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

        branch = None
        if vary is not None:
            name, (start, stop) = read_range(vary, "--vary")
            branch = (name, start, stop)
        plant = open_model(model, settings, inputs, outputs)
        report = analyze(
            plant, target=assignments(target, "--target"), vary=branch, bandwidth=bandwidth
        )
        if html:
            report.save_html(html)
        if as_json:
            show_json(report.to_dict() | ({"html": html} if html else {}))
        else:
            print(as_flags(report.full_text() if full else str(report)))
            if html:
                print(f"\nSaved the report as {html}")
