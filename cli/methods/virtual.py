"""`symloop design virtual`."""

import typer

from ..designing import run_design
from ..nonlinear_options import IntegralOption, InversionOptions
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("virtual")
    @with_shared_options
    def command(shared: InversionOptions, integral: IntegralOption = False) -> None:
        """Linearize from a flow, and set the valve to give that flow."""
        from ...design.nonlinear import virtual_input

        run_design(virtual_input, shared, integral=integral)
