"""`symloop linearize`."""

from pathlib import Path
from typing import Annotated

import typer

from ...common.errors import InputError
from ..model_options import ModelOptions
from ..options import (
    FreeOption,
    NoTrimOption,
    PlotOption,
    PrewarpOption,
    TargetOption,
    assignments,
    discretized,
    name_list,
)
from ..output import OutputFile, show
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("linearize")
    @with_shared_options
    def command(
        given: ModelOptions,
        no_trim: NoTrimOption = False,
        target: TargetOption = None,
        free: FreeOption = None,
        symbolic: Annotated[
            bool, typer.Option("--symbolic", help="Print the Jacobians as formulas instead.")
        ] = False,
        minimal: Annotated[
            bool, typer.Option("--minimal", help="Leave out the hidden modes.")
        ] = False,
        sample_time: Annotated[
            float | None, typer.Option(help="Discretise the linear model.")
        ] = None,
        discretization: Annotated[
            str, typer.Option(metavar="auto|zoh|tustin|matched|euler", help="For --sample-time.")
        ] = "auto",
        prewarp: PrewarpOption = None,
        out: Annotated[
            Path | None, typer.Option(help="Save the linear model (.mat or .toml).")
        ] = None,
        plot: PlotOption = None,
    ) -> None:
        """Exact Jacobians, poles, zeros and hidden modes at an equilibrium."""
        from ...analysis.linear.linearization import linearize
        from ...analysis.linear.symbolic_jacobians import symbolic_jacobians

        plant = given.open()
        changes_time = (sample_time, discretization, prewarp) != (None, "auto", None)
        if symbolic:
            if out or plot:
                raise InputError("--symbolic only prints formulas: leave out --out and --plot")
            if minimal or changes_time:
                raise InputError("--symbolic prints the Jacobians of the model as it is written")
            show(symbolic_jacobians(plant), given.as_json)
            return
        if out and out.suffix.lower() not in (".mat", ".toml"):
            raise InputError(f"{out}: the name given to --out must end in .mat or .toml")
        wanted = assignments(target, "--target")
        linear = linearize(plant, trim=not no_trim, target=wanted, free=name_list(free))
        if minimal or changes_time:
            model = linear.minimal() if minimal else linear.to_model()
            linear = linearize(discretized(model, sample_time, discretization, prewarp), trim=False)
        is_mat = out and out.suffix.lower() == ".mat"
        write = linear.save_mat if is_mat else lambda path: linear.to_model().save(path)
        show(linear, given.as_json, OutputFile("out", "the linear model", out, write), plot=plot)
