"""`symloop design hinf`."""

from functools import partial
from typing import Annotated

import typer

from .. import linear_options as shared
from ..design_options import BandwidthOption, OutOption, SampleTimeOption, read_numbers, run_design
from ..options import (
    InputsOption,
    JsonOption,
    ModelArgument,
    OutputsOption,
    SetOption,
    TargetOption,
)


def register(app: typer.Typer) -> None:
    @app.command("hinf")
    def command(
        model: ModelArgument,
        bandwidth: BandwidthOption = None,
        peak: Annotated[float, typer.Option(help="The wanted peak of S and T.")] = 2.0,
        load: Annotated[
            float, typer.Option(help="A disturbance at the input, relative to the reference.")
        ] = 1.0,
        error_weight: Annotated[
            str | None, typer.Option(metavar="NUM[:DEN]", help="On S, like 0.5,1:1,0.001.")
        ] = None,
        input_weight: Annotated[
            str | None, typer.Option(metavar="NUM[:DEN]", help="On KS.")
        ] = None,
        output_weight: Annotated[
            str | None, typer.Option(metavar="NUM[:DEN]", help="On T.")
        ] = None,
        sample_time: SampleTimeOption = None,
        out: OutOption = None,
        target: TargetOption = None,
        settings: SetOption = None,
        inputs: InputsOption = None,
        outputs: OutputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """Mixed-sensitivity H-infinity control. Needs the extra symloop[hinf]."""
        from ...design.linear import hinf

        design = partial(
            hinf,
            bandwidth=bandwidth,
            peak=peak,
            load=load,
            error_weight=_weight(error_weight, "--error-weight"),
            input_weight=_weight(input_weight, "--input-weight"),
            output_weight=_weight(output_weight, "--output-weight"),
            sample_time=sample_time,
            **shared.where(outputs, target),
        )
        run_design(design, model, settings=settings, inputs=inputs, out=out, as_json=as_json)


def _weight(text: str | None, option: str) -> tuple[list[float], list[float]] | None:
    if text is None:
        return None
    numerator, _, denominator = text.partition(":")
    return read_numbers(numerator, option), read_numbers(denominator or "1", option)
