"""`symloop design fbl`."""

from typing import Annotated, Any

import typer

from ..design_options import one_or_named, read_poles
from ..designing import Explaining, run_design
from ..nonlinear_options import (
    ExplainOption,
    HtmlOption,
    IntegralOption,
    InversionOptions,
    LatexOption,
)
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("fbl")
    @with_shared_options
    def command(
        shared: InversionOptions,
        poles: Annotated[
            list[str] | None,
            typer.Option(metavar="[OUTPUT=]P,Q", help="The error poles, like -1+2i,-1-2i."),
        ] = None,
        integral: IntegralOption = False,
        bare: Annotated[
            bool, typer.Option("--bare", help="No outer loop: the law reads v_<output> instead.")
        ] = False,
        explain: ExplainOption = False,
        html: HtmlOption = None,
        latex: LatexOption = None,
    ) -> None:
        """Feedback linearization, with all error poles at -W."""
        from ...design.nonlinear import feedback_linearization

        run_design(
            _bare if bare else feedback_linearization,
            shared,
            Explaining(explain, html, latex),
            poles=one_or_named(poles, "--poles", read_poles),
            integral=integral,
        )


def _bare(plant: Any, **options: Any) -> Any:
    from ...design.nonlinear import linearizing_feedback
    from ...symbolic import InputError

    for name in ("poles", "integral", "tracking", "references"):
        if options.pop(name):
            flag = "reference" if name == "references" else name
            raise InputError(f"--{flag} belongs to the outer loop, which --bare leaves out")
    return linearizing_feedback(plant, **options)
