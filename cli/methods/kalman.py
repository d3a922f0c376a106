"""`symloop design kalman`."""

from functools import partial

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
    @app.command("kalman")
    def command(
        model: ModelArgument,
        bandwidth: BandwidthOption = None,
        process_noise: shared.ProcessNoiseOption = None,
        measurement_noise: shared.MeasurementNoiseOption = None,
        linear: shared.LinearOption = True,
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
        """The steady-state Kalman filter."""
        from ...design.observers import kalman

        design = partial(
            kalman,
            bandwidth=bandwidth,
            linear=linear,
            estimate=name_list(estimate),
            **shared.named_numbers(
                process_noise=process_noise, measurement_noise=measurement_noise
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
