"""`symloop check`."""

import typer

from ...common.errors import ModelError
from ..options import InputsOption, JsonOption, ModelArgument, SetOption, open_model
from ..output import show


def register(app: typer.Typer) -> None:
    @app.command("check")
    def command(
        model: ModelArgument,
        settings: SetOption = None,
        inputs: InputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """Check units, unused names and states that no input reaches. Errors exit 2."""
        from ...analysis.checks import check

        report = check(open_model(model, settings, inputs))
        show(report, as_json)
        if not report.ok:
            more = f" (and {len(report.errors) - 1} more)" if len(report.errors) > 1 else ""
            raise ModelError(f"{model}: {report.errors[0]}{more}")
