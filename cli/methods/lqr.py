"""`symloop design lqr`."""

from typing import Annotated

import typer

from ..design_options import BandwidthOption, DesignOptions, named_numbers
from ..designing import run_design
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("lqr")
    @with_shared_options
    def command(
        shared: DesignOptions,
        bandwidth: BandwidthOption = None,
        q: Annotated[
            list[str] | None,
            typer.Option(
                "--q", metavar="[NAME=]WEIGHT", help="The weight of a state or output. Repeatable."
            ),
        ] = None,
        r: Annotated[
            list[str] | None,
            typer.Option(
                "--r", metavar="[INPUT=]WEIGHT", help="The weight of an input. Repeatable."
            ),
        ] = None,
        integral: Annotated[
            bool | None,
            typer.Option(
                "--integral/--no-integral", help="By default on with a bandwidth, off with --q."
            ),
        ] = None,
        integral_weight: Annotated[
            list[str] | None,
            typer.Option(metavar="[OUTPUT=]WEIGHT", help="The weight of an integrated error."),
        ] = None,
        integral_gain: Annotated[
            list[str] | None,
            typer.Option(metavar="[OUTPUT=]GAIN", help="A fixed integral gain instead."),
        ] = None,
        feedforward: Annotated[bool, typer.Option(help="Let the reference act directly.")] = True,
    ) -> None:
        """Linear-quadratic state feedback, with or without integral action."""
        from ...design.linear import lqr

        weights = named_numbers(
            q=q, r=r, integral_weight=integral_weight, integral_gain=integral_gain
        )
        run_design(
            lqr,
            shared,
            bandwidth=bandwidth,
            integral=integral,
            feedforward=feedforward,
            Q=weights.pop("q"),
            R=weights.pop("r"),
            **weights,
        )
