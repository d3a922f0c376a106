"""`symloop design pid`."""

from typing import Annotated

import typer

from ..design_options import BandwidthOption, CheckOption, DesignOptions, named_numbers
from ..designing import run_design
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("pid")
    @with_shared_options
    def command(
        shared: DesignOptions,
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
        check: CheckOption = True,
    ) -> None:
        """PI or PID with limits and anti-windup, tuned for the bandwidth or with given gains."""
        from ...design.linear import pid

        run_design(
            pid,
            shared,
            bandwidth=bandwidth,
            derivative=derivative,
            proportional_weight=proportional_weight,
            derivative_weight=derivative_weight,
            tracking_time=tracking_time,
            check=check,
            **named_numbers(kp=kp, ki=ki, kd=kd, filter_time=filter_time),
        )
