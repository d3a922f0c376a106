"""What the `symloop design` commands share: options, and how a law is saved and shown."""

from __future__ import annotations

import textwrap
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from .options import assignments, name_list, read_number, split_assignment
from .output import show_json

if TYPE_CHECKING:
    from ..symbolic import Model

T = TypeVar("T")

BandwidthOption = Annotated[
    float | None,
    typer.Option("--bandwidth", metavar="W", help="The loop's speed, in rad per unit of time."),
]
SampleTimeOption = Annotated[
    float | None, typer.Option(metavar="TS", help="Design a discrete law for this sample time.")
]
OutOption = Annotated[
    Path | None, typer.Option("--out", metavar="LAW.toml", help="Save the law as a model file.")
]


def run_design(
    design: Callable[[Model], Model],
    source: str,
    *,
    settings: list[str] | None,
    inputs: str | None,
    outputs: str | None = None,
    out: Path | None,
    as_json: bool,
) -> None:
    """Opens the plant, designs its law, saves it and prints it.

    `--set` changes the plant where it has the name, and else the law: a reference or a gain.
    """
    from ..symbolic import InputError
    from ..symbolic.errors import suggest
    from .model_source import find_model

    refuse_overwriting(out, Path(source), "the plant")
    plant, values = find_model(source), assignments(settings)
    for_law = {name: values.pop(name) for name in list(values) if name not in plant.linked}
    plant = plant.with_values(values).select(inputs=name_list(inputs), outputs=name_list(outputs))
    law = design(plant)
    for name in for_law:
        if name not in law.variables:
            raise InputError(
                f"--set {name}: neither {plant.name} nor its law has that name. "
                + suggest(name, {**plant.variables, **law.variables})
            )
    show_law(law.with_values(for_law), out, as_json)


def refuse_overwriting(out: Path | None, source: Path, what: str) -> None:
    from ..symbolic import InputError

    if out and out.exists() and source.exists() and out.samefile(source):
        raise InputError(f"--out {out} would overwrite {what}. Choose another file.")


def show_law(law: Model, out: Path | None, as_json: bool) -> None:
    if out:
        law.save(out)
    if as_json:
        show_json(tomllib.loads(law.to_toml()) | {"file": out})
        return
    print(law.replace(description=""), end="\n\n")
    print(textwrap.fill(law.description, 100))
    print(f"\nSaved the law as {out}" if out else "\nSave the law with --out LAW.toml")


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


def read_numbers(text: str, place: str) -> list[float]:
    """The numbers in `1,2,3`."""
    return [read_number(part, place) for part in text.split(",")]


def read_poles(text: str, place: str) -> list[complex]:
    """The poles in `-1,-2+3i,-2-3i`."""
    from ..symbolic import InputError

    try:
        return [complex(part.replace(" ", "").replace("i", "j")) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{place}: '{text}' is not a list of poles, like -1,-2+3i,-2-3i") from None
