"""`symloop design schedule`."""

from functools import partial
from typing import Annotated, Literal

import typer

from ..design_options import BandwidthOption, OutOption, SampleTimeOption, read_numbers, run_design
from ..options import (
    InputsOption,
    JsonOption,
    ModelArgument,
    OutputsOption,
    SetOption,
    name_list,
    split_assignment,
)


def register(app: typer.Typer) -> None:
    @app.command("schedule")
    def command(
        model: ModelArgument,
        bandwidth: BandwidthOption = None,
        at: Annotated[
            str | None,
            typer.Option(metavar="NAME=A,B,C", help="The points, by any quantity but a state."),
        ] = None,
        method: Annotated[
            Literal["imc", "pid", "lqr", "hinf"], typer.Option(help="The design at each point.")
        ] = "imc",
        blend: Annotated[
            bool, typer.Option("--blend", help="Interpolate instead of switching.")
        ] = False,
        sample_time: SampleTimeOption = None,
        out: OutOption = None,
        settings: SetOption = None,
        inputs: InputsOption = None,
        outputs: OutputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """Gain scheduling: a design at each of several points, with bumpless transfer."""
        from ...design.linear import scheduled

        points = None
        if at is not None:
            name, values = split_assignment(at, "--at", "NAME=A,B,C")
            points = {name: read_numbers(values, "--at")}
        design = partial(
            scheduled,
            sample_time=sample_time,
            bandwidth=bandwidth,
            at=points,
            method=method,
            blend=blend,
            outputs=name_list(outputs),
        )
        run_design(design, model, settings=settings, inputs=inputs, out=out, as_json=as_json)
