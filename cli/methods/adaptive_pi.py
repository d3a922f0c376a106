"""`symloop design adaptive-pi`."""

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
    @app.command("adaptive-pi")
    def command(
        model: ModelArgument,
        bandwidth: BandwidthOption = None,
        kp: Annotated[float | None, typer.Option(help="The gain at the design point.")] = None,
        ki: Annotated[float | None, typer.Option(help="The integral gain there.")] = None,
        static_gain: Annotated[
            str | None, typer.Option(metavar="EXPR", help="By default a table from the equilibria.")
        ] = None,
        adaptation_time: Annotated[
            float | None, typer.Option(help="The lag on the signals in it.")
        ] = None,
        gain_range: Annotated[
            float, typer.Option(help="The most that the gain may change.")
        ] = 50.0,
        sample_time: SampleTimeOption = None,
        check: shared.CheckOption = True,
        out: OutOption = None,
        target: TargetOption = None,
        settings: SetOption = None,
        inputs: InputsOption = None,
        outputs: OutputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """PI control whose gain follows the inverse of the plant's static gain."""
        from ...design.linear import adaptive_pi

        design = partial(
            adaptive_pi,
            bandwidth=bandwidth,
            kp=kp,
            ki=ki,
            static_gain=static_gain,
            adaptation_time=adaptation_time,
            gain_range=gain_range,
            sample_time=sample_time,
            check=check,
            **shared.where(outputs, target),
        )
        run_design(design, model, settings=settings, inputs=inputs, out=out, as_json=as_json)
