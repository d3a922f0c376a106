"""`symloop design feedforward`."""

from functools import partial
from typing import Annotated

import typer

from ..design_options import BandwidthOption, OutOption, SampleTimeOption, run_design
from ..options import (
    InputsOption,
    JsonOption,
    ModelArgument,
    OutputsOption,
    SetOption,
    TargetOption,
    assignments,
    name_list,
)


def register(app: typer.Typer) -> None:
    @app.command("feedforward")
    def command(
        model: ModelArgument,
        bandwidth: BandwidthOption = None,
        measured: Annotated[
            str | None,
            typer.Option(metavar="A,B", help="States to read and keep in balance, one an input."),
        ] = None,
        sample_time: SampleTimeOption = None,
        out: OutOption = None,
        target: TargetOption = None,
        settings: SetOption = None,
        inputs: InputsOption = None,
        outputs: OutputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """Steady-state feedforward, by inverting the model."""
        from ...design.nonlinear import feedforward

        design = partial(
            feedforward,
            sample_time=sample_time,
            bandwidth=bandwidth,
            measured=name_list(measured),
            outputs=name_list(outputs),
            target=assignments(target, "--target"),
        )
        run_design(design, model, settings=settings, inputs=inputs, out=out, as_json=as_json)
