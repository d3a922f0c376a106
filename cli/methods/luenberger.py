"""`symloop design luenberger`."""

from typing import Annotated

import typer

from ..design_options import BandwidthOption, read_poles
from ..observer_options import LinearOption, ObserverOptions, run_observer
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("luenberger")
    @with_shared_options
    def command(
        shared: ObserverOptions,
        bandwidth: BandwidthOption = None,
        poles: Annotated[
            str | None, typer.Option(metavar="P,Q", help="The error's poles, like -1,-2+3i,-2-3i.")
        ] = None,
        linear: LinearOption = True,
    ) -> None:
        """An observer whose errors decay at least as fast as the bandwidth."""
        from ...design.observers import luenberger

        run_observer(
            luenberger,
            shared,
            bandwidth=bandwidth,
            poles=read_poles(poles, "--poles") if poles else None,
            linear=linear,
        )
