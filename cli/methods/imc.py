"""`symloop design imc`."""

from functools import partial
from typing import Annotated, Literal

import typer

from .. import linear_options as shared
from ..design_options import BandwidthOption, OutOption, SampleTimeOption, run_design
from ..options import (
    InputsOption,
    JsonOption,
    ModelArgument,
    OutputsOption,
    SetOption,
    TargetOption,
)


def register(app: typer.Typer) -> None:
    @app.command("imc")
    def command(
        model: ModelArgument,
        bandwidth: BandwidthOption = None,
        filter_time: Annotated[float | None, typer.Option(help="Lambda, in place of 1/W.")] = None,
        form: Annotated[
            Literal["full", "pidf", "pi"], typer.Option(help="The controller's structure.")
        ] = "full",
        sample_time: SampleTimeOption = None,
        check: shared.CheckOption = True,
        out: OutOption = None,
        target: TargetOption = None,
        settings: SetOption = None,
        inputs: InputsOption = None,
        outputs: OutputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """Internal model control of a stable or unstable plant."""
        from ...design.linear import imc

        design = partial(
            imc,
            bandwidth=bandwidth,
            filter_time=filter_time,
            form=form,
            sample_time=sample_time,
            check=check,
            **shared.where(outputs, target),
        )
        run_design(design, model, settings=settings, inputs=inputs, out=out, as_json=as_json)
