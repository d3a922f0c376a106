"""`symloop degree`."""

import typer

from ..options import InputsOption, JsonOption, ModelArgument, OutputsOption, SetOption, open_model
from ..output import show


def register(app: typer.Typer) -> None:
    @app.command("degree")
    def command(
        model: ModelArgument,
        settings: SetOption = None,
        inputs: InputsOption = None,
        outputs: OutputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """Find the relative degree, the decoupling matrix and where it is singular."""
        from ...analysis.structure import relative_degree

        show(relative_degree(open_model(model, settings, inputs, outputs)), as_json)
