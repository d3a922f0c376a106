"""The options that the linear design methods and the observers share."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .design_options import one_or_named, read_numbers
from .options import assignments, name_list, read_number

if TYPE_CHECKING:
    from ..symbolic import Model

SampleTimeOption = Annotated[
    float | None, typer.Option(metavar="TS", help="Design a discrete law for this sample time.")
]
CheckOption = Annotated[
    bool, typer.Option("--check/--no-check", help="Refuse a design that is not stable.")
]
EstimateOption = Annotated[
    str | None, typer.Option(metavar="A,B", help="Disturbances or parameters to estimate too.")
]
LinearOption = Annotated[
    bool, typer.Option("--linear/--nonlinear", help="The model that the observer runs.")
]
LawOption = Annotated[
    Path | None,
    typer.Option("--law", metavar="LAW.toml", help="Join this law, for output feedback."),
]
ProcessNoiseOption = Annotated[
    list[str] | None,
    typer.Option(metavar="[NAME=]VARIANCE", help="On states, inputs or disturbances. Repeatable."),
]
MeasurementNoiseOption = Annotated[
    list[str] | None, typer.Option(metavar="[OUTPUT=]VARIANCE", help="Repeatable.")
]


def where(outputs: str | None, target: list[str] | None) -> dict[str, Any]:
    """--outputs and --target as a design function's arguments."""
    return {"outputs": name_list(outputs), "target": assignments(target, "--target") or None}


def named_numbers(**options: list[str] | None) -> dict[str, Any]:
    """Options that are one number for all, or NAME=NUMBER for each."""
    return {
        name: one_or_named(items, f"--{name.replace('_', '-')}", read_number)
        for name, items in options.items()
    }


def number_pair(text: str | None, option: str) -> Any:
    """The numbers in LOW,HIGH, or None for an option that was not given."""
    from ..symbolic import InputError

    numbers = None if text is None else tuple(read_numbers(text, option))
    if numbers is not None and len(numbers) != 2:
        raise InputError(f"{option} takes LOW,HIGH, not '{text}'")
    return numbers


def with_law(observe: Callable[[Model], Model], law: Path | None) -> Callable[[Model], Model]:
    """The observer's design, followed by its union with --law if that is given."""
    from ..design.observers import output_feedback
    from ..symbolic import load

    if law is None:
        return observe
    return lambda plant: output_feedback(load(law), observe(plant))
