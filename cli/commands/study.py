"""`symloop study`."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import JsonOption
from ..output import show


def register(app: typer.Typer) -> None:
    @app.command()
    def study(
        name: Annotated[
            str, typer.Argument(metavar="NAME", help="riser, glcc, vasps, band or inline.")
        ],
        out: Annotated[
            Path | None,
            typer.Option(metavar="DIR", help="Where to write; study_NAME by default."),
        ] = None,
        data: Annotated[
            Path | None,
            typer.Option(metavar="CSV", help="Your own data, for a study that takes some."),
        ] = None,
        short: Annotated[bool, typer.Option("--short", help="Shorten the runs.")] = False,
        as_json: JsonOption = False,
    ) -> None:
        """Rebuild a paper from its equations, and check it claim by claim."""
        from ...studies import run_study

        show(run_study(name, out or f"study_{name}", short=short, data=data), as_json)
