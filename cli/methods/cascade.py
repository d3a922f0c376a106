"""`symloop design cascade`."""

from typing import Annotated

import typer

from ..design_options import BandwidthOption, LawOptions, number_pair
from ..designing import run_design
from ..options import TargetOption, assignments, name_list
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("cascade")
    @with_shared_options
    def command(
        shared: LawOptions,
        bandwidth: BandwidthOption = None,
        outer: Annotated[
            str | None,
            typer.Option(
                metavar="NAME", help="The signal to control; the first output by default."
            ),
        ] = None,
        inner: Annotated[
            str | None,
            typer.Option(
                metavar="A,B", help="The inner loops' signals; the outer loop drives the first."
            ),
        ] = None,
        inner_bandwidth: Annotated[
            float | None, typer.Option(metavar="W", help="By default 5 W.")
        ] = None,
        limits: Annotated[
            str | None, typer.Option(metavar="LOW:HIGH", help="On the inner reference.")
        ] = None,
        target: TargetOption = None,
    ) -> None:
        """An outer PID loop that sets the reference of an inner one."""
        from ...design.linear import cascade

        run_design(
            cascade,
            shared,
            bandwidth=bandwidth,
            outer=outer,
            inner=name_list(inner),
            inner_bandwidth=inner_bandwidth,
            limits=number_pair(limits, "--limits"),
            target=assignments(target, "--target"),
        )
