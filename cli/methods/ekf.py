"""`symloop design ekf`."""

from functools import partial
from typing import Annotated

import typer

from .. import linear_options as shared
from ..design_options import BandwidthOption, OutOption, SampleTimeOption, run_design
from ..options import (
    InputsOption,
    JsonOption,
    ModelArgument,
    OutputsOption,
    SetOption,
    TargetOption,
    name_list,
)


def register(app: typer.Typer) -> None:
    @app.command("ekf")
    def command(
        model: ModelArgument,
        bandwidth: BandwidthOption = None,
        process_noise: shared.ProcessNoiseOption = None,
        measurement_noise: shared.MeasurementNoiseOption = None,
        initial_covariance: Annotated[
            list[str] | None,
            typer.Option(metavar="[STATE=]VARIANCE", help="By default the steady one."),
        ] = None,
        estimate: shared.EstimateOption = None,
        law: shared.LawOption = None,
        sample_time: SampleTimeOption = None,
        out: OutOption = None,
        target: TargetOption = None,
        settings: SetOption = None,
        inputs: InputsOption = None,
        outputs: OutputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """The extended Kalman filter."""
        from ...design.observers import extended_kalman

        design = partial(
            extended_kalman,
            bandwidth=bandwidth,
            estimate=name_list(estimate),
            **shared.named_numbers(
                process_noise=process_noise,
                measurement_noise=measurement_noise,
                initial_covariance=initial_covariance,
            ),
            **shared.where(outputs, target),
        )
        run_design(
            shared.with_law(design, law, sample_time, out),
            model,
            settings=settings,
            inputs=inputs,
            out=out,
            as_json=as_json,
        )
