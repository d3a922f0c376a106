"""`symloop design pid`."""

from functools import partial
from typing import Annotated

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
    @app.command("pid")
    def command(
        model: ModelArgument,
        bandwidth: BandwidthOption = None,
        kp: Annotated[
            list[str] | None,
            typer.Option(metavar="[OUTPUT=]GAIN", help="Acts on reference - output."),
        ] = None,
        ki: Annotated[
            list[str] | None, typer.Option(metavar="[OUTPUT=]GAIN", help="The integral gain.")
        ] = None,
        kd: Annotated[
            list[str] | None, typer.Option(metavar="[OUTPUT=]GAIN", help="The derivative gain.")
        ] = None,
        filter_time: Annotated[
            list[str] | None, typer.Option(metavar="[OUTPUT=]TIME", help="The derivative's filter.")
        ] = None,
        derivative: Annotated[
            bool | None,
            typer.Option(
                "--derivative/--no-derivative", help="By default, only if PI is not robust."
            ),
        ] = None,
        proportional_weight: Annotated[
            float, typer.Option(help="The reference's share in the P term.")
        ] = 1.0,
        derivative_weight: Annotated[
            float, typer.Option(help="The reference's share in the D term.")
        ] = 0.0,
        tracking_time: Annotated[
            float | None, typer.Option(help="The anti-windup's time constant.")
        ] = None,
        sample_time: SampleTimeOption = None,
        check: shared.CheckOption = True,
        out: OutOption = None,
        target: TargetOption = None,
        settings: SetOption = None,
        inputs: InputsOption = None,
        outputs: OutputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """PI or PID with limits and anti-windup, tuned for the bandwidth or with given gains."""
        from ...design.linear import pid

        design = partial(
            pid,
            bandwidth=bandwidth,
            derivative=derivative,
            proportional_weight=proportional_weight,
            derivative_weight=derivative_weight,
            tracking_time=tracking_time,
            sample_time=sample_time,
            check=check,
            **shared.named_numbers(kp=kp, ki=ki, kd=kd, filter_time=filter_time),
            **shared.where(outputs, target),
        )
        run_design(design, model, settings=settings, inputs=inputs, out=out, as_json=as_json)
