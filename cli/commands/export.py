"""`symloop export`."""

from pathlib import Path
from typing import Annotated

import typer

from ..model_options import ModelOptions
from ..options import PrewarpOption, discretized
from ..output import show
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("export")
    @with_shared_options
    def command(
        given: ModelOptions,
        out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
        lang: Annotated[str, typer.Option(metavar="c|python|fmu", help="The target.")] = "c",
        precision: Annotated[str, typer.Option(metavar="double|single", help="For C.")] = "double",
        sample_time: Annotated[
            float | None,
            typer.Option(
                help="Discretise a continuous model first, which gives it a step function."
            ),
        ] = None,
        discretization: Annotated[
            str,
            typer.Option(
                metavar="auto|zoh|tustin|matched|rk4|euler", help="The method for --sample-time."
            ),
        ] = "auto",
        prewarp: PrewarpOption = None,
        jacobians: Annotated[bool, typer.Option(help="Include the Jacobians.")] = True,
        bare: Annotated[
            bool, typer.Option("--bare", help="No CMake files, example or self-test.")
        ] = False,
        force: Annotated[
            bool, typer.Option("--force", help="Overwrite files that symloop did not write.")
        ] = False,
        fmi_version: Annotated[int, typer.Option(metavar="2|3", help="For an FMU.")] = 2,
    ) -> None:
        """Write a plant or a control law as code."""
        from ...codegen import export

        found = discretized(given.open(), sample_time, discretization, prewarp)
        written = export(
            found,
            out,
            lang,
            precision=precision,
            jacobians=jacobians,
            bare=bare,
            fmi_version=fmi_version,
            force=force,
        )
        show(written, given.as_json)
