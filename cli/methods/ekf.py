"""`symloop design ekf`."""

from typing import Annotated

import typer

from ..design_options import BandwidthOption, named_numbers
from ..observer_options import (
    MeasurementNoiseOption,
    ObserverOptions,
    ProcessNoiseOption,
    run_observer,
)
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("ekf")
    @with_shared_options
    def command(
        shared: ObserverOptions,
        bandwidth: BandwidthOption = None,
        process_noise: ProcessNoiseOption = None,
        measurement_noise: MeasurementNoiseOption = None,
        initial_covariance: Annotated[
            list[str] | None,
            typer.Option(metavar="[STATE=]VARIANCE", help="By default the steady one."),
        ] = None,
    ) -> None:
        """The extended Kalman filter."""
        from ...design.observers import extended_kalman

        run_observer(
            extended_kalman,
            shared,
            bandwidth=bandwidth,
            **named_numbers(
                process_noise=process_noise,
                measurement_noise=measurement_noise,
                initial_covariance=initial_covariance,
            ),
        )
