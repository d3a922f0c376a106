"""`symloop design band`."""

from typing import Annotated, Literal

import typer

from ..design_options import BandwidthOption, DesignOptions, number_pair
from ..designing import run_design
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("band")
    @with_shared_options
    def command(
        shared: DesignOptions,
        bandwidth: BandwidthOption = None,
        period: Annotated[
            float | None, typer.Option(help="Of the moving average; by default 4/W.")
        ] = None,
        gain: Annotated[float | None, typer.Option(help="Acts on reference - level.")] = None,
        form: Annotated[
            Literal["average", "pi", "inflow"], typer.Option(help="What is averaged, and how.")
        ] = "average",
        band: Annotated[
            str | None,
            typer.Option(metavar="LOW:HIGH", help="The levels beyond which the law hardens."),
        ] = None,
        fast_gain: Annotated[float | None, typer.Option(help="Of the PI outside the band.")] = None,
        fast_integral_time: Annotated[float | None, typer.Option(help="Of that PI.")] = None,
        adapt: Annotated[
            Literal["level", "mean_error", "proportional"] | None,
            typer.Option(help="Raise the gain instead of using that PI."),
        ] = None,
        boost: Annotated[float, typer.Option(help="The factor by which the gain rises.")] = 2.0,
        relax_time: Annotated[float | None, typer.Option(help="Over which it falls again.")] = None,
        mean_band: Annotated[
            str | None, typer.Option(metavar="LOW:HIGH", help="The band for the mean level.")
        ] = None,
        outflow: Annotated[
            str | None,
            typer.Option(metavar="NAME", help="The measured outflow, for the form inflow."),
        ] = None,
        integral_time: Annotated[
            float | None, typer.Option(help="A further integral, for the form inflow.")
        ] = None,
    ) -> None:
        """Band control of a surge vessel: a smooth outflow, with the level free within a band."""
        from ...design.linear import band_control

        run_design(
            band_control,
            shared,
            bandwidth=bandwidth,
            period=period,
            gain=gain,
            form=form,
            band=number_pair(band, "--band"),
            fast_gain=fast_gain,
            fast_integral_time=fast_integral_time,
            adapt=adapt,
            boost=boost,
            relax_time=relax_time,
            mean_band=number_pair(mean_band, "--mean-band"),
            outflow=outflow,
            integral_time=integral_time,
        )
