"""`symloop show`."""

from pathlib import Path
from typing import Annotated

import typer

from ..model_options import ModelOptions
from ..output import OutputFile, answer
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command()
    @with_shared_options
    def show(
        given: ModelOptions,
        out: Annotated[Path | None, typer.Option(help="Save it as a model file.")] = None,
        latex: Annotated[bool, typer.Option("--latex", help="Print it as LaTeX.")] = False,
    ) -> None:
        """Print a model's equations, or save them as a model file to edit."""
        from ...symbolic.modelfile.writer import model_document

        found = given.open()
        answer(
            given.as_json,
            lambda: model_document(found),
            lambda: [] if out else [found.to_latex() if latex else found],
            OutputFile("out", found.name, out, found.save),
        )
