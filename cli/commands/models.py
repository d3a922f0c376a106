"""`symloop models` and `symloop show`."""

import tomllib
from pathlib import Path
from typing import Annotated

import typer

from ..options import InputsOption, JsonOption, ModelArgument, OutputsOption, SetOption, open_model
from ..output import show_json


def register(app: typer.Typer) -> None:
    @app.command()
    def models(as_json: JsonOption = False) -> None:
        """List the built-in models."""
        from ...studies.plants import plant, plant_names
        from ...symbolic.display import table

        header = ["name", "states", "inputs", "outputs", "description"]
        rows = [
            (
                model.name,
                len(model.states),
                len(model.inputs),
                len(model.outputs),
                model.description,
            )
            for model in map(plant, plant_names())
        ]
        if as_json:
            show_json({"models": [dict(zip(header, row, strict=True)) for row in rows]})
        else:
            print(table(rows, header))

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
        found = open_model(model, settings, inputs, outputs)
        if out:
            found.save(out)
        if as_json:
            show_json(tomllib.loads(found.to_toml()))
        elif out:
            print(f"Saved {found.name} as {out}")
        else:
            print(found.to_latex() if latex else found)
