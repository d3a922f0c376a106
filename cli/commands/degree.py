"""`symloop degree`."""

import typer

from ..model_options import ModelOptions
from ..output import show
from ..shared_options import with_shared_options


def register(app: typer.Typer) -> None:
    @app.command("degree")
    @with_shared_options
    def command(given: ModelOptions) -> None:
        """Find the relative degree, the decoupling matrix and where it is singular."""
        from ...analysis.structure import relative_degree

        show(relative_degree(given.open()), given.as_json)
