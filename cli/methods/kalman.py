"""`symloop design kalman`."""

import typer

from ..design_options import BandwidthOption, named_numbers
from ..observer_options import (
    LinearOption,
    MeasurementNoiseOption,
    ObserverOptions,
    ProcessNoiseOption,
    run_observer,
)
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("kalman")
    @with_shared_options
    def command(
        shared: ObserverOptions,
        bandwidth: BandwidthOption = None,
        process_noise: ProcessNoiseOption = None,
        measurement_noise: MeasurementNoiseOption = None,
        linear: LinearOption = True,
    ) -> None:
        """The steady-state Kalman filter."""
        from ...design.observers import kalman

        run_observer(
            kalman,
            shared,
            bandwidth=bandwidth,
            linear=linear,
            **named_numbers(process_noise=process_noise, measurement_noise=measurement_noise),
        )
