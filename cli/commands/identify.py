"""`symloop identify`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...common.errors import InputError
from ..design_options import BandwidthOption, number_pair
from ..loop_options import Csv, csv_settings
from ..options import (
    InputsOption,
    JsonOption,
    OutputsOption,
    PlotOption,
    SetOption,
    TargetOption,
    assignments,
    name_list,
    open_model,
)
from ..output import OutputFile, show, tell

if TYPE_CHECKING:
    from ...design.linear import Identification


def register(app: typer.Typer) -> None:
    @app.command()
    def identify(
        source: Annotated[
            str,
            typer.Argument(metavar="MODEL|DATA.csv", help="A plant to test, or a recorded test."),
        ],
        gain: Annotated[
            float | None, typer.Option(help="The proportional gain, on reference - output.")
        ] = None,
        bandwidth: BandwidthOption = None,
        step: Annotated[float | None, typer.Option(help="The simulated step's size.")] = None,
        until: Annotated[float | None, typer.Option(help="The time simulated after it.")] = None,
        reference: Annotated[
            str | None, typer.Option(metavar="COLUMN", help="In a record; by default <output>_ref.")
        ] = None,
        bias: Annotated[float, typer.Option(help="The recorded input at zero error.")] = 0.0,
        limits: Annotated[
            str | None, typer.Option(metavar="LOW:HIGH", help="The recorded input's range.")
        ] = None,
        csv: Csv = None,
        out: Annotated[
            Path | None, typer.Option(metavar="MODEL.toml", help="Save the identified model.")
        ] = None,
        plot: PlotOption = None,
        target: TargetOption = None,
        settings: SetOption = None,
        inputs: InputsOption = None,
        outputs: OutputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """A second-order model, unstable or not, from a step under proportional control."""
        from ...data.sources import WORKBOOKS
        from ...design.linear import plan_step
        from ...experiments.step_test import run_step_test

        if Path(source).suffix.lower() in (".csv", ".tsv", ".txt", *WORKBOOKS):
            if gain is None or bandwidth or step or until or target or settings:
                raise InputError("a record needs the --gain of its test, and no simulation options")
            names = {"input": inputs or "u", "output": outputs, "reference": reference}
            found = _from_record(source, names, gain, bias, limits, csv)
        else:
            if reference or bias or limits or csv:
                raise InputError("--reference, --bias, --limits and --csv describe a CSV record")
            plant = open_model(source, settings, inputs)
            plan = plan_step(
                plant,
                gain=gain,
                bandwidth=bandwidth,
                step=step,
                duration=until,
                outputs=name_list(outputs),
                target=assignments(target, "--target") or None,
            )
            found = run_step_test(plan)
        show(found, as_json, OutputFile("out", "the model", out, found.model.save), plot=plot)


def _from_record(
    path: str,
    names: dict[str, str | None],
    gain: float,
    bias: float,
    limits: str | None,
    csv: list[str] | None,
) -> Identification:
    from ...data.csv_reader import read_csv
    from ...design.linear import identify
    from ...symbolic.names import reference_name, to_name

    output = names["output"]
    if output is None:
        raise InputError("name the record's measured column with --outputs")
    reference = names["reference"] or reference_name(output)
    table = read_csv(path, [output, reference], **csv_settings(csv))
    for conversion in table.conversions:
        tell(f"note: {path}: converted {conversion}")
    return identify(
        table.time,
        table[reference],
        table[output],
        gain=gain,
        input=str(names["input"]),
        output=to_name(output),
        bias=bias,
        limits=number_pair(limits, "--limits"),
    )
