"""`symloop design high-gain`."""

from typing import Annotated, Literal

import typer

from ..design_options import BandwidthOption, CheckOption
from ..observer_options import ObserverOptions, run_observer
from ..options import name_list
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("high-gain")
    @with_shared_options
    def command(
        shared: ObserverOptions,
        bandwidth: BandwidthOption = None,
        form: Annotated[
            Literal["map", "direct"],
            typer.Option(
                help="Correct all states through the observability map, or only the measurements."
            ),
        ] = "map",
        replaces: Annotated[
            str | None,
            typer.Option(
                metavar="A,B",
                help="The state that each measurement stands for, in the direct form.",
            ),
        ] = None,
        check: CheckOption = True,
    ) -> None:
        """A nonlinear observer with one gain, 1/epsilon = W."""
        from ...design.observers import high_gain

        run_observer(
            high_gain,
            shared,
            bandwidth=bandwidth,
            form=form,
            replaces=name_list(replaces),
            check=check,
        )
