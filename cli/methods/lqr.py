"""`symloop design lqr`."""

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
)


def register(app: typer.Typer) -> None:
    @app.command("lqr")
    def command(
        model: ModelArgument,
        bandwidth: BandwidthOption = None,
        q: Annotated[
            list[str] | None,
            typer.Option(
                "--q", metavar="[NAME=]WEIGHT", help="The weight of a state or output. Repeatable."
            ),
        ] = None,
        r: Annotated[
            list[str] | None,
            typer.Option(
                "--r", metavar="[INPUT=]WEIGHT", help="The weight of an input. Repeatable."
            ),
        ] = None,
        integral: Annotated[
            bool | None,
            typer.Option(
                "--integral/--no-integral", help="By default on with a bandwidth, off with --q."
            ),
        ] = None,
        integral_weight: Annotated[
            list[str] | None,
            typer.Option(metavar="[OUTPUT=]WEIGHT", help="The weight of an integrated error."),
        ] = None,
        integral_gain: Annotated[
            list[str] | None,
            typer.Option(metavar="[OUTPUT=]GAIN", help="A fixed integral gain instead."),
        ] = None,
        feedforward: Annotated[bool, typer.Option(help="Let the reference act directly.")] = True,
        sample_time: SampleTimeOption = None,
        out: OutOption = None,
        target: TargetOption = None,
        settings: SetOption = None,
        inputs: InputsOption = None,
        outputs: OutputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """Linear-quadratic state feedback, with or without integral action."""
        from ...design.linear import lqr

        weights = shared.named_numbers(
            q=q, r=r, integral_weight=integral_weight, integral_gain=integral_gain
        )
        design = partial(
            lqr,
            bandwidth=bandwidth,
            integral=integral,
            feedforward=feedforward,
            sample_time=sample_time,
            Q=weights.pop("q"),
            R=weights.pop("r"),
            **weights,
            **shared.where(outputs, target),
        )
        run_design(design, model, settings=settings, inputs=inputs, out=out, as_json=as_json)
