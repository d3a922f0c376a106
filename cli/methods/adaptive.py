"""`symloop design adaptive`."""

from functools import partial
from typing import Annotated, Any

import typer

from .. import nonlinear_options as shared
from ..design_options import OutOption, SampleTimeOption, one_or_named, run_design
from ..options import (
    InputsOption,
    JsonOption,
    ModelArgument,
    OutputsOption,
    SetOption,
    TargetOption,
    name_list,
    read_number,
    split_assignment,
)


def register(app: typer.Typer) -> None:
    @app.command()
    def adaptive(
        model: ModelArgument,
        bandwidth: shared.BandwidthsOption = None,
        unknown: Annotated[
            str | None,
            typer.Option(
                metavar="A,B", help="What to estimate; a bias for each output by default."
            ),
        ] = None,
        gain: Annotated[
            list[str] | None, typer.Option(metavar="[NAME=]VALUE", help="The adaptation gain.")
        ] = None,
        bound: Annotated[
            list[str] | None,
            typer.Option(metavar="NAME=LOW:HIGH", help="Or A,B=RADIUS for a group. Repeatable."),
        ] = None,
        projection_tolerance: Annotated[
            float, typer.Option(help="The relative depth of the layer in which projection acts.")
        ] = 0.1,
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
        """Feedback linearization that estimates unknown parameters."""
        from ...design.nonlinear import adaptive_linearization

        design = partial(
            adaptive_linearization,
            sample_time=sample_time,
            unknown=name_list(unknown),
            gain=one_or_named(gain, "--gain", read_number),
            bounds=dict(map(_read_bound, bound or [])),
            projection_tolerance=projection_tolerance,
            tracking=tracking,
            inner_bandwidth=inner_bandwidth,
            fallback_below=fallback_below,
            allow_unstable=allow_unstable,
            **shared.loop_options(bandwidth, outputs, target, reference, virtual),
        )
        run_design(design, model, settings=settings, inputs=inputs, out=out, as_json=as_json)


def _read_bound(item: str) -> tuple[tuple[str, ...], Any]:
    names, text = split_assignment(item, "--bound", "NAME=LOW:HIGH or A,B=RADIUS")
    numbers = tuple(read_number(part, f"--bound {names}") for part in text.split(":"))
    return tuple(name_list(names) or ()), numbers[0] if len(numbers) == 1 else numbers
