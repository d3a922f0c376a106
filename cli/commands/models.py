"""`symloop models`."""

import typer

from ..options import JsonOption
from ..output import answer


def register(app: typer.Typer) -> None:
    @app.command()
    def models(as_json: JsonOption = False) -> None:
        """List the built-in models."""
        from ...report.model import catalogue, catalogue_text
        from ...studies import plant, plant_names

        entries = catalogue(map(plant, plant_names()))
        answer(as_json, lambda: {"models": entries}, lambda: [catalogue_text(entries)])
