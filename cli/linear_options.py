"""The options that the linear design methods and the observers share."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .design_options import one_or_named, read_numbers, refuse_overwriting
from .options import assignments, name_list, read_number

if TYPE_CHECKING:
    from ..symbolic import Model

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
    typer.Option("--controller", metavar="LAW.toml", help="Join this law, for output feedback."),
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
    """The numbers in LOW:HIGH, or None for an option that was not given. A comma serves too."""
    from ..symbolic import InputError

    numbers = None if text is None else tuple(read_numbers(text.replace(":", ","), option))
    if numbers is not None and len(numbers) != 2:
        raise InputError(f"{option} takes LOW:HIGH, not '{text}'")
    return numbers


def with_law(
    observe: Callable[..., Model], source: Path | None, sample_time: float | None, out: Path | None
) -> Callable[[Model], Model]:
    """The observer's design, at the rate of --controller and joined to it if that is given."""
    from ..design.observers import output_feedback
    from ..symbolic import DesignError, load

    if source is None:
        return partial(observe, sample_time=sample_time)
    law = load(source)
    refuse_overwriting(out, source, "the law that it is made from")

    def design(plant: Model) -> Model:
        try:
            observer = observe(plant, sample_time=sample_time or law.sample_time)
        except DesignError:  # too stiff or too fast for a predictor, but not for Tustin's rule
            observer = observe(plant, sample_time=sample_time)
        return output_feedback(law, observer, plant=plant)

    return design
