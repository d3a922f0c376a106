"""`symloop design adaptive-pi`."""

from typing import Annotated

import typer

from ..design_options import BandwidthOption, CheckOption, DesignOptions
from ..designing import run_design
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("adaptive-pi")
    @with_shared_options
    def command(
        shared: DesignOptions,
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
        check: CheckOption = True,
    ) -> None:
        """PI control whose gain follows the inverse of the plant's static gain."""
        from ...design.linear import adaptive_pi

        run_design(
            adaptive_pi,
            shared,
            bandwidth=bandwidth,
            kp=kp,
            ki=ki,
            static_gain=static_gain,
            adaptation_time=adaptation_time,
            gain_range=gain_range,
            check=check,
        )
