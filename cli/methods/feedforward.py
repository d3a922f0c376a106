"""`symloop design feedforward`."""

from typing import Annotated

import typer

from ..design_options import BandwidthOption, DesignOptions
from ..designing import run_design
from ..options import name_list
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("feedforward")
    @with_shared_options
    def command(
        shared: DesignOptions,
        bandwidth: BandwidthOption = None,
        measured: Annotated[
            str | None,
            typer.Option(metavar="A,B", help="States to read and keep in balance, one an input."),
        ] = None,
    ) -> None:
        """Steady-state feedforward, by inverting the model."""
        from ...design.nonlinear import feedforward

        run_design(feedforward, shared, bandwidth=bandwidth, measured=name_list(measured))
