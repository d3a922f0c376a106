"""The arguments that commands share, and how their text is read."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..common.errors import InputError, ModelError, located

if TYPE_CHECKING:
    from ..symbolic import Model

ModelArgument = Annotated[
    str,
    typer.Argument(metavar="MODEL", help="A built-in name, a .toml file or file.py[:variable]."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Change a value, or a vector: w=[1,0,2]. Repeatable."
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
InputsOption = Annotated[
    str | None, typer.Option("--inputs", metavar="A,B", help="The inputs to use; all by default.")
]
OutputsOption = Annotated[
    str | None,
    typer.Option("--outputs", metavar="A,B", help="The outputs, states or definitions to use."),
]
TargetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--target", metavar="OUTPUT=VALUE", help="Trim to this; frees an input. Repeatable."
    ),
]
FreeOption = Annotated[
    str | None,
    typer.Option(
        "--free", metavar="A,B", help="What trimming may move; the inputs if there is a target."
    ),
]
NoTrimOption = Annotated[bool, typer.Option("--no-trim", help="Stay at the model's values.")]
PrewarpOption = Annotated[
    float | None, typer.Option(help="Discretise by tustin, exactly at this frequency (rad/time).")
]
PlotOption = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Save a plot (.png, .svg or .pdf).")
]


def open_model(
    source: str,
    settings: list[str] | None = None,
    inputs: str | None = None,
    outputs: str | None = None,
) -> Model:
    """The model that MODEL names, with --set, --inputs and --outputs applied."""
    from .model_source import find_model

    model = find_model(source).with_values(assignments(settings))
    return model.select(inputs=name_list(inputs), outputs=name_list(outputs))


def name_list(text: str | None) -> list[str] | None:
    """The names in `a,b`, or None for an option that was not given."""
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


def assignments(items: list[str] | None, option: str = "--set") -> dict[str, Any]:
    """The numbers in repeated NAME=VALUE options. In square brackets a value is an array."""
    pairs = (split_assignment(item, option) for item in items or [])
    return {name: _read_value(value, f"{option} {name}") for name, value in pairs}


def split_assignment(item: str, option: str, form: str = "NAME=VALUE") -> tuple[str, str]:
    name, _, value = (part.strip() for part in item.partition("="))
    if not (name and value):
        raise InputError(f"{option} takes {form}, not '{item}'")
    return name, value


def read_number(text: str, place: str) -> float:
    """A finite number, or arithmetic such as `pi/4`."""
    from ..symbolic.modelfile.reader import constant_value

    try:
        return constant_value(text)
    except ModelError:
        raise InputError(f"{place}: '{text}' is not a finite number, like 0.5 or 1e-3") from None


def _read_value(text: str, place: str) -> Any:
    from ..symbolic.modelfile.reader import constant_array

    if not text.startswith("["):
        if re.fullmatch(r"[^(]*,.*", text):
            raise InputError(
                f"{place}: '{text}' is not a finite number, like 0.5, or a vector, like [1,0,2]"
            )
        return read_number(text, place)
    with located(place):
        return constant_array(text)


def read_range(item: str, option: str, form: str = "NAME=FROM:TO") -> tuple[str, list[float]]:
    """The name and the numbers of an option such as NAME=FROM:TO or NAME=FROM:TO:COUNT."""
    name, text = split_assignment(item, option, form)
    if text.count(":") != form.count(":"):
        raise InputError(f"{option} takes {form}, not '{item}'")
    return name, [read_number(part, f"{option} {name}") for part in text.split(":")]


def discretized(
    model: Model, sample_time: float | None, method: str, prewarp: float | None
) -> Model:
    """The model as --sample-time, --discretization and --prewarp ask for it."""
    from ..symbolic.discretize import discretize

    if sample_time is not None:
        return discretize(model, sample_time, method, prewarp=prewarp)
    if method != "auto" or prewarp is not None:
        flag = "--discretization" if prewarp is None else "--prewarp"
        raise InputError(f"{flag} needs --sample-time")
    return model
