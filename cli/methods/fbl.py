"""`symloop design fbl`."""

from typing import Annotated

import typer

from ..design_options import one_or_named, read_poles
from ..designing import run_design
from ..nonlinear_options import IntegralOption, InversionOptions
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("fbl")
    @with_shared_options
    def command(
        shared: InversionOptions,
        poles: Annotated[
            list[str] | None,
            typer.Option(metavar="[OUTPUT=]P,Q", help="The error poles, like -1+2i,-1-2i."),
        ] = None,
        integral: IntegralOption = False,
    ) -> None:
        """Feedback linearization, with all error poles at -W."""
        from ...design.nonlinear import feedback_linearization

        run_design(
            feedback_linearization,
            shared,
            poles=one_or_named(poles, "--poles", read_poles),
            integral=integral,
        )
