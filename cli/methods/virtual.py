"""`symloop design virtual`."""

from functools import partial

import typer

from .. import nonlinear_options as shared
from ..design_options import OutOption, SampleTimeOption, run_design
from ..options import (
    InputsOption,
    JsonOption,
    ModelArgument,
    OutputsOption,
    SetOption,
    TargetOption,
)


def register(app: typer.Typer) -> None:
    @app.command("virtual")
    def command(
        model: ModelArgument,
        bandwidth: shared.BandwidthsOption = None,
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
        """Linearize from a flow, and set the valve to give that flow."""
        from ...design.nonlinear import virtual_input

        design = partial(
            virtual_input,
            sample_time=sample_time,
            integral=integral,
            tracking=tracking,
            inner_bandwidth=inner_bandwidth,
            fallback_below=fallback_below,
            allow_unstable=allow_unstable,
            **shared.loop_options(bandwidth, outputs, target, reference, virtual),
        )
        run_design(design, model, settings=settings, inputs=inputs, out=out, as_json=as_json)
