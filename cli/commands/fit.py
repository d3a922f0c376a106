"""`symloop fit`."""

from pathlib import Path
from typing import Annotated

import typer

from ...common.errors import InputError
from ..loop_options import Csv, Repeated, csv_settings, option
from ..options import JsonOption, ModelArgument, PlotOption, SetOption, assignments, name_list
from ..output import OutputFile, show
from ..record_options import MapOption, column_map

_WINDOW = "FROM,TO"


def register(app: typer.Typer) -> None:
    @app.command("fit")
    def command(
        model: ModelArgument,
        data: Annotated[list[Path], option("FILE", "A record: CSV or a workbook. Repeatable.")],
        estimate: Annotated[
            list[str],
            option("a,b", "Constants, states for their initial values, NAME.offset, NAME.delay."),
        ],
        columns: MapOption = None,
        hold: Annotated[
            bool,
            typer.Option("--hold", help="Hold recorded inputs instead of joining them by lines."),
        ] = False,
        csv: Csv = None,
        window: Annotated[
            str | None, option(_WINDOW, "The times or timestamps to fit between.")
        ] = None,
        start: Annotated[
            str,
            option(
                "HOW", "model: from the model's states; steady: at rest under the first inputs."
            ),
        ] = "model",
        validate: Annotated[
            list[Path] | None, option("FILE", "A record to predict. Repeatable.")
        ] = None,
        validate_window: Annotated[
            str | None, option(_WINDOW, "The stretch to predict; of --data, without --validate.")
        ] = None,
        controller: Annotated[
            Repeated, option("LAW", "A law that was in control. Repeatable.")
        ] = None,
        sample_time: Annotated[float | None, option("T", "The laws' sample time.")] = None,
        clip: Annotated[
            bool,
            typer.Option("--clip", help="Keep the laws' outputs within the inputs' min and max."),
        ] = False,
        noise: Annotated[
            Repeated, option("NAME=SD", "A measurement's noise, if it is known.")
        ] = None,
        robust: Annotated[bool, typer.Option("--robust", help="All but ignore outliers.")] = False,
        starts: Annotated[
            int | None, option("N", "The guesses to search from; up to 8 by default.")
        ] = None,
        seed: Annotated[int, option("N", "The seed of those guesses.")] = 0,
        profile: Annotated[
            bool, typer.Option("--profile", help="Give profile-likelihood intervals.")
        ] = False,
        tolerance: Annotated[float, option("TOL", "The integrator's; 1e-7 by default.")] = 1e-7,
        out: Annotated[
            Path | None, option("MODEL.toml", "Save the fitted model, and MODEL.uncertainty.json.")
        ] = None,
        plot: PlotOption = None,
        settings: SetOption = None,
        as_json: JsonOption = False,
    ) -> None:
        """Fit a model's constants to records of the plant."""
        from ...experiments import fit
        from ..model_source import find_model

        result = fit(
            find_model(model),
            data,
            [name for text in estimate for name in name_list(text) or ()],
            validate=validate or None,
            columns=column_map(columns),
            hold=hold,
            window=_window(window, "--window"),
            validate_window=_window(validate_window, "--validate-window"),
            start=start,
            noise=assignments(noise, "--noise"),
            robust=robust,
            starts=starts,
            seed=seed,
            profile=profile,
            tolerance=tolerance,
            controller=[find_model(source) for source in controller or []] or None,
            sample_time=sample_time,
            clip=clip,
            values=assignments(settings),
            **csv_settings(csv),
        )
        beside = out and out.with_suffix(".uncertainty.json")
        files = (
            OutputFile("out", "the model", out, result.model.save),
            OutputFile("uncertainty", "its uncertainty", beside, result.save_uncertainty),
        )
        show(result, as_json, *files, plot=plot)


def _window(text: str | None, flag: str) -> tuple[str | None, str | None] | None:
    """Either end may be left empty. Plain numbers may also be parted by a colon."""
    if text is None:
        return None
    ends = [end.strip() or None for end in text.split("," if "," in text else ":")]
    if len(ends) != 2:
        raise InputError(
            f"{flag} takes {_WINDOW}, such as 600,1800 or '2026-03-10 22:00,', not '{text}'"
        )
    return ends[0], ends[1]
