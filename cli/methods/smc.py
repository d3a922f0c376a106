"""`symloop design smc`."""

from typing import Annotated

import typer

from ..design_options import named_numbers, one_or_named, read_numbers
from ..designing import run_design
from ..nonlinear_options import IntegralOption, InversionOptions
from ..options import assignments
from ..shared_options import with_shared_options

Values = list[str] | None


def _each(text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="[OUTPUT=]VALUE", help=text)


def register(app: typer.Typer) -> None:
    @app.command("smc")
    @with_shared_options
    def command(
        shared: InversionOptions,
        uncertain: Annotated[
            Values, typer.Option(metavar="NAME=SPREAD", help="How far a constant may be off.")
        ] = None,
        drift_bound: Annotated[
            Values, _each("Bounds the error of y^(r); may be a formula.")
        ] = None,
        gain_bound: Annotated[Values, _each("Bounds the relative error of the gain.")] = None,
        margin: Annotated[Values, _each("The switching gain beyond the bounds.")] = None,
        reaching_rate: Annotated[Values, _each("A pull in proportion to s; W by default.")] = None,
        boundary_layer: Annotated[Values, _each("In the output's units; 0 switches hard.")] = None,
        dead_zone: Annotated[Values, _each("Fade the switching within this error.")] = None,
        idle: Annotated[
            float | None, typer.Option(help="Fade the whole input to this across the dead zone.")
        ] = None,
        output_filter: Annotated[
            str | None, typer.Option(metavar="M,B,K", help="Filter by M u'' + B u' + K u.")
        ] = None,
        integral: IntegralOption = False,
    ) -> None:
        """Sliding-mode control, robust to bounded errors of the model."""
        from ...design.nonlinear import sliding_mode

        run_design(
            sliding_mode,
            shared,
            uncertain=assignments(uncertain, "--uncertain"),
            drift_bound=one_or_named(drift_bound, "--drift-bound", lambda text, _: text),
            idle=idle,
            output_filter=read_numbers(output_filter, "--output-filter") if output_filter else None,
            integral=integral,
            **named_numbers(
                gain_bound=gain_bound,
                margin=margin,
                reaching_rate=reaching_rate,
                boundary_layer=boundary_layer,
                dead_zone=dead_zone,
            ),
        )
