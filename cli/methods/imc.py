"""`symloop design imc`."""

from typing import Annotated, Literal

import typer

from ..design_options import BandwidthOption, CheckOption, DesignOptions
from ..designing import run_design
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("imc")
    @with_shared_options
    def command(
        shared: DesignOptions,
        bandwidth: BandwidthOption = None,
        filter_time: Annotated[float | None, typer.Option(help="Lambda, in place of 1/W.")] = None,
        form: Annotated[
            Literal["full", "pidf", "pi"], typer.Option(help="The controller's structure.")
        ] = "full",
        check: CheckOption = True,
    ) -> None:
        """Internal model control of a stable or unstable plant."""
        from ...design.linear import imc

        run_design(
            imc, shared, bandwidth=bandwidth, filter_time=filter_time, form=form, check=check
        )
