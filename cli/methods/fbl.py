"""`symloop design fbl`."""

from functools import partial
from typing import Annotated

import typer

from .. import nonlinear_options as shared
from ..design_options import OutOption, SampleTimeOption, one_or_named, read_poles, run_design
from ..options import (
    InputsOption,
    JsonOption,
    ModelArgument,
    OutputsOption,
    SetOption,
    TargetOption,
)


def register(app: typer.Typer) -> None:
    @app.command()
    def fbl(
        model: ModelArgument,
        bandwidth: shared.BandwidthsOption = None,
        poles: Annotated[
            list[str] | None,
            typer.Option(metavar="[OUTPUT=]P,Q", help="The error poles, like -1+2i,-1-2i."),
        ] = None,
        integral: shared.IntegralOption = False,
        tracking: shared.TrackingOption = False,
        reference: shared.ReferenceOption = None,
        virtual: shared.VirtualOption = None,
        inner_bandwidth: shared.InnerBandwidthOption = None,
        fallback_below: shared.FallbackOption = None,
        allow_unstable: shared.UnstableOption = False,
        sample_time: SampleTimeOption = None,
        out: OutOption = None,
        target: TargetOption = None,
        settings: SetOption = None,
        inputs: InputsOption = None,
        outputs: OutputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """Feedback linearization, with all error poles at -W."""
        from ...design.nonlinear import feedback_linearization

        design = partial(
            feedback_linearization,
            sample_time=sample_time,
            poles=one_or_named(poles, "--poles", read_poles),
            integral=integral,
            tracking=tracking,
            inner_bandwidth=inner_bandwidth,
            fallback_below=fallback_below,
            allow_unstable=allow_unstable,
            **shared.loop_options(bandwidth, outputs, target, reference, virtual),
        )
        run_design(design, model, settings=settings, inputs=inputs, out=out, as_json=as_json)
