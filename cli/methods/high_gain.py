"""`symloop design high-gain`."""

from functools import partial
from typing import Annotated, Literal

import typer

from .. import linear_options as shared
from ..design_options import BandwidthOption, OutOption, SampleTimeOption, run_design
from ..options import (
    InputsOption,
    JsonOption,
    ModelArgument,
    OutputsOption,
    SetOption,
    TargetOption,
    name_list,
)


def register(app: typer.Typer) -> None:
    @app.command("high-gain")
    def command(
        model: ModelArgument,
        bandwidth: BandwidthOption = None,
        form: Annotated[
            Literal["map", "direct"],
            typer.Option(
                help="Correct all states through the observability map, or only the measurements."
            ),
        ] = "map",
        replaces: Annotated[
            str | None,
            typer.Option(
                metavar="A,B",
                help="The state that each measurement stands for, in the direct form.",
            ),
        ] = None,
        estimate: shared.EstimateOption = None,
        law: shared.LawOption = None,
        check: shared.CheckOption = True,
        sample_time: SampleTimeOption = None,
        out: OutOption = None,
        target: TargetOption = None,
        settings: SetOption = None,
        inputs: InputsOption = None,
        outputs: OutputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """A nonlinear observer with one gain, 1/epsilon = W."""
        from ...design.observers import high_gain

        design = partial(
            high_gain,
            bandwidth=bandwidth,
            form=form,
            replaces=name_list(replaces),
            estimate=name_list(estimate),
            check=check,
            **shared.where(outputs, target),
        )
        run_design(
            shared.with_law(design, law, sample_time, out),
            model,
            settings=settings,
            inputs=inputs,
            out=out,
            as_json=as_json,
        )
