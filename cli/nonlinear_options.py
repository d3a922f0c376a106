"""The options of the design methods that invert the plant."""

from typing import Annotated, Any

import typer

from .design_options import one_or_named
from .options import assignments, name_list, read_number, split_assignment

BandwidthsOption = Annotated[
    list[str] | None,
    typer.Option("--bandwidth", metavar="W", help="In rad per unit of time; or OUTPUT=W for each."),
]
IntegralOption = Annotated[
    bool, typer.Option("--integral", help="Add integral action, with anti-windup.")
]
TrackingOption = Annotated[
    bool, typer.Option("--tracking", help="Also read the derivatives <output>_ref_d1, _d2, ...")
]
ReferenceOption = Annotated[
    list[str] | None,
    typer.Option("--reference", metavar="OUTPUT=EXPR", help="Follow a function of t. Repeatable."),
]
VirtualOption = Annotated[
    list[str] | None,
    typer.Option(
        "--virtual", metavar="FLOW=INPUT", help="Design for FLOW in place of INPUT. Repeatable."
    ),
]
InnerBandwidthOption = Annotated[
    float | None,
    typer.Option(metavar="W", help="Set each virtual input by a PI loop this fast."),
]
FallbackOption = Annotated[
    float | None,
    typer.Option(metavar="SHARE", help="Hold the nominal input below this share of its gain."),
]
UnstableOption = Annotated[
    bool, typer.Option("--allow-unstable", help="Accept unstable zero dynamics.")
]


def loop_options(
    bandwidth: list[str] | None,
    outputs: str | None,
    target: list[str] | None,
    reference: list[str] | None,
    virtual: list[str] | None,
) -> dict[str, Any]:
    """A method's keyword arguments. It selects the outputs itself, so it can suggest others."""
    return {
        "bandwidth": one_or_named(bandwidth, "--bandwidth", read_number),
        "outputs": name_list(outputs),
        "target": assignments(target, "--target"),
        "references": named_texts(reference, "--reference", "OUTPUT=EXPRESSION"),
        "virtual": named_texts(virtual, "--virtual", "FLOW=INPUT"),
    }


def named_texts(items: list[str] | None, option: str, form: str) -> dict[str, str]:
    return dict(split_assignment(item, option, form) for item in items or [])
