"""`symloop design luenberger`."""

from functools import partial
from typing import Annotated

import typer

from .. import linear_options as shared
from ..design_options import BandwidthOption, OutOption, SampleTimeOption, read_poles, run_design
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
    @app.command("luenberger")
    def command(
        model: ModelArgument,
        bandwidth: BandwidthOption = None,
        poles: Annotated[
            str | None, typer.Option(metavar="P,Q", help="The error's poles, like -1,-2+3i,-2-3i.")
        ] = None,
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
        """An observer whose errors decay at least as fast as the bandwidth."""
        from ...design.observers import luenberger

        design = partial(
            luenberger,
            bandwidth=bandwidth,
            poles=read_poles(poles, "--poles") if poles else None,
            linear=linear,
            estimate=name_list(estimate),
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
