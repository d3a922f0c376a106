"""`symloop design hinf`."""

from typing import Annotated

import typer

from ..design_options import BandwidthOption, DesignOptions, read_numbers
from ..designing import run_design
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("hinf")
    @with_shared_options
    def command(
        shared: DesignOptions,
        bandwidth: BandwidthOption = None,
        peak: Annotated[float, typer.Option(help="The wanted peak of S and T.")] = 2.0,
        load: Annotated[
            float | None,
            typer.Option(help="At the input, relative to the reference; 1 with a bandwidth."),
        ] = None,
        error_weight: Annotated[
            str | None, typer.Option(metavar="NUM[:DEN]", help="On S, like 0.5,1:1,0.001.")
        ] = None,
        input_weight: Annotated[
            str | None, typer.Option(metavar="NUM[:DEN]", help="On KS.")
        ] = None,
        output_weight: Annotated[
            str | None, typer.Option(metavar="NUM[:DEN]", help="On T.")
        ] = None,
    ) -> None:
        """Mixed-sensitivity H-infinity control. Needs slycot."""
        from ...design.linear import hinf

        run_design(
            hinf,
            shared,
            bandwidth=bandwidth,
            peak=peak,
            load=load,
            error_weight=_weight(error_weight, "--error-weight"),
            input_weight=_weight(input_weight, "--input-weight"),
            output_weight=_weight(output_weight, "--output-weight"),
        )


def _weight(text: str | None, option: str) -> tuple[list[float], list[float]] | None:
    if text is None:
        return None
    numerator, _, denominator = text.partition(":")
    return read_numbers(numerator, option), read_numbers(denominator or "1", option)
