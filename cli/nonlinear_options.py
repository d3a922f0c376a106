"""The options of the design methods that invert the plant."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from .design_options import DesignOptions, one_or_named
from .options import read_number, split_assignment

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
    float | None, typer.Option(metavar="W", help="Set each virtual input by a PI loop this fast.")
]
FallbackOption = Annotated[
    float | None,
    typer.Option(metavar="SHARE", help="Fall back this near a singularity; 0 never does."),
]
UnstableOption = Annotated[
    bool, typer.Option("--allow-unstable", help="Accept unstable zero dynamics.")
]
ExplainOption = Annotated[bool, typer.Option("--explain", help="Show how the law is derived.")]
HtmlOption = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Save the derivation as a web page.")
]
LatexOption = Annotated[
    Path | None, typer.Option(metavar="FILE.tex", help="Save the derivation as LaTeX.")
]


@dataclass(frozen=True)
class InversionOptions(DesignOptions):
    bandwidth: BandwidthsOption = None
    tracking: TrackingOption = False
    reference: ReferenceOption = None
    virtual: VirtualOption = None
    inner_bandwidth: InnerBandwidthOption = None
    fallback_below: FallbackOption = None
    allow_unstable: UnstableOption = False

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {
            "bandwidth": one_or_named(self.bandwidth, "--bandwidth", read_number),
            "tracking": self.tracking,
            "references": reference_paths(self.reference),
            "virtual": _named_texts(self.virtual, "--virtual", "FLOW=INPUT"),
            "inner_bandwidth": self.inner_bandwidth,
            "fallback_below": self.fallback_below,
            "allow_unstable": self.allow_unstable,
        }


def reference_paths(items: list[str] | None) -> dict[str, str]:
    return _named_texts(items, "--reference", "OUTPUT=EXPRESSION")


def _named_texts(items: list[str] | None, option: str, form: str) -> dict[str, str]:
    return dict(split_assignment(item, option, form) for item in items or [])
