"""`symloop design adaptive`."""

from typing import Annotated, Any

import typer

from ..design_options import one_or_named
from ..designing import run_design
from ..nonlinear_options import InversionOptions
from ..options import name_list, read_number, split_assignment
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("adaptive")
    @with_shared_options
    def command(
        shared: InversionOptions,
        unknown: Annotated[
            str | None,
            typer.Option(
                metavar="A,B", help="What to estimate; a bias for each output by default."
            ),
        ] = None,
        gain: Annotated[
            list[str] | None, typer.Option(metavar="[NAME=]VALUE", help="The adaptation gain.")
        ] = None,
        bound: Annotated[
            list[str] | None,
            typer.Option(metavar="NAME=LOW:HIGH", help="Or A,B=RADIUS for a group. Repeatable."),
        ] = None,
        projection_tolerance: Annotated[
            float, typer.Option(help="The relative depth of the layer in which projection acts.")
        ] = 0.1,
    ) -> None:
        """Feedback linearization that estimates unknown parameters."""
        from ...design.nonlinear import adaptive_linearization

        run_design(
            adaptive_linearization,
            shared,
            unknown=name_list(unknown),
            gain=one_or_named(gain, "--gain", read_number),
            bounds=dict(map(_read_bound, bound or [])),
            projection_tolerance=projection_tolerance,
        )


def _read_bound(item: str) -> tuple[tuple[str, ...], Any]:
    names, text = split_assignment(item, "--bound", "NAME=LOW:HIGH or A,B=RADIUS")
    numbers = tuple(read_number(part, f"--bound {names}") for part in text.split(":"))
    return tuple(name_list(names) or ()), numbers[0] if len(numbers) == 1 else numbers
