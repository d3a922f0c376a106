"""`symloop eval`."""

from typing import Annotated

import typer

from ..options import JsonOption, ModelArgument, OutputsOption, SetOption, open_model
from ..output import show


def register(app: typer.Typer) -> None:
    @app.command("eval")
    def command(
        model: ModelArgument,
        time: Annotated[float, typer.Option(help="The value of t.")] = 0.0,
        settings: SetOption = None,
        outputs: OutputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """Evaluate the dynamics and outputs at the model's values."""
        from ...symbolic import evaluate

        show(evaluate(open_model(model, settings, outputs=outputs), time=time), as_json)
