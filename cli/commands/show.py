"""`symloop show`."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import InputsOption, JsonOption, ModelArgument, OutputsOption, SetOption, open_model
from ..output import OutputFile, answer


def register(app: typer.Typer) -> None:
    @app.command()
    def show(
        model: ModelArgument,
        out: Annotated[Path | None, typer.Option(help="Save it as a model file.")] = None,
        latex: Annotated[bool, typer.Option("--latex", help="Print it as LaTeX.")] = False,
        settings: SetOption = None,
        inputs: InputsOption = None,
        outputs: OutputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """Print a model's equations, or save them as a model file to edit."""
        from ...symbolic.modelfile.writer import model_document

        found = open_model(model, settings, inputs, outputs)
        answer(
            as_json,
            lambda: model_document(found),
            lambda: [] if out else [found.to_latex() if latex else found],
            OutputFile("out", found.name, out, found.save),
        )
