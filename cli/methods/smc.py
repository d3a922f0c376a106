"""`symloop design smc`."""

from functools import partial
from typing import Annotated

import typer

from .. import nonlinear_options as shared
from ..design_options import OutOption, SampleTimeOption, one_or_named, read_numbers, run_design
from ..options import (
    InputsOption,
    JsonOption,
    ModelArgument,
    OutputsOption,
    SetOption,
    TargetOption,
    assignments,
    read_number,
)

Values = list[str] | None


def _each(text: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="[OUTPUT=]VALUE", help=text)


def register(app: typer.Typer) -> None:
    @app.command()
    def smc(
        model: ModelArgument,
        bandwidth: shared.BandwidthsOption = None,
        uncertain: Annotated[
            Values, typer.Option(metavar="NAME=SPREAD", help="How far a constant may be off.")
        ] = None,
        drift_bound: Annotated[
            Values, _each("Bounds the error of y^(r); may be a formula.")
        ] = None,
        gain_bound: Annotated[Values, _each("Bounds the relative error of the gain.")] = None,
        margin: Annotated[Values, _each("The switching gain beyond the bounds.")] = None,
        reaching_rate: Annotated[Values, _each("A pull in proportion to s; W by default.")] = None,
        boundary_layer: Annotated[Values, _each("In the output's units; 0 switches hard.")] = None,
        dead_zone: Annotated[Values, _each("Fade the switching within this error.")] = None,
        idle: Annotated[
            float | None, typer.Option(help="Fade the whole input to this across the dead zone.")
        ] = None,
        output_filter: Annotated[
            str | None, typer.Option(metavar="M,B,K", help="Filter by M u'' + B u' + K u.")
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
        """Sliding-mode control, robust to bounded errors of the model."""
        from ...design.nonlinear import sliding_mode

        design = partial(
            sliding_mode,
            sample_time=sample_time,
            uncertain=assignments(uncertain, "--uncertain"),
            drift_bound=one_or_named(drift_bound, "--drift-bound", lambda text, _: text),
            gain_bound=one_or_named(gain_bound, "--gain-bound", read_number),
            margin=one_or_named(margin, "--margin", read_number),
            reaching_rate=one_or_named(reaching_rate, "--reaching-rate", read_number),
            boundary_layer=one_or_named(boundary_layer, "--boundary-layer", read_number),
            dead_zone=one_or_named(dead_zone, "--dead-zone", read_number),
            idle=idle,
            output_filter=read_numbers(output_filter, "--output-filter") if output_filter else None,
            integral=integral,
            tracking=tracking,
            inner_bandwidth=inner_bandwidth,
            fallback_below=fallback_below,
            allow_unstable=allow_unstable,
            **shared.loop_options(bandwidth, outputs, target, reference, virtual),
        )
        run_design(design, model, settings=settings, inputs=inputs, out=out, as_json=as_json)
