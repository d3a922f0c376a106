"""`symloop design cascade`."""

from functools import partial
from typing import Annotated

import typer

from .. import linear_options as shared
from ..design_options import BandwidthOption, OutOption, SampleTimeOption, run_design
from ..options import (
    InputsOption,
    JsonOption,
    ModelArgument,
    SetOption,
    TargetOption,
    assignments,
    name_list,
)


def register(app: typer.Typer) -> None:
    @app.command("cascade")
    def command(
        model: ModelArgument,
        bandwidth: BandwidthOption = None,
        outer: Annotated[
            str | None,
            typer.Option(
                metavar="NAME", help="The signal to control; the first output by default."
            ),
        ] = None,
        inner: Annotated[
            str | None,
            typer.Option(
                metavar="A,B", help="The inner loops' signals; the outer loop drives the first."
            ),
        ] = None,
        inner_bandwidth: Annotated[
            float | None, typer.Option(metavar="W", help="By default 5 W.")
        ] = None,
        limits: Annotated[
            str | None, typer.Option(metavar="LOW:HIGH", help="On the inner reference.")
        ] = None,
        sample_time: SampleTimeOption = None,
        out: OutOption = None,
        target: TargetOption = None,
        settings: SetOption = None,
        inputs: InputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """An outer PID loop that sets the reference of an inner one."""
        from ...design.linear import cascade

        design = partial(
            cascade,
            bandwidth=bandwidth,
            outer=outer,
            inner=name_list(inner),
            inner_bandwidth=inner_bandwidth,
            limits=shared.number_pair(limits, "--limits"),
            sample_time=sample_time,
            target=assignments(target, "--target"),
        )
        run_design(design, model, settings=settings, inputs=inputs, out=out, as_json=as_json)
