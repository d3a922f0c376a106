"""`symloop linearize`."""

from pathlib import Path
from typing import Annotated

import typer

from ..options import (
    FreeOption,
    InputsOption,
    JsonOption,
    ModelArgument,
    NoTrimOption,
    OutputsOption,
    PlotOption,
    SetOption,
    TargetOption,
    assignments,
    name_list,
    open_model,
)
from ..output import OutputFile, show


def register(app: typer.Typer) -> None:
    @app.command("linearize")
    def command(
        model: ModelArgument,
        no_trim: NoTrimOption = False,
        target: TargetOption = None,
        free: FreeOption = None,
        symbolic: Annotated[
            bool, typer.Option("--symbolic", help="Print the Jacobians as formulas instead.")
        ] = False,
        out: Annotated[
            Path | None, typer.Option(help="Save the linear model (.mat or .toml).")
        ] = None,
        plot: PlotOption = None,
        settings: SetOption = None,
        inputs: InputsOption = None,
        outputs: OutputsOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """Exact Jacobians, poles, zeros and hidden modes at an equilibrium."""
        from ...analysis.linear.linearization import linearize
        from ...analysis.linear.symbolic_jacobians import symbolic_jacobians
        from ...symbolic import InputError

        plant = open_model(model, settings, inputs, outputs)
        if symbolic:
            if out or plot:
                raise InputError("--symbolic only prints formulas: leave out --out and --plot")
            show(symbolic_jacobians(plant), as_json)
            return
        if out and out.suffix.lower() not in (".mat", ".toml"):
            raise InputError(f"{out}: the name given to --out must end in .mat or .toml")
        wanted = assignments(target, "--target")
        linear = linearize(plant, trim=not no_trim, target=wanted, free=name_list(free))
        is_mat = out and out.suffix.lower() == ".mat"
        write = linear.save_mat if is_mat else lambda path: linear.to_model().save(path)
        show(linear, as_json, OutputFile("out", "the linear model", out, write), plot=plot)
