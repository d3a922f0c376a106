"""`symloop design computed-torque`."""

from typing import Annotated

import typer

from ..design_options import LawOptions, named_numbers
from ..designing import Explaining, run_design
from ..nonlinear_options import (
    BandwidthsOption,
    ExplainOption,
    HtmlOption,
    LatexOption,
    ReferenceOption,
    TrackingOption,
    reference_paths,
)
from ..shared_options import with_shared_options

_EACH = "[JOINT=]VALUE"


def register(app: typer.Typer) -> None:
    @app.command("computed-torque")
    @with_shared_options
    def command(
        shared: LawOptions,
        bandwidth: BandwidthsOption = None,
        kp: Annotated[
            list[str] | None, typer.Option(metavar=_EACH, help="The gain on the error.")
        ] = None,
        kd: Annotated[
            list[str] | None,
            typer.Option(metavar=_EACH, help="On its rate; 2 sqrt(kp) by default."),
        ] = None,
        ki: Annotated[
            list[str] | None, typer.Option(metavar=_EACH, help="On its integral.")
        ] = None,
        tracking: TrackingOption = False,
        reference: ReferenceOption = None,
        explain: ExplainOption = False,
        html: HtmlOption = None,
        latex: LatexOption = None,
    ) -> None:
        """M v + h for a mechanism with an input at each joint. It holds the given pose."""
        from ...design.nonlinear import computed_torque

        run_design(
            computed_torque,
            shared,
            Explaining(explain, html, latex),
            tracking=tracking,
            references=reference_paths(reference),
            **named_numbers(bandwidth=bandwidth, kp=kp, kd=kd, ki=ki),
        )
