"""`symloop models`."""

import typer

from ..options import JsonOption
from ..output import show_json


def register(app: typer.Typer) -> None:
    @app.command()
    def models(as_json: JsonOption = False) -> None:
        """List the built-in models."""
        from ...report.tables import table
        from ...studies.plants import plant, plant_names

        header = ["name", "states", "inputs", "outputs", "description"]
        rows = [
            (each.name, len(each.states), len(each.inputs), len(each.outputs), each.description)
            for each in map(plant, plant_names())
        ]
        if as_json:
            show_json({"models": [dict(zip(header, row, strict=True)) for row in rows]})
        else:
            print(table(rows, header))
