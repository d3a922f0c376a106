"""`symloop design schedule`."""

from typing import Annotated, Literal

import typer

from ..design_options import BandwidthOption, LawOptions, read_numbers
from ..designing import run_design
from ..options import OutputsOption, name_list, split_assignment
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("schedule")
    @with_shared_options
    def command(
        shared: LawOptions,
        bandwidth: BandwidthOption = None,
        at: Annotated[
            str | None,
            typer.Option(metavar="NAME=A,B,C", help="The points, by any quantity but a state."),
        ] = None,
        method: Annotated[
            Literal["imc", "pid", "lqr", "hinf"], typer.Option(help="The design at each point.")
        ] = "imc",
        blend: Annotated[
            bool, typer.Option("--blend", help="Interpolate instead of switching.")
        ] = False,
        outputs: OutputsOption = None,
    ) -> None:
        """Gain scheduling: a design at each of several points, with bumpless transfer."""
        from ...design.linear import scheduled

        points = None
        if at is not None:
            name, values = split_assignment(at, "--at", "NAME=A,B,C")
            points = {name: read_numbers(values, "--at")}
        run_design(
            scheduled,
            shared,
            bandwidth=bandwidth,
            at=points,
            method=method,
            blend=blend,
            outputs=name_list(outputs),
        )
