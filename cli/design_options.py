"""What the `symloop design` commands share: options, and how their text is read."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from ..common.errors import InputError
from .options import (
    InputsOption,
    JsonOption,
    ModelArgument,
    OutputsOption,
    SetOption,
    TargetOption,
    assignments,
    name_list,
    read_number,
    split_assignment,
)

T = TypeVar("T")

BandwidthOption = Annotated[
    float | None,
    typer.Option("--bandwidth", metavar="W", help="The loop's speed, in rad per unit of time."),
]
SampleTimeOption = Annotated[
    float | None, typer.Option(metavar="TS", help="Design a discrete law for this sample time.")
]
CheckOption = Annotated[
    bool, typer.Option("--check/--no-check", help="Refuse a design that is not stable.")
]
OutOption = Annotated[
    Path | None, typer.Option("--out", metavar="LAW.toml", help="Save the law as a model file.")
]


@dataclass(frozen=True)
class LawOptions:
    """The options of every design method, still as text."""

    model: ModelArgument
    sample_time: SampleTimeOption = None
    out: OutOption = None
    settings: SetOption = None
    inputs: InputsOption = None
    as_json: JsonOption = False

    def arguments(self) -> dict[str, Any]:
        """Those that go to the design function."""
        return {"sample_time": self.sample_time}


@dataclass(frozen=True)
class DesignOptions(LawOptions):
    """The options of a design for chosen outputs at one operating point."""

    target: TargetOption = None
    outputs: OutputsOption = None

    def arguments(self) -> dict[str, Any]:
        # The method selects the outputs itself, so that it can suggest others.
        return super().arguments() | {
            "outputs": name_list(self.outputs),
            "target": assignments(self.target, "--target") or None,
        }


def one_or_named(
    items: list[str] | None, option: str, read: Callable[[str, str], T]
) -> T | dict[str, T] | None:
    """A repeatable option that is one VALUE for all, or NAME=VALUE for each."""
    if not items:
        return None
    if len(items) == 1 and "=" not in items[0]:
        return read(items[0], option)
    pairs = (split_assignment(item, option, "one VALUE, or NAME=VALUE for each") for item in items)
    return {name: read(text, f"{option} {name}") for name, text in pairs}


def named_numbers(**options: list[str] | None) -> dict[str, Any]:
    """Options that are one number for all, or NAME=NUMBER for each."""
    return {
        name: one_or_named(items, f"--{name.replace('_', '-')}", read_number)
        for name, items in options.items()
    }


def number_pair(text: str | None, option: str) -> Any:
    """The numbers in LOW:HIGH, or None for an option that was not given. A comma serves too."""
    numbers = None if text is None else tuple(read_numbers(text.replace(":", ","), option))
    if numbers is not None and len(numbers) != 2:
        raise InputError(f"{option} takes LOW:HIGH, not '{text}'")
    return numbers


def read_numbers(text: str, place: str) -> list[float]:
    """The numbers in `1,2,3`."""
    return [read_number(part, place) for part in text.split(",")]


def read_poles(text: str, place: str) -> list[complex]:
    """The poles in `-1,-2+3i,-2-3i`."""
    try:
        return [complex(part.replace(" ", "").replace("i", "j")) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{place}: '{text}' is not a list of poles, like -1,-2+3i,-2-3i") from None
