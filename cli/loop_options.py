"""The options that describe a loop and a run of it, shared by every command that takes one."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

import typer

from ..common.errors import InputError, suggest
from .options import ModelArgument, OutputsOption, read_number, split_assignment
from .record_options import MapOption
from .spelling import CSV_SETTINGS

Repeated = list[str] | None


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def _time(flag: str, text: str) -> Any:
    """A time may be arithmetic, such as 2*3600, as every value of --set may."""
    return typer.Option(
        flag,
        metavar="T",
        help=text,
        show_default=False,
        parser=lambda given: read_number(str(given), flag),
    )


Csv = Annotated[
    Repeated,
    option(
        "KEY=VALUE", "Settle a doubtful CSV file, as its error message asks. Repeatable.", "--csv"
    ),
]
OutOption = Annotated[Path | None, option("CSV", "Save the numbers.", "--out")]
PointsOption = Annotated[
    int | None, option("N", "The time points to keep; 2001 by default.", "--points")
]
BandOption = Annotated[float, typer.Option(help="The settling band, as a share of the step.")]
ThreadsOption = Annotated[int | None, option("N", "The cores to use; all by default.", "--threads")]


@dataclasses.dataclass(frozen=True)
class LoopOptions:
    """What the command line says about the loop, still as text."""

    model: ModelArgument
    controller: Annotated[Repeated, option("LAW", "A law, connected by name. Repeatable.")] = None
    settings: Annotated[
        Repeated,
        option(
            "NAME=VALUE",
            "Change a value of the plant or else a reference or a law's value; controller.NAME is "
            "the law's own copy. Repeatable.",
            "--set",
        ),
    ] = None
    signal: Annotated[
        Repeated,
        option(
            "NAME=SIGNAL",
            "Drive an input, disturbance, parameter or reference with step(to=, start=), "
            "ramp(to=, duration=), pulse(amplitude=, width=), square(amplitude=, period=), "
            "slug(amplitude=, period=) or an expression of t. Repeatable.",
        ),
    ] = None
    input: Annotated[
        list[Path] | None, option("FILE", "Recorded signals by name, as CSV or a workbook.")
    ] = None
    hold: Annotated[
        bool, typer.Option("--hold", help="Hold recorded values instead of joining them by lines.")
    ] = False
    csv: Csv = None
    columns: MapOption = None
    sample_time: Annotated[
        Repeated, option("[LAW=]T", "Sample all laws, or the named one; continuous by default.")
    ] = None
    discretization: Annotated[str, option("HOW", "auto, zoh, tustin, rk4 or euler.")] = "auto"
    switch_on: Annotated[float, _time("--switch-on", "When the controllers take over.")] = 0.0
    delay: Annotated[
        Repeated, option("[NAME=]T", "Delay an input or a measurement; all inputs by default.")
    ] = None
    noise: Annotated[
        Repeated,
        option("NAME=SD", "Noise on a measurement: its deviation, or a signal such as dropout()."),
    ] = None
    noise_time: Annotated[
        float | None, _time("--noise-time", "How long a continuous law sees each draw of noise.")
    ] = None
    seed: Annotated[int, option("N", "The seed of noise and of random draws; 0 by default.")] = 0
    lag: Annotated[Repeated, option("INPUT=T", "An actuator's time constant.")] = None
    rate: Annotated[Repeated, option("INPUT=RATE", "An actuator's largest rate of change.")] = None
    limit: Annotated[Repeated, option("INPUT=MIN:MAX", "An actuator's range.")] = None
    clip: Annotated[
        bool, typer.Option("--clip", help="Keep every input within the model's min and max.")
    ] = False
    parameter: Annotated[
        Repeated, option("NAME=VALUE", "A new name for signals and constraints to use.")
    ] = None


@dataclasses.dataclass(frozen=True, kw_only=True)
class RunFlags(LoopOptions):
    """A loop, and how to run it."""

    until: Annotated[float, _time("--until", "The time at which the run ends.")]
    watch: Annotated[Repeated, option("NAME=EXPR", "Record an expression too.")] = None
    outputs: OutputsOption = None
    measure_from: Annotated[
        float | None,
        _time("--measure-from", "Leave earlier times out of extremes, metrics and constraints."),
    ] = None
    method: Annotated[str, option("NAME", "auto, rosenbrock, explicit or cvodes.")] = "auto"
    tolerance: Annotated[float | None, option("TOL", "The integrator's; 1e-8 by default.")] = None
    absolute_tolerance: Annotated[
        Repeated, option("[NAME=]TOL", "The error allowed near zero, in all states or in one.")
    ] = None
    max_step: Annotated[float | None, _time("--max-step", "The integrator's longest step.")] = None


def csv_settings(items: Repeated) -> dict[str, Any]:
    """The settings of `read_csv` in repeated --csv options."""
    settings: dict[str, Any] = {}
    for key, value in (split_assignment(item, "--csv", "KEY=VALUE") for item in items or []):
        if key.replace("-", "_") not in CSV_SETTINGS:
            raise InputError(f"Unknown CSV setting '{key}'. {suggest(key, sorted(CSV_SETTINGS))}")
        if key != "units":
            settings[key.replace("-", "_")] = value
            continue
        for column, colon, unit in (part.rpartition(":") for part in value.split(",")):
            if not colon:
                raise InputError(f"--csv units takes COLUMN:UNIT, such as q:m3/h, not '{value}'")
            settings.setdefault(key, {})[column.strip()] = unit.strip()
    return settings
